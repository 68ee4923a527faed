"""Shrinking as a part of plain `learn`."""

import pytest

from agent.toys import saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.search import verdict
from neat_rl_agent.search.shrinking import reshaping, schedule
from neat_rl_agent.search.verdict import Standing
from shrinking.toys import Compare, score, student


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    for name, value in (
        ("_LEAST_PATIENCE", 500),
        ("_LEAST_STEPS", 2000),
        ("_AIM", 4),
        ("_FEW_ENOUGH", 5),
    ):
        monkeypatch.setattr(schedule, name, value)
    monkeypatch.setattr(verdict, "_PRICE_IN_GAIN", 0.1)
    monkeypatch.setattr(reshaping, "_MOST_NETWORKS", 10)
    monkeypatch.setattr(reshaping, "_GENERATIONS", 2)


def test_steps_that_no_longer_raise_the_return_shrink_the_champion():
    model = student(learning="none").learn(9000)
    assert "shrinking" in {promotion.part for promotion in model.history.crownings}
    assert model.champion.n_connections <= 5
    assert score(model, Compare()) >= 8.5


def test_a_fixed_topology_stays():
    assert student(learning="none", neat=False, fixed_hidden_nodes=0).learn(5000).front == []


def test_a_run_saved_while_it_shrinks_goes_on_exactly():
    original = student(learning="none")
    while len(original.front) < 2:
        original.learn(200, reset_num_timesteps=False)
    loaded = NEATAgent.load(saved(original), Compare)
    original.set_env(Compare)
    for each in (original, loaded):
        each.learn(1500, reset_num_timesteps=False)
    assert saved(loaded).getvalue() == saved(original).getvalue()


def test_a_slight_lead_does_not_undo_shrinking():
    standing = Standing([3.0, -2.0, 2.0, -1.0] * 2, [0.0, 1.0] * 4, 0.5, 1.0, is_smaller=False, steps=5000)
    assert standing.verdict(10_000, 40) is True
    assert standing.verdict(10_000, 40, must_be_clear=True) is False
