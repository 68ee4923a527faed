"""Kernels for a network of two full hidden layers, whose parameters are one single-precision vector."""

from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.product import product
from neat_rl_agent.network.rows import WIDTH, row_of, row_sum, set_row, transpose_block, where_above

f32 = np.float32
BATCH = 64
LEAK = 0.1  # With plain ReLU, most units fell silent for good on some tasks.
# What hidden units apply. NORMALISED divides a layer's sums by their root mean square before the ReLU.
LEAKY_RELU, NORMALISED, TANH = range(3)


class Pass(NamedTuple):
    """The work of one batch, a row for each example. An error is d loss / d value."""

    activation: int
    inputs: Array
    hidden: Array  # [layer, row, unit]
    norms: Array  # [layer, row]: the factor that NORMALISED applied.
    outputs: Array
    output_errors: Array
    hidden_errors: Array  # Of the units' sums.

    @classmethod
    def create(cls, activation: int, n_inputs: int, n_outputs: int) -> Self:
        hidden, outputs = (2, BATCH, WIDTH), (BATCH, n_outputs)
        shapes = (BATCH, n_inputs), hidden, (2, BATCH), outputs, outputs, hidden
        return cls(activation, *(np.zeros(shape, f32) for shape in shapes))


def parameter_count(n_inputs: int, n_outputs: int) -> int:
    return (n_inputs + 1) * WIDTH + (WIDTH + 1) * (WIDTH + n_outputs)


def initial_state(n_inputs: int, n_outputs: int, rng: np.random.Generator) -> Array:
    """Rows: the parameters, a slowly moving average of them, and Adam's two moments."""
    state = np.zeros((4, parameter_count(n_inputs, n_outputs)), f32)
    for layer, gain in zip(layers(state[0], n_inputs), (1.0, 1.0, 0.1), strict=True):
        layer[:] = rng.normal(0, gain / np.sqrt(len(layer)), layer.shape)
    state[1] = state[0]
    return state


def dense_outputs(parameters: Array, work: Pass, inputs: Array) -> Array:
    """For rows of `inputs` that fill whole batches."""
    outputs = np.empty((len(inputs), work.outputs.shape[1]), f32)
    for first in range(0, len(inputs), BATCH):
        work.inputs[:] = inputs[first : first + BATCH]
        dense_forward(parameters, work)
        outputs[first : first + BATCH] = work.outputs
    return outputs


@kernel
def layers(parameters: Array, n_inputs: int) -> tuple[Array, Array, Array]:
    """Views of the three weight matrices. The last row of each holds the biases."""
    second = (n_inputs + 1) * WIDTH
    third = second + (WIDTH + 1) * WIDTH
    return (
        parameters[:second].reshape(n_inputs + 1, WIDTH),
        parameters[second:third].reshape(WIDTH + 1, WIDTH),
        parameters[third:].reshape(WIDTH + 1, (len(parameters) - third) // (WIDTH + 1)),
    )


@kernel
def _turned(weights: Array) -> Array:
    """The transpose of a later layer's weights, without its biases."""
    turned, in_blocks = np.empty((weights.shape[1], WIDTH), f32), weights.shape[1] // 8 * 8
    for j in range(0, in_blocks, 8):
        for i in range(0, WIDTH, 8):
            transpose_block(weights, turned, i, j)
    for j in range(in_blocks, weights.shape[1]):
        for i in range(WIDTH):
            turned[j, i] = weights[i, j]
    return turned


@kernel
def _hidden_layer(activation: int, inputs: Array, weights: Array, outputs: Array, norms: Array) -> None:
    product(inputs, weights, outputs)
    biases = row_of(weights, len(weights) - 1)
    for row in range(len(outputs)):
        x = row_of(outputs, row) + biases
        if activation == TANH:  # As in backprop.py.
            x = where_above(x, 4.97, 4.97, where_above(x, -4.97, x, -4.97))
            s = x * x
            x *= (135135 + s * (17325 + s * (378 + s))) / (135135 + s * (62370 + s * (3150 + s * 28)))
        else:
            if activation == NORMALISED:
                norms[row] = f32(1) / np.sqrt(row_sum(x * x) * f32(1 / WIDTH) + f32(1e-5))
            x = where_above(x, 0, x, x * LEAK)
        set_row(outputs, row, x)
    if activation == NORMALISED:  # Apart, so that no row waits for its square root.
        for row in range(len(outputs)):
            set_row(outputs, row, row_of(outputs, row) * norms[row])


@kernel
def dense_forward(parameters: Array, work: Pass) -> None:
    """From `inputs` to `outputs`."""
    first, second, third = layers(parameters, work.inputs.shape[1])
    last, outputs, turned = work.hidden[1], work.outputs, _turned(third)
    _hidden_layer(work.activation, work.inputs, first, work.hidden[0], work.norms[0])
    _hidden_layer(work.activation, work.hidden[0], second, last, work.norms[1])
    for j in range(outputs.shape[1]):
        weights, bias = row_of(turned, j), third[WIDTH, j]
        for row in range(len(outputs)):
            outputs[row, j] = bias + row_sum(row_of(last, row) * weights)


@kernel
def dense_backward(parameters: Array, work: Pass) -> None:
    """From `output_errors` to `hidden_errors`, after `dense_forward`."""
    matrices, later = layers(parameters, work.inputs.shape[1]), work.output_errors
    for layer in range(1, -1, -1):
        errors, values = work.hidden_errors[layer], work.hidden[layer]
        product(later, _turned(matrices[layer + 1]), errors)
        for row in range(len(errors)):
            error, value = row_of(errors, row), row_of(values, row)
            if work.activation == TANH:
                error *= 1 - value * value
            elif work.activation == LEAKY_RELU:
                error = where_above(value, 0, error, error * LEAK)
            else:
                # Normalising makes a change along the layer's own values vanish.
                along = value * (row_sum(error * value) * f32(1 / WIDTH))
                error = where_above(value, 0, error - along, error * LEAK - along * (1 / LEAK))
                error *= work.norms[layer, row]
            set_row(errors, row, error)
        later = errors


@kernel
def dense_gradient(work: Pass, gradient: Array) -> None:
    """Write d loss / d parameters, after `dense_backward`."""
    matrices, output_errors = layers(gradient, work.inputs.shape[1]), work.output_errors
    for layer in range(2):
        errors, matrix = work.hidden_errors[layer], matrices[layer]
        product((work.hidden[0] if layer else work.inputs).T, errors, matrix)
        total = row_of(errors, 0)
        for row in range(1, len(errors)):
            total += row_of(errors, row)
        set_row(matrix, len(matrix) - 1, total)
    third, turned = matrices[2], np.empty((output_errors.shape[1], WIDTH), f32)
    product(output_errors.T, work.hidden[1], turned)
    for j in range(len(turned)):
        bias = f32(0)
        for row in range(len(output_errors)):
            bias += output_errors[row, j]
        third[WIDTH, j] = bias
        for i in range(WIDTH):
            third[i, j] = turned[j, i]
