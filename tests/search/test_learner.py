"""What the learner keeps of its episodes, how it weighs a fall, and when it starts again."""

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.learning.critic import Batch, Experience, Hyperparameters, fill_batch
from neat_rl_agent.learning.rewards import RewardStatistics
from neat_rl_agent.rollout.interface import Interface
from neat_rl_agent.search import restarts
from neat_rl_agent.search.learner import Learner
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.restarts import Restarts
from neat_rl_agent.search.shared_state import SharedState
from neat_rl_agent.search.witnesses import Witnesses
from neat_rl_agent.settings import Settings

GAMMA = 0.99


def episode_of(rewards, terminated=False, abandoned=False):
    rng, steps = np.random.default_rng(0), len(rewards)
    inputs, actions = rng.normal(size=(steps + 1, 2)), rng.uniform(-1, 1, (steps, 1))
    return Episode(inputs, actions, np.array(rewards, float), terminated, abandoned)


def statistics_of(*episodes):
    statistics = RewardStatistics()
    for episode in episodes:
        statistics.observe(episode, GAMMA)
    return statistics


@given(st.floats(1e-3, 10), st.floats(1e-3, 1e6))
def test_ending_an_episode_never_comes_to_look_better_than_going_on(cost, penalty):
    statistics = statistics_of(episode_of([-cost] * 50), episode_of([-cost] * 9 + [-penalty], True))
    felt, going_on = penalty * statistics.penalty_weight(GAMMA), cost / (1 - GAMMA)
    assert felt == pytest.approx(min(penalty, 2 * going_on))


@pytest.mark.parametrize(
    "episodes",
    [
        [episode_of([-0.01, -90], True), episode_of([-0.01] * 5, abandoned=True)],
        [episode_of([0, -90], True), episode_of([0] * 5)],
        [episode_of([-0.01, 90], True), episode_of([-0.01] * 5)],
    ],
    ids=["every episode ends with one", "it is the only reward", "it is a prize"],
)
def test_a_last_reward_that_sets_the_task_counts_in_full(episodes):
    assert statistics_of(*episodes).penalty_weight(GAMMA) == 1


def test_rewards_are_scaled_to_returns_of_ten():
    rewards = np.random.default_rng(1).normal(3, 1, 40)
    returns = [sum(GAMMA**k * reward for k, reward in enumerate(rewards[t:])) for t in range(40)]
    assert statistics_of(episode_of(rewards)).scale == pytest.approx(10 / np.sqrt(np.square(returns).mean()))


def test_the_weight_touches_only_a_negative_reward_that_terminates():
    rewards, remaining = np.array([-1.0, -8, 0, 8, 0, -8, 0]), np.array([2, 1, 0, 1, 0, 1, 0], np.int32)
    terminal, blank = np.isin(np.arange(7), [2, 4]), np.zeros((7, 1), np.float32)
    experience = Experience(blank, blank, rewards, remaining, terminal, np.zeros(1), np.ones(1), 1.0, 1.0)
    batch, hyper = Batch.create(), Hyperparameters(0.5, 3, 0.0, 0.0, penalty_weight=0.25)
    fill_batch(batch, np.resize([0, 3, 5], len(batch.returns)), experience, hyper)
    assert batch.returns[:3].tolist() == [-1 - 0.5 * 2, 8, -8]


def learner_after(rewards):
    settings = Settings.create(updates_per_step=0.05)
    shape = Interface(spaces.Box(-9, 9, (2,)), spaces.Box(-1, 1, (1,)), settings).shape
    shared, learner = SharedState.create(settings, shape, np.random.default_rng(0)), Learner()
    shared.observe(episode := episode_of(rewards))
    learner.observe(Request(shared.champion.network, 0), episode, shared, own=True, standing=1.0)
    return learner, shared


VARIED = np.random.default_rng(2).normal(size=1000)


@pytest.mark.parametrize(
    ("rewards", "are_short"),
    [(VARIED, True), (np.append(VARIED[1:] / 100, 50), False), (-np.ones(1000), False)],
    ids=["dense", "late", "constant"],
)
def test_episodes_are_cut_only_where_any_stretch_of_rewards_is_telling(rewards, are_short):
    learner, shared = learner_after(rewards)
    floors = [learner.ask(shared, Race()).request.floor for _ in range(200)]
    lengths = [1000 if floor is None else len(floor) for floor in floors]
    assert min(lengths) > 150
    assert max(lengths) == 1000
    assert (np.median(lengths) < 300) == are_short

    shared.settings = Settings.create(abandon_episodes=False)
    assert all(learner.ask(shared, Race()).request.floor is None for _ in range(20))

    before = learner.replay.size
    learner.observe(Request(shared.champion.network, 0), episode_of(rewards), shared, own=False, standing=1.0)
    assert learner.replay.size - before == (301 if are_short else 1001)


def learners_of(levels):
    """Who learns after each stage, if it had that mean return. Each newcomer is the next number."""
    rule, present, newest, history = Restarts(), 0, 0, []
    for level in levels:
        rule.steps, rule.returns = 20_000, [level]
        if (present := rule.review(present, 1000, 0.0)) is None:
            present = newest = newest + 1
        history.append(present)
    return history


def test_a_rising_learner_is_left_alone():
    assert learners_of([100 * 1.08**stage for stage in range(20)]) == [0] * 20


def test_a_newcomer_that_overtakes_a_stalled_learner_stays():
    assert learners_of([100, 101, 102, 103, 50, 200, 300, 400, 500]) == [0, 0, 0, 1, 1, 1, 1, 1, 1]


def test_a_stalled_learner_comes_back_and_then_has_longer():
    assert learners_of([100] * 4 + [50, 80, 105] + [100] * 9) == [0] * 3 + [1] * 3 + [0] * 9 + [2]


def test_a_newcomer_learns_from_its_own_time_alone(monkeypatch):
    learner, shared = learner_after(VARIED)
    learner.ask(shared, Race())
    first, learner.replay.rewards[:] = learner.actor_critic, np.nan
    monkeypatch.setattr(restarts, "_STAGE_STEPS", 0)
    learner.restarts = Restarts(steps=10**6, returns=[1.0], record=1.0, stalled=9)
    for _ in range(2):
        learner.owed_updates = 100
        job = learner.ask(shared, Race())
        learner.observe(job.request, episode_of(VARIED[:200]), shared, own=True, standing=1.0)
    assert learner.restarts.incumbent is first
    assert learner.actor_critic.updates == 100
    assert not learner.actor_critic.diverged
    learner.forget_returns()
    assert learner.actor_critic is first


@pytest.mark.parametrize(
    ("step", "gap", "of_reward", "is_same"),
    [
        (2, 1e-5, False, True),
        (2, 0.05, False, False),
        (30, 0.05, False, True),
        (30, 2, False, False),
        (30, 0.05, True, False),
    ],
)
def test_a_witness_tells_a_simulators_rounding_from_a_change(step, gap, of_reward, is_same):
    witnesses, answers, again = Witnesses(), [], episode_of(VARIED[:60])
    witnesses.consider(Request(None, 0), episode_of(VARIED[:60]), earlier=0)
    (again.rewards if of_reward else again.inputs)[step:] += gap
    witnesses.hear(answers.append).on_result(again)
    assert answers == [is_same]
