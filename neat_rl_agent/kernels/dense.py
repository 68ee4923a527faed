"""Kernels for a network of full layers, whose parameters are one single-precision vector.

A network's `sizes` are its inputs, the width of each hidden layer, and its outputs. All but the inputs are
multiples of 16.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.product import product
from neat_rl_agent.kernels.rows import (
    LANES,
    lane_roots,
    lane_sum,
    lanes_at,
    lanes_of,
    matrix_in,
    set_lanes,
    transpose_block,
    where_above,
)

f32 = np.float32
LEAK = 0.1  # With plain ReLU, most units fell silent for good on some tasks.
# What hidden units apply. NORMALISED divides a layer's sums by their root mean square before the leaky ReLU.
LEAKY_RELU, NORMALISED, TANH = range(3)
PARAMETERS, AVERAGE, MOMENTUM, SQUARES = range(4)  # The rows of a network's state; the last two are Adam's.


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


def aligned_zeros(*shape: int) -> Array:
    """Lanes that straddle two cache lines take twice as long to read."""
    space = np.zeros(math.prod(shape) + LANES, f32)
    first = -space.ctypes.data // 4 % LANES
    return space[first : first + math.prod(shape)].reshape(shape)


class Pass(NamedTuple):
    """The work of one batch, a row for each example. An error is d loss / d value."""

    activation: int
    sizes: Array
    inputs: Array
    outputs: Array
    output_errors: Array
    hidden: Array  # [layer, row, unit]
    hidden_errors: Array  # Of the units' sums.
    norms: Array  # [layer, row]: the factor that NORMALISED applied.
    turned: Array  # Room for a transposed layer.

    @classmethod
    def create(cls, activation: int, sizes: Array, batch: int) -> Self:
        widest = int(sizes[1:].max()) + LANES  # Rows a power of two apart would compete for the cache.
        outputs, hidden = (batch, int(sizes[-1])), (len(sizes) - 2, batch, widest)
        shapes = (batch, int(sizes[0])), outputs, outputs, hidden, hidden, hidden[:2], (widest, widest)
        return cls(activation, sizes, *(aligned_zeros(*shape) for shape in shapes))


@kernel
def _layer(parameters: Array, sizes: Array, index: int) -> Array:
    """One weight matrix, whose last row holds the biases."""
    first = 0
    for earlier in range(index):
        first += (sizes[earlier] + 1) * sizes[earlier + 1]
    return matrix_in(parameters, first, sizes[index] + 1, sizes[index + 1])


@kernel
def _activate(activation: int, values: Array, width: int, norms: Array) -> None:
    if activation == NORMALISED:  # In separate loops, so that no row waits for its square root.
        for row in range(len(values)):
            squares = lanes_of(0)
            for column in range(0, width, LANES):
                squares += lanes_at(values, row, column) * lanes_at(values, row, column)
            norms[row] = lane_sum(squares)
        for row in range(len(values)):
            norms[row] = f32(1) / np.sqrt(norms[row] / f32(width) + f32(1e-5))
    for row in range(len(values)):
        norm = norms[row] if activation == NORMALISED else f32(1)
        for column in range(0, width, LANES):
            x = lanes_at(values, row, column)
            if activation == TANH:  # As in backprop.py.
                x = where_above(x, 4.97, 4.97, where_above(x, -4.97, x, -4.97))
                s = x * x
                x *= (135135 + s * (17325 + s * (378 + s))) / (135135 + s * (62370 + s * (3150 + s * 28)))
            else:
                x *= where_above(x, 0, norm, norm * f32(LEAK))
            set_lanes(values, row, column, x)


@kernel
def _deactivate(activation: int, values: Array, width: int, norms: Array, errors: Array) -> None:
    """Turn the errors of units' values into those of their sums."""
    for row in range(len(values)):
        along, norm = f32(0), f32(1)
        if activation == NORMALISED:  # Normalising makes a change along the layer's own values vanish.
            products = lanes_of(0)
            for column in range(0, width, LANES):
                products += lanes_at(errors, row, column) * lanes_at(values, row, column)
            along, norm = lane_sum(products) * f32(1 / width), norms[row]
        for column in range(0, width, LANES):
            error, value = lanes_at(errors, row, column), lanes_at(values, row, column)
            if activation == TANH:
                error *= 1 - value * value
            else:
                error *= where_above(value, 0, norm, norm * f32(LEAK))
                error -= value * where_above(value, 0, along * norm, along * norm * f32(1 / LEAK))
            set_lanes(errors, row, column, error)


