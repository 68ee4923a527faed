"""The compiled kernels against a plain evaluator that works from the genes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.reference import evaluate, finite_differences, founded, random_genome, run
from neat_rl_agent.kernels.backprop import adam_step, backward, forward
from neat_rl_agent.policy.acting import NOT_FINITE, act, outputs_of
from neat_rl_agent.policy.genome import ENABLED, RECURRENT

f32 = np.float32
NO_BRANCHES = np.empty(0, np.int64)


def choose(outputs, branches, exploration):
    """What `act` does with a network whose outputs are these constants."""
    genome, _ = founded(0, 1, len(outputs))
    network = genome.with_network_weights(np.ravel([[0.0, value] for value in outputs])).network
    actions = np.array([exploration], float)
    act(*network.arrays, np.array(branches, np.int64), np.zeros(network.n_slots), np.ones((1, 1)), actions, 0)
    return actions[0].tolist()


def test_the_random_genomes_have_every_kind_of_gene():
    topologies = [random_genome(seed, recurrent=True).topology for seed in range(10)]
    links = np.concatenate([topology.links for topology in topologies])
    assert set(links[:, RECURRENT]) == set(links[:, ENABLED]) == {0, 1}
    assert max(len(set(topology.depths)) for topology in topologies) >= 3


@pytest.mark.parametrize("recurrent", [False, True])
def test_acting_matches_the_reference_over_an_episode(recurrent):
    for seed in range(25):
        genome = random_genome(seed, 1 + seed % 4, 1 + seed % 3, recurrent, changes=seed)
        network = genome.network
        inputs = np.random.default_rng(seed).normal(0, 2, (8, network.n_inputs))
        slots, actions = np.zeros(network.n_slots), np.zeros((8, network.n_outputs))
        for row, expected in enumerate(run(genome, inputs)):
            act(*network.arrays, NO_BRANCHES, slots, inputs, actions, row)
            assert_allclose(slots[network.first_output : network.first_memory], expected, atol=1e-11)
            assert_allclose(actions[row], expected.clip(-1, 1), atol=1e-11)
        assert_allclose(outputs_of(network, inputs), [evaluate(genome, x)[0] for x in inputs], atol=1e-11)


def test_each_branch_takes_its_first_greatest_output_unless_an_option_is_forced():
    outputs = [0.1, 0.9, 0.9, -2.0, -1.0]
    assert choose(outputs, [3, 2], [0, 0]) == [1, 1]
    assert choose(outputs, [3, 2], [3, 1]) == [2, 0]


def test_noise_is_added_to_the_clipped_output_and_clipped_again():
    assert choose([5.0, 0.5, -0.25, np.nan], [], [-0.5, 1.0, 0.0, 0.0]) == [0.5, 1.0, -0.25, 0.0]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_an_input_that_is_not_finite_is_reported(bad):
    network, inputs = random_genome(0).network, np.array([[0.0, bad, 0.0]])
    slots, actions = np.zeros(network.n_slots), np.zeros((1, 2))
    assert act(*network.arrays, NO_BRANCHES, slots, inputs, actions, 0) == NOT_FINITE
    with pytest.raises(ValueError, match="NaN or infinite"):
        outputs_of(network, inputs)


@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_backpropagation_matches_finite_differences(seed, recurrent):
    genome, rng = random_genome(seed, recurrent=recurrent, changes=3 * seed), np.random.default_rng(seed)
    network, topology = genome.network, genome.topology
    inputs, pull = rng.normal(0, 1, (3, 3)), rng.normal(0, 1, (3, 2))
    nodes = topology.nodes[np.argsort(topology.node_depths, kind="stable")][4:].tolist()
    memory = rng.uniform(-1, 1, (3, len(nodes)))

    def outputs(weights):
        remembered = [dict(zip(nodes, row, strict=True)) for row in memory]
        return np.array([evaluate(genome, x, m, weights)[0] for x, m in zip(inputs, remembered, strict=True)])

    slots = np.ones((network.n_slots, 3), f32)
    slots[:3], slots[network.first_memory :] = genome.scaling.apply(inputs).T, memory.T
    wiring = (network.starts, network.sources, network.weights.astype(f32), 3, network.n_hidden)
    forward(*wiring, slots)
    assert_allclose(slots[network.first_output : network.first_memory].T, outputs(genome.weights), atol=3e-4)

    errors = np.full((network.first_memory, 3), 7, f32)  # What the last batch left must not matter.
    errors[network.first_output :] = pull.T
    gradient = np.full(len(network.weights), 7, f32)
    backward(*wiring, slots, errors, gradient)
    expected = finite_differences(lambda weights: (outputs(weights) * pull).sum(), genome.weights)
    assert_allclose(gradient, expected[topology.wiring[0]], atol=1e-3, rtol=1e-3)
    assert not np.delete(expected, topology.wiring[0]).any()


def test_the_training_tanh_is_within_its_stated_error():
    x = np.linspace(-30, 30, 6001, dtype=f32)
    slots = np.array([x, np.ones_like(x), np.zeros_like(x)])
    forward(np.array([0, 1]), np.array([0]), np.ones(1, f32), 1, 1, slots)
    assert_allclose(slots[2], np.tanh(x), atol=1e-4, rtol=0)


def test_adam_matches_its_definition():
    rng = np.random.default_rng(0)
    weights, mean, square = np.zeros((3, 6), f32)
    expected, first, second = np.zeros((3, 6))
    for step in range(1, 30):
        gradient = rng.normal(0, 1, 6).astype(f32)
        adam_step(weights, gradient, mean, square, step, 0.01)
        first, second = 0.9 * first + 0.1 * gradient, 0.999 * second + 0.001 * gradient**2
        expected -= 0.01 * first / (1 - 0.9**step) / np.sqrt(second / (1 - 0.999**step))
    assert_allclose(weights, expected, atol=1e-5)
