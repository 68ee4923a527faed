"""Kernels for a network of two leaky ReLU layers, whose parameters are one single-precision vector."""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.network.compiled import kernel

# Products of 64 x 64 x 64 are the largest that BLAS keeps on one thread, where they run fastest.
WIDTH = 64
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
def _layer(inputs: Array, weights: Array, outputs: Array, leak: float) -> None:
    last, slope = len(weights) - 1, np.float32(leak)
    np.dot(inputs, weights[:last], outputs)
    for row in range(outputs.shape[0]):
        for j in range(outputs.shape[1]):
            value = outputs[row, j] + weights[last, j]
            outputs[row, j] = slope * value if value < 0 else value


@kernel
def dense_forward(parameters: Array, inputs: Array, hidden: Array, outputs: Array) -> None:
    """Fill `hidden` (a matrix for each layer) and `outputs`, for a row of `inputs` each."""
    first, second, third = layers(parameters, inputs.shape[1])
    _layer(inputs, first, hidden[0], LEAK)
    _layer(hidden[0], second, hidden[1], LEAK)
    _layer(hidden[1], third, outputs, 1.0)


@kernel
def _weight_gradient(inputs: Array, errors: Array, gradient: Array) -> None:
    last = len(gradient) - 1
    np.dot(inputs.T, errors, gradient[:last])
    for j in range(errors.shape[1]):
        gradient[last, j] = 0
    for row in range(errors.shape[0]):
        for j in range(errors.shape[1]):
            gradient[last, j] += errors[row, j]


@kernel
def _input_errors(errors: Array, weights: Array, inputs: Array, turned: Array, result: Array) -> None:
    # Turning the weights first is faster than BLAS's own transposed product at this size.
    for j in range(weights.shape[1]):
        for i in range(WIDTH):
            turned[j, i] = weights[i, j]
    np.dot(errors, turned[: weights.shape[1]], result)
    for row in range(result.shape[0]):
        for j in range(WIDTH):
            result[row, j] *= np.float32(1) if inputs[row, j] > 0 else np.float32(LEAK)


@kernel
def dense_backward(parameters: Array, inputs: Array, hidden: Array, errors: Array, gradient: Array) -> None:
    """Write d loss / d parameters to `gradient`, from `errors`, which is d loss / d outputs."""
    _, second, third = layers(parameters, inputs.shape[1])
    to_first, to_second, to_third = layers(gradient, inputs.shape[1])
    inner = np.empty((2, len(inputs), WIDTH), np.float32)
    turned = np.empty((max(WIDTH, errors.shape[1]), WIDTH), np.float32)
    _weight_gradient(hidden[1], errors, to_third)
    _input_errors(errors, third, hidden[1], turned, inner[1])
    _weight_gradient(hidden[0], inner[1], to_second)
    _input_errors(inner[1], second, hidden[0], turned, inner[0])
    _weight_gradient(inputs, inner[0], to_first)