@kernel
def dense_forward(parameters: Array, work: Pass) -> None:
    """From `inputs` to `outputs`."""
    sizes, values, last = work.sizes, work.inputs, len(work.hidden)
    for index in range(last + 1):
        sums = work.outputs if index == last else work.hidden[index]
        product(
            values,
            _layer(parameters, sizes, index),
            sums,
            (len(sums), sizes[index], sizes[index + 1]),
            np.bool_(1),
        )
        if index < last:
            _activate(work.activation, sums, sizes[index + 1], work.norms[index])
        values = sums


@kernel
def dense_backward(parameters: Array, work: Pass) -> None:
    """From `output_errors` to `hidden_errors`, after `dense_forward`."""
    sizes, later, turned = work.sizes, work.output_errors, work.turned
    for index in range(len(work.hidden), 0, -1):
        weights, errors = _layer(parameters, sizes, index), work.hidden_errors[index - 1]
        for i in range(0, sizes[index], 8):
            for j in range(0, sizes[index + 1], 8):
                transpose_block(weights, turned, i, j)
        product(later, turned, errors, (len(errors), sizes[index + 1], sizes[index]), np.bool_(0))
        _deactivate(work.activation, work.hidden[index - 1], sizes[index], work.norms[index - 1], errors)
        later = errors


@kernel
def input_errors(parameters: Array, work: Pass, first: int, errors: Array) -> None:
    """Write the errors of the inputs from `first` on, after `dense_backward`."""
    sizes = work.sizes
    weights, turned = _layer(parameters, sizes, np.int64(0)), np.zeros((sizes[1], errors.shape[1]), f32)
    for i in range(sizes[0] - first):
        for j in range(sizes[1]):
            turned[j, i] = weights[first + i, j]
    product(work.hidden_errors[0], turned, errors, (len(errors), sizes[1], errors.shape[1]), np.bool_(0))


@kernel
def dense_gradient(work: Pass, gradient: Array) -> None:
    """Write d loss / d parameters, after `dense_backward`."""
    sizes, last = work.sizes, len(work.hidden)
    for index in range(last + 1):
        values = work.hidden[index - 1] if index else work.inputs
        errors = work.output_errors if index == last else work.hidden_errors[index]
        matrix = _layer(gradient, sizes, index)
        product(values.T, errors, matrix, (sizes[index], len(errors), sizes[index + 1]), np.bool_(0))
        for column in range(0, sizes[index + 1], LANES):
            total = lanes_of(0)
            for row in range(len(errors)):
                total += lanes_at(errors, row, column)
            set_lanes(matrix, sizes[index], column, total)


@kernel
def adam_descent(state: Array, gradients: Array, step: int, rate: float, tau: float) -> None:
    """One step of Adam down the sum of those rows; `step` counts from 1. The average follows by `tau`."""
    size = f32(rate * np.sqrt(1 - 0.999 ** float(step)) / (1 - 0.9 ** float(step)))
    for i in range(0, state.shape[1], LANES):
        gradient = lanes_of(
            1e-20
        )  # The tiny terms keep idle weights' moments out of the slow denormal range.
        for row in range(len(gradients)):
            gradient += lanes_at(gradients, row, i)
        momentum = 0.9 * lanes_at(state, MOMENTUM, i) + 0.1 * gradient
        squares = 0.999 * lanes_at(state, SQUARES, i) + 0.001 * (gradient * gradient + 1e-20)
        weights = lanes_at(state, PARAMETERS, i) - size * momentum / (lane_roots(squares) + 1e-8)
        average = lanes_at(state, AVERAGE, i)
        set_lanes(state, MOMENTUM, i, momentum)
        set_lanes(state, SQUARES, i, squares)
        set_lanes(state, PARAMETERS, i, weights)
        set_lanes(state, AVERAGE, i, average + f32(tau) * (weights - average))


@kernel
def cap_norms(parameters: Array, sizes: Array, cap: float) -> None:
    """Scale down each hidden layer whose units' weights have a root mean square length above `cap`.

    Weights that grow make each step count for less, until the network can no longer follow its targets.
    """
    for index in range(len(sizes) - 2):
        weights, squares = _layer(parameters, sizes, index), lanes_of(0)
        for row in range(len(weights)):
            for column in range(0, sizes[index + 1], LANES):
                squares += lanes_at(weights, row, column) * lanes_at(weights, row, column)
        factor = f32(cap * np.sqrt(sizes[index + 1] / lane_sum(squares)))
        for row in range(len(weights) if factor < 1 else 0):
            for column in range(0, sizes[index + 1], LANES):
                set_lanes(weights, row, column, lanes_at(weights, row, column) * factor)
