"""The units in which the critics see rewards."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners.batches import Batch, Experience, fill_batch
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.network import Shape

GAMMA = 0.99
SHAPE = Shape(2, np.empty(0, np.int64), 1, 1, np.ones(2, bool))


def episode_of(rewards, terminated=False):
    steps = len(rewards)
    return Episode(np.zeros((steps + 1, 2)), np.zeros((steps, 1)), np.array(rewards, float), terminated)


def statistics_of(*episodes, can_survive=True, capacity=1000):
    replay = Replay.create(SHAPE, capacity)
    for episode in episodes:
        replay.add(episode)
    return ReturnStatistics.of(replay, GAMMA, can_survive)


@settings(deadline=None, derandomize=True, database=None)
@given(st.floats(1e-3, 10), st.floats(1e-3, 1e6))
def test_ending_an_episode_never_comes_to_look_better_than_going_on(cost, penalty):
    fall = episode_of([-cost] * 9 + [-penalty], True)
    weight = statistics_of(episode_of([-cost] * 50), fall, fall).penalty_weight
    assert penalty * weight == pytest.approx(min(penalty, 2 * cost / (1 - GAMMA)))


@pytest.mark.parametrize(
    ("usual", "last", "can_survive"),
    [(-0.01, -90, False), (0, -90, True), (-0.01, 90, True)],
    ids=["every episode ends with one", "it is the only reward", "it is a prize"],
)
def test_a_last_reward_that_sets_the_task_counts_in_full(usual, last, can_survive):
    ended = episode_of([usual, last], True)
    statistics = statistics_of(ended, ended, episode_of([usual] * 5), can_survive=can_survive)
    assert statistics.penalty_weight == 1 and statistics.reward_limit >= 90


@pytest.mark.parametrize("capacity", [1000, 82])
def test_the_moments_are_those_of_the_discounted_returns_wherever_the_ring_begins(capacity):
    rewards = np.random.default_rng(1).normal(3, 1, 40)
    returns = [sum(GAMMA**k * reward for k, reward in enumerate(rewards[t:])) for t in range(40)]
    found = statistics_of(episode_of([3] * 7, True), *[episode_of(rewards, True)] * 3, capacity=capacity)
    assert (found.low, found.high) == pytest.approx((0, max(returns)))
    assert found.size == pytest.approx(np.sqrt(np.square(returns).mean()), rel=0.03 * (capacity > 82) + 1e-9)


def test_an_episode_that_was_cut_is_taken_to_go_on_at_its_pace():
    found = statistics_of(episode_of([2.0] * 30))
    assert (found.low, found.high) == pytest.approx((200, 200))


def test_one_wild_reward_is_cut_to_the_size_of_a_horizon_of_the_others():
    found = statistics_of(*[episode_of([1.0] * 20, True)] * 3, episode_of([1.0, 1e12, 1.0], True))
    assert found.reward_limit == 100 and found.high < 102


def test_the_weight_touches_only_a_negative_reward_that_terminates():
    rewards, remaining = np.array([-1.0, -8, 0, 8, 0, -8, 0]), np.array([2, 1, 0, 1, 0, 1, 0], np.int32)
    terminal, blank, batch = np.isin(np.arange(7), [2, 4]), np.zeros((7, 1), np.float32), Batch.create(3)
    units = np.zeros(1), np.ones(1), np.inf, 0.25, 0.5, 3
    fill_batch(batch, np.array([0, 3, 5]), Experience(blank, blank, rewards, remaining, terminal, *units))
    assert batch.returns.tolist() == [-1 - 0.5 * 2, 8, -8]


@pytest.mark.parametrize(("paid", "is_rare"), [(0, True), (3, True), (30, False), (95, False)])
def test_rewards_are_rare_if_few_steps_earn_more_than_the_usual(paid, is_rare):
    rewards = np.arange(100) < paid
    rarity, shifted = (statistics_of(*[episode_of(rewards + shift)] * 2).rarity for shift in (0.0, -5.0))
    assert (rarity > 0) == is_rare
    assert shifted == pytest.approx(rarity)
