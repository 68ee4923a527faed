"""The dense kernels at any width against autograd, and the changes that must leave a function as it is."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from core.reference import evaluate, random_scaling
from learners.oracles import forward, gradient, leaf, random_network
from neat_rl_agent.kernels.dense import (
    LEAKY_RELU,
    NORMALISED,
    TANH,
    adam_descent,
    cap_norms,
    dense_backward,
    dense_forward,
    dense_gradient,
    input_errors,
)
from neat_rl_agent.kernels.product import product

f32 = np.float32
ACTIVATIONS = pytest.mark.parametrize("activation", [LEAKY_RELU, NORMALISED, TANH])


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("sizes", [(1, 1, 16), (3, 64, 32), (6, 5, 48), (64, 64, 64), (65, 130, 240)])
def test_the_product_matches_numpy_and_writes_nothing_else(sizes, order):
    rng, (rows, depth, columns) = np.random.default_rng(0), sizes
    left, right = rng.normal(size=(rows, depth)), rng.normal(size=(depth + 1, columns))
    for is_biased in (False, True):
        result = np.full((rows + 3, columns + 16), 7, f32)
        product(left.astype(f32, order), right.astype(f32), result, sizes, is_biased)
        assert_allclose(result[:rows, :columns], left @ right[:-1] + is_biased * right[-1], atol=1e-4)
        assert (result[rows:] == 7).all() and (result[:, columns:] == 7).all()


@ACTIVATIONS
@pytest.mark.parametrize(
    ("n_inputs", "widths", "n_outputs"), [(2, (16,), 3), (5, (64, 64), 1), (70, (112, 48, 80), 83)]
)
def test_a_network_and_its_gradients_match_autograd(activation, n_inputs, widths, n_outputs):
    rng = np.random.default_rng(n_inputs)
    network = random_network(activation, n_inputs, widths, n_outputs, rng)
    work, weights = network.new_pass(50), network.state[0]
    work.inputs[:], work.output_errors[:] = (rng.normal(size=a.shape) for a in (work.inputs, work.outputs))
    parameters, inputs = leaf(weights), leaf(work.inputs)
    outputs = forward(network, parameters, inputs)
    loss = (outputs * torch.tensor(work.output_errors)).sum()

    found, by_input = np.full(len(weights), 7, f32), np.zeros((50, 16), f32)
    dense_forward(weights, work)
    dense_backward(weights, work)
    dense_gradient(work, found)
    input_errors(weights, work, n_inputs - 2, by_input)
    assert_allclose(work.outputs, outputs.detach(), atol=3e-4)
    assert_allclose(found, gradient(loss, parameters), atol=3e-3, rtol=1e-3)
    assert_allclose(by_input[:, :2], gradient(loss, inputs)[:, -2:], atol=1e-3, rtol=1e-3)


def test_the_descent_is_torchs_adam_with_a_running_average():
    rng, state = np.random.default_rng(0), np.zeros((4, 32), f32)
    weights, average = leaf(np.zeros(32)), np.zeros(32)
    adam = torch.optim.Adam([weights], 0.01)
    for step in range(1, 30):
        gradients = rng.normal(size=(2, 32)).astype(f32)
        adam_descent(state, gradients, step, 0.01, 0.1)
        weights.grad = torch.tensor(gradients.sum(0)).double()
        adam.step()
        average += 0.1 * (weights.detach().numpy() - average)
    assert_allclose(state[:2], [weights.detach(), average], atol=1e-5)


def test_only_hidden_layers_that_are_over_the_cap_are_scaled_down():
    network = random_network(TANH, 3, (32, 32), 2, np.random.default_rng(0))
    first, second, last = network.layers(0)
    first *= 10
    last *= 10
    before = [layer.copy() for layer in (first, second, last)]
    cap_norms(network.state[0], network.sizes, 2.0)
    assert_allclose(first, before[0] * 2 / np.sqrt(np.square(before[0]).sum(0).mean()), rtol=1e-5)
    assert np.array_equal(second, before[1]) and np.array_equal(last, before[2])


@ACTIVATIONS
def test_doubling_keeps_the_function_and_lets_the_copies_part(activation):
    rng = np.random.default_rng(0)
    network, inputs = random_network(activation, 4, (32, 16), 3, rng), rng.normal(size=(20, 4))
    wide = network.doubled(rng)
    wide.validate(4, 3)
    assert wide.sizes.tolist() == [4, 64, 32, 16]
    for row in (0, 1):
        assert_allclose(
            forward(wide, wide.state[row], inputs), forward(network, network.state[row], inputs), atol=1e-5
        )
    assert not np.allclose(wide.layers(0)[1][:32], wide.layers(0)[1][32:64])


@pytest.mark.parametrize("squashed", [False, True])
def test_a_genome_acts_as_its_network_does_in_whatever_units(squashed):
    rng = np.random.default_rng(0)
    network, inputs = random_network(TANH, 5, (32, 16, 48), 4, rng), rng.normal(size=(3, 5))
    old, new = random_scaling(5, rng), random_scaling(5, rng)
    expected = forward(network, network.state[1], old.apply(inputs))[:, 1:3]
    network.convert_inputs(*old.conversion(new))
    genome = network.genome(1, slice(1, 3), new, 2 * squashed)
    genome.validate(5, 2)
    assert_allclose(
        [evaluate(genome, row)[0] for row in inputs], expected.tanh() if squashed else expected, atol=1e-5
    )
