"""Kernels for back-propagation through any topology.

Arrays are single precision with a row for each slot and a column for each example, so that one
connection is one vector operation. Memory slots count as inputs: gradients do not flow back in time.
"""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel

f32 = np.float32


@kernel
def fast_tanh(x: float) -> float:
    """Lambert's continued fraction: within 1e-4, and unlike libm's it vectorises."""
    y = min(f32(4.97), max(f32(-4.97), f32(x)))
    s = y * y
    above = y * (f32(135135) + s * (f32(17325) + s * (f32(378) + s)))
    return above / (f32(135135) + s * (f32(62370) + s * (f32(3150) + s * f32(28))))  # type: ignore[return-value]


@kernel
def forward(
    starts: Array, sources: Array, weights: Array, n_inputs: int, n_hidden: int, slots: Array
) -> None:
    """Fill the node rows of `slots` from its input, bias and memory rows."""
    batch = slots.shape[1]
    total = np.empty(batch, f32)
    for node in range(len(starts) - 1):
        for j in range(batch):
            total[j] = 0
        for c in range(starts[node], starts[node + 1]):
            weight, source = f32(weights[c]), sources[c]
            for j in range(batch):
                total[j] += weight * slots[source, j]
        if node < n_hidden:
            for j in range(batch):
                total[j] = fast_tanh(total[j])
        for j in range(batch):
            slots[n_inputs + 1 + node, j] = total[j]


@kernel
def backward(
    starts: Array,
    sources: Array,
    weights: Array,
    n_inputs: int,
    n_hidden: int,
    slots: Array,
    errors: Array,
    gradient: Array,
) -> None:
    """Write d loss / d weights to `gradient`. `errors` has d loss / d outputs in its output rows."""
    batch, first, n_nodes = slots.shape[1], n_inputs + 1, len(starts) - 1
    for row in range(first, first + n_hidden):
        for j in range(batch):
            errors[row, j] = 0
    error = np.empty(batch, f32)
    for node in range(n_nodes - 1, -1, -1):
        row, bends = first + node, f32(node < n_hidden)
        for j in range(batch):
            error[j] = errors[row, j] * (f32(1) - bends * slots[row, j] * slots[row, j])
        for c in range(starts[node], starts[node + 1]):
            weight, source, total = f32(weights[c]), sources[c], f32(0)
            for j in range(batch):
                total += error[j] * slots[source, j]
            gradient[c] = total
            if first <= source < first + n_nodes:
                for j in range(batch):
                    errors[source, j] += weight * error[j]


@kernel
def adam_step(weights: Array, gradient: Array, mean: Array, square: Array, step: int, rate: float) -> None:
    """One step of Adam down `gradient`; `step` counts from 1."""
    size = f32(rate * np.sqrt(1 - 0.999 ** float(step)) / (1 - 0.9 ** float(step)))
    for i in range(len(weights)):
        # The tiny terms keep idle weights' moments out of the slow denormal range.
        mean[i] = f32(0.9) * mean[i] + f32(0.1) * (gradient[i] + f32(1e-20))
        square[i] = f32(0.999) * square[i] + f32(0.001) * (gradient[i] * gradient[i] + f32(1e-20))
        weights[i] -= size * mean[i] / (np.sqrt(square[i]) + f32(1e-8))
