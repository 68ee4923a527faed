"""What is kept of past episodes: the replay ring, and the statistics that scale the inputs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.statistics import InputStatistics

SHAPE = Shape(2, np.array([3]), 0, 3, np.ones(2, bool))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([2, 7, 50, 5000]),
    st.lists(st.tuples(st.integers(1, 30) | st.integers(1000, 6000), st.booleans()), min_size=1, max_size=8),
)
def test_the_replay_holds_the_latest_rows_in_order(capacity, episodes):
    replay, history = Replay.create(SHAPE, capacity), np.empty((0, 4))
    for number, (steps, terminated) in enumerate(episodes):
        time = np.arange(steps + 1)
        inputs = np.column_stack([np.full(steps + 1, number), time]).astype(float)
        replay.add(Episode(inputs, time[:-1, None] % 3.0, number + time[:-1] / 8, terminated))
        rows = np.column_stack([inputs, steps - time, terminated & (time == steps)])
        history = np.concatenate([history, rows])[-capacity:]

        replay.validate(SHAPE)
        assert replay.size == len(history)
        order = (replay.head + np.arange(replay.size)) % replay.size
        held = np.column_stack([replay.inputs, replay.remaining, replay.terminal])
        assert np.array_equal(held[order], history)
        moves = history[:, 2] > 0
        assert np.array_equal(replay.actions[order][moves, 0], history[moves, 1] % 3)
        assert np.array_equal(replay.rewards[order][moves], history[moves, 0] + history[moves, 1] / 8)
    recent = replay.inputs[replay.recent_rows(100, 3, np.random.default_rng(0))]
    assert set(map(tuple, recent.tolist())) == set(map(tuple, history[-3:, :2].tolist()))


def test_the_running_moments_are_those_of_all_the_rows():
    rng, statistics = np.random.default_rng(0), InputStatistics.create(2)
    episodes = [rng.normal([1000 + i, 0], [5, 0.01], (rng.integers(2, 60), 2)) for i in range(20)]
    for inputs in episodes:
        statistics.observe(inputs, np.array([True, False]))
    rows = np.concatenate(episodes)
    assert_allclose(statistics.mean, rows.mean(0))
    assert_allclose(statistics.variance, rows.var(0))
    scaled = statistics.scaling.apply(rows)
    assert abs(scaled[:, 0].mean()) <= 1 and 1 / 1.6 <= scaled[:, 0].std() <= 1.6
    assert np.array_equal(scaled[:, 1], rows[:, 1])


@pytest.mark.parametrize("values", [(3.0, 3.0), (0.3, 0.1 + 0.2), (0.0, np.sin(np.pi)), (0.0, 5e-324)])
def test_rounding_error_in_a_constant_input_is_not_magnified(values):
    statistics = InputStatistics.create(1)
    statistics.observe(np.array(values * 5)[:, None], np.array([True]))
    assert 0 < statistics.scaling.scale[0] <= 1


@pytest.mark.parametrize("at", [0, 1, 20])
@pytest.mark.parametrize("wild", [1e4, -1e30])
def test_an_episode_with_wild_values_leaves_the_scaling_as_it_would_be(at, wild):
    rng, statistics = np.random.default_rng(0), InputStatistics.create(1)
    for number in range(30):
        inputs = rng.normal(5, 2, (50, 1))
        inputs[: (45 if at else 3) * (number == at)] = wild
        statistics.observe(inputs, np.array([True]))
    assert statistics.mean == pytest.approx(5, abs=0.3) and 0.3 < statistics.scaling.scale[0] < 0.8


def test_a_range_that_grows_for_good_is_followed():
    rng, statistics = np.random.default_rng(0), InputStatistics.create(1)
    for size in [1.0] * 5 + [1e6] * 10:
        statistics.observe(rng.normal(0, size, (50, 1)), np.array([True]))
    assert 0.5e-6 < statistics.scaling.scale[0] < 3e-6
