"""Kernels for a network of two leaky ReLU layers, whose parameters are one single-precision vector."""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.product import WIDTH, product

BATCH = 64
LEAK = 0.1  # With plain ReLU, most units fell silent for good on some tasks.


def parameter_count(n_inputs: int, n_outputs: int) -> int:
    return (n_inputs + 1) * WIDTH + (WIDTH + 1) * (WIDTH + n_outputs)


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
    turned = np.empty((weights.shape[1], WIDTH), np.float32)
    for j in range(weights.shape[1]):
        for i in range(WIDTH):
            turned[j, i] = weights[i, j]
    return turned


@kernel
def _hidden_layer(inputs: Array, weights: Array, outputs: Array) -> None:
    biases = weights[-1]
    product(inputs, weights, outputs)
    for row in range(len(outputs)):
        for j in range(outputs.shape[1]):
            value = outputs[row, j] + biases[j]
            outputs[row, j] = np.float32(LEAK) * value if value < 0 else value


@kernel
def dense_forward(parameters: Array, inputs: Array, hidden: Array, outputs: Array) -> None:
    """Fill `hidden` (a matrix for each layer) and `outputs`, for a row of `inputs` each."""
    first, second, third = layers(parameters, inputs.shape[1])
    _hidden_layer(inputs, first, hidden[0])
    _hidden_layer(hidden[0], second, hidden[1])
    last, turned = hidden[1], _turned(third)
    for row in range(len(outputs)):
        for j in range(outputs.shape[1]):
            total = third[WIDTH, j]
            for i in range(WIDTH):
                total += last[row, i] * turned[j, i]
            outputs[row, j] = total


@kernel
def _bias_gradient(errors: Array, gradient: Array) -> None:
    biases = gradient[-1]
    for j in range(errors.shape[1]):
        biases[j] = 0
    for row in range(errors.shape[0]):
        for j in range(errors.shape[1]):
            biases[j] += errors[row, j]


@kernel
def _input_errors(errors: Array, weights: Array, inputs: Array, result: Array) -> None:
    product(errors, _turned(weights), result)
    for row in range(result.shape[0]):
        for j in range(result.shape[1]):
            result[row, j] *= np.float32(1) if inputs[row, j] > 0 else np.float32(LEAK)


@kernel
def dense_backward(parameters: Array, inputs: Array, hidden: Array, errors: Array, gradient: Array) -> None:
    """Write d loss / d parameters to `gradient`, from `errors`, which is d loss / d outputs."""
    _, second, third = layers(parameters, inputs.shape[1])
    to_first, to_second, to_third = layers(gradient, inputs.shape[1])
    inner = np.empty((2, len(inputs), WIDTH), np.float32)
    turned = np.empty((errors.shape[1], WIDTH), np.float32)
    product(errors.T, hidden[1], turned)
    for j in range(len(turned)):
        for i in range(WIDTH):
            to_third[i, j] = turned[j, i]
    _bias_gradient(errors, to_third)
    _input_errors(errors, third, hidden[1], inner[1])
    product(hidden[0].T, inner[1], to_second)
    _bias_gradient(inner[1], to_second)
    _input_errors(inner[1], second, hidden[0], inner[0])
    product(inputs.T, inner[0], to_first)
    _bias_gradient(inner[0], to_first)
