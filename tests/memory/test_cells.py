"""Memory cells against their definition, and the screening that finds them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from memory.tasks import Recall, first, flagged, present, searched, three_back
from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.memory.candidate_cells import Record, gates_of
from neat_rl_agent.memory.screening import explain_rewards
from neat_rl_agent.policy.cells import Cell, Gate, Memory
from neat_rl_agent.policy.network import Shape

inputs = st.integers(0, 2)
gates = st.lists(st.builds(Gate, inputs, st.just(0.25), st.sampled_from([0.5, 1.5])), max_size=2).map(tuple)
cells = st.builds(Cell, inputs, gates, st.booleans(), st.sampled_from([0, 0.5, 1]), st.integers(0, 5))


def by_definition(cell, episode, now):
    """The decayed sum of the writes up to `lag` steps ago."""
    writes = [
        row[cell.source]
        for row in episode[: max(0, now + 1 - cell.lag)]
        if not cell.gates or any(abs(row[gate.input] - gate.centre) > gate.radius for gate in cell.gates)
    ]
    return sum(value * cell.decay**age for age, value in enumerate(writes[:1] if cell.once else writes[::-1]))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(cells, min_size=1, max_size=4), st.integers(0, 99))
def test_cells_hold_what_their_definition_says_and_forget_it_between_episodes(chosen, seed):
    episodes = np.random.default_rng(seed).normal(size=(2, 9, 3))
    memory = Memory(3, tuple(chosen))
    expected = [[by_definition(cell, each, now) for cell in chosen] for each in episodes for now in range(9)]
    np.testing.assert_allclose(memory.over(episodes.reshape(18, 3), np.arange(18) == 9), expected, atol=1e-12)
    assert Memory.from_arrays(*memory.arrays) == memory


def test_screening_sees_each_candidate_as_the_network_will():
    seen, began = np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) // 10 * 10
    record, gates = Record(seen, began, began), [Gate(1, 0.0, 1.0), Gate(2, 0.5, 1.5)]
    for cell in record.kinds(gates, [Cell(2, tuple(gates))]):
        expected = Memory(3, (cell,)).over(seen, began == np.arange(30))
        np.testing.assert_allclose(record.values(cell, np.arange(30)), expected, atol=1e-6)


def test_a_flag_gives_gates_and_noise_gives_none():
    rng = np.random.default_rng(0)
    flag = rng.random(2000) < 0.05
    assert gates_of(0, rng.normal(size=2000)) == gates_of(0, np.ones(2000)) == []
    for values in (1.0 * flag, flag + rng.normal(0, 0.05, 2000), flag * rng.uniform(0.01, 1, 2000)):
        opened = [np.abs(values - gate.centre) > gate.radius for gate in gates_of(0, values)]
        assert any(np.array_equal(each, flag) for each in opened)


def test_episodes_on_one_seed_do_not_confirm_each_other():
    """The answer is a coin's toss that is never shown, but any distractor tells twenty seeds apart."""
    shape, rng = Shape(16 + 1, np.array([2]), 0, 2, np.ones(17, bool), n_cells=1), np.random.default_rng(0)
    replay = Replay.create(shape, 10_000)
    for seed in np.repeat(np.arange(1, 21), 20).tolist():
        fixed, actions = np.random.default_rng(seed), rng.integers(2, size=(12, 1))
        rewards = (np.arange(12) == 11) * np.where(actions[:, 0] == fixed.integers(2), 1.0, -1.0)
        replay.add(Episode(fixed.normal(size=(13, 17)), actions, rewards, True))
        replay.note_seeds(np.full(13, seed))
    assert explain_rewards(replay, shape, shape.blank_memory, rng) == []
    replay.seeds = None
    assert explain_rewards(replay, shape, shape.blank_memory, rng) != []


@pytest.mark.parametrize(
    ("rule", "kind"), [(first, ([], True, 0)), (flagged, ([1], False, 0)), (three_back, ([], False, 3))]
)
def test_the_search_finds_the_cell_that_a_task_needs_and_a_small_network_on_it(rule, kind):
    search, score = searched(Recall(rule), 3000)
    [cell] = search.shared.champion.genome.cells
    assert (cell.source, [gate.input for gate in cell.gates], cell.once, cell.lag) == (0, *kind)
    assert score == 1 and search.shared.champion.genome.n_connections <= 12


def test_a_task_that_needs_no_memory_gets_no_cell():
    search, _ = searched(Recall(present), 3000, updates_per_step=0.1)
    assert search.shared.statistics.scaling.memory.cells == ()
