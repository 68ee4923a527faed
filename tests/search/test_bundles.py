"""Brief episodes are played in bundles, which teach what the same episodes would one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neat_rl_agent.episodes import Bundle, Episode, Request
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.table import ValueTable
from neat_rl_agent.network.network import Shape
from neat_rl_agent.search.orders import Orders
from neat_rl_agent.search.trials import Job

SHAPE = Shape(4, np.array([2]), 0, 2, np.zeros(4, bool), False)


def episode(steps, terminated, rng):
    inputs = np.eye(4)[rng.integers(4, size=steps + 1)]
    return Episode(inputs, rng.integers(2, size=(steps, 1)).astype(float), rng.normal(size=steps), terminated)


@given(st.lists(st.tuples(st.integers(1, 5), st.booleans()), min_size=2, max_size=12))
def test_a_bundle_fills_the_replay_and_the_table_as_its_episodes_do(kinds):
    rng = np.random.default_rng(0)
    episodes = [episode(*kind, rng) for kind in kinds]
    replays, tables = [Replay.create(SHAPE, 100) for _ in "ab"], [ValueTable.create(SHAPE) for _ in "ab"]
    for replay, table, told in zip(replays, tables, (episodes, [Bundle.of(episodes)]), strict=True):
        for each in told:
            replay.add(each)
            table.add(each, 0.9)
    np.testing.assert_equal(vars(replays[0]), vars(replays[1]))
    for name in ("rewards", "transitions", "counts"):
        np.testing.assert_allclose(getattr(tables[0], name), getattr(tables[1], name))
    assert Bundle.of(episodes).total == pytest.approx(np.mean([each.total for each in episodes]))


@given(st.permutations(range(5)))
def test_a_bundle_is_in_the_order_of_its_seeds_however_they_come_back(order):
    orders = Orders()
    requests = [orders.place("part", Job(Request(None, 70), print), 5), *iter(orders.next_request, None)]
    assert [request.seed for request in requests] == [70, 71, 72, 73, 74]
    *early, (_, _, bundle) = (
        orders.settle(requests[i], Episode(np.zeros((2, 1)), np.zeros((1, 1)), np.array([i]), True))
        for i in order
    )
    assert early == [None] * 4 and bundle.rewards.tolist() == [0, 1, 2, 3, 4]
