"""Students that learn from reward."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from agent.toys import saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.shrinking import prune_and_regrow, reinforcement
from neat_rl_agent.shrinking.evidence import Candidate, Standard
from neat_rl_agent.shrinking.pool import Pool
from shrinking.toys import Compare, score, student


@pytest.fixture(autouse=True)
def brief_lessons(monkeypatch):
    practice = replace(reinforcement._PRACTICE, fewest_links=2, lesson=800, generations=0, rate=5e-3)
    monkeypatch.setattr(reinforcement, "_PRACTICE", practice)
    monkeypatch.setattr(prune_and_regrow, "_GENERATIONS", 0)
    monkeypatch.setattr(prune_and_regrow.PruneAndRegrow, "is_bold", False)


@pytest.fixture(scope="module")
def trained():
    return student(Compare(continuous=True), cma=False, updates_per_step=2).learn(6000)


def test_a_student_ends_better_than_a_teacher_with_a_bad_habit(trained):
    model = NEATAgent.load(saved(trained), Compare(continuous=True))
    champion, critic = model.champion, model._search.shared.learner.critics[0].state.copy()
    weights = champion.network.weights.copy()
    weights[-2] += 0.1  # The output's bias.
    model._search.start_from(champion.with_network_weights(weights))
    before = score(model, Compare(continuous=True))
    assert before < 7.5

    model.shrink(8000, min_return=6.5)
    assert model.champion.n_connections < champion.n_connections / 4
    assert max(entry.mean_return for entry in model.front) > before + 1.5
    assert np.array_equal(model._search.shared.learner.critics[0].state, critic)


def test_without_updates_no_student_learns_from_reward(trained, monkeypatch):
    monkeypatch.setattr(reinforcement.Reinforcement, "plan", lambda *_: pytest.fail("It had a lesson."))
    model = NEATAgent.load(saved(trained), Compare(continuous=True), updates_per_step=0)
    assert model.shrink(1500, min_return=6.5).champion.n_connections < trained.champion.n_connections


def test_a_tiny_network_in_doubt_ends_the_lessons_only_early_in_a_run():
    def candidate(size, returns):
        return Candidate(SimpleNamespace(n_connections=size), returns)

    teacher, tiny = candidate(100, [2.0] * 10), candidate(1, [0.2, 0.4])
    standard = Standard(0.0, 2.0, 10, 100, teacher_return=2.0, spread=1.0, worst=-2.0)
    pool = Pool(None, None, standard, None, 500, 1, 100, 0, teacher.genome, [teacher, tiny])
    lessons = reinforcement.Reinforcement(None, None)
    assert not lessons.has_work(pool, spent=0.0) and lessons.has_work(pool, spent=0.4)
    tiny.fresh += [1.0] * 20
    assert not lessons.has_work(pool, spent=0.9)
