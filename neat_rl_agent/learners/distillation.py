"""Error-driven learning via reinforcement: a larger network supplies targets, a genome fits them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.backprop import adam_step, backward, forward
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.policy.genome import Genome

f32 = np.float32
BATCH, STEPS = 64, 160
_RATE = 0.02
MASKED = -1.0  # The target of an option that is not allowed, whose output then does not matter.


@dataclass(frozen=True, eq=False)
class Dataset:
    """Batches of states, each array indexed by [batch, input or output, state]."""

    inputs: Array
    targets: Array  # The probability of each option, then the best continuous actions.
    branches: Array

    @classmethod
    def of(cls, inputs: Array, targets: Array, branches: Array) -> "Dataset":
        """From a row for each state, in whole batches."""
        batches = (rows.reshape(-1, BATCH, rows.shape[1]).transpose(0, 2, 1) for rows in (inputs, targets))
        batched_inputs, batched_targets = (np.ascontiguousarray(each, f32) for each in batches)
        return cls(batched_inputs, batched_targets, branches)

    @property
    def n_logits(self) -> int:
        return sum(self.branches.tolist())

    @cached_property
    def input_rows(self) -> Array:
        """[input, state], over all batches."""
        return np.hstack(list(self.inputs))

    @cached_property
    def target_rows(self) -> Array:
        return np.hstack(list(self.targets))


@dataclass(frozen=True, eq=False)
class Fit:
    genome: Genome
    loss: float
    saliency: Array  # For each of the network's weights, roughly what removing it would cost.


@kernel
def _output_errors(outputs: Array, targets: Array, branches: Array, errors: Array) -> float:
    """Write the slope of the cross-entropy or squared error to `errors`; return the mean squared miss."""
    first = 0
    top, total = np.empty(BATCH, f32), np.empty(BATCH, f32)
    for size in branches:
        for j in range(BATCH):
            top[j], total[j] = -1e30, 1e-30
        for i in range(first, first + size):
            for j in range(BATCH):
                top[j] = max(top[j], outputs[i, j] if targets[i, j] >= 0 else f32(-1e30))
        for i in range(first, first + size):
            for j in range(BATCH):
                # (1 + x / 256) ** 256 is near enough to exp(x), and vectorises.
                odds = max(f32(0.85), f32(1) + (outputs[i, j] - top[j]) * f32(1 / 256))
                for _ in range(8):
                    odds *= odds
                errors[i, j] = odds if targets[i, j] >= 0 else f32(0)
                total[j] += errors[i, j]
        for i in range(first, first + size):
            for j in range(BATCH):
                errors[i, j] = errors[i, j] / total[j] - max(targets[i, j], f32(0))
        first += size
    for i in range(first, len(outputs)):
        for j in range(BATCH):
            output, target = outputs[i, j], targets[i, j]
            # Actions are clipped, so overshooting a bound that the target also touches is no error.
            beyond = abs(target) > f32(0.9) and output * target > f32(1)
            errors[i, j] = f32(0) if beyond else output - target
    loss = f32(0)
    for i in range(len(outputs)):
        for j in range(BATCH):
            loss += errors[i, j] * errors[i, j]
            errors[i, j] *= f32(1 / BATCH)
    return float(loss) / BATCH


@kernel
def fit_weights(
    starts: Array,
    sources: Array,
    n_hidden: int,
    state: Array,
    inputs: Array,
    targets: Array,
    branches: Array,
    steps: int,
    rate: float,
) -> float:
    """Train `state[0]`, with Adam's moments in its other rows. Returns the loss over the last pass."""
    n_inputs, n_nodes, weights = inputs.shape[1], len(starts) - 1, state[0]
    memory = n_inputs + 1 + n_nodes
    slots, errors = np.zeros((memory + n_nodes, BATCH), f32), np.zeros((memory, BATCH), f32)
    outputs, slopes = slots[n_inputs + 1 + n_hidden : memory], errors[n_inputs + 1 + n_hidden :]
    gradient = np.zeros(len(weights), f32)
    for j in range(BATCH):
        slots[n_inputs, j] = 1
    loss = 0.0
    for step in range(steps):
        batch = step % len(inputs)
        for i in range(n_inputs):
            for j in range(BATCH):
                slots[i, j] = inputs[batch, i, j]
        forward(starts, sources, weights, n_inputs, n_hidden, slots)
        error = _output_errors(outputs, targets[batch], branches, slopes)
        if step >= steps - len(inputs):
            loss += error / len(inputs)
        backward(starts, sources, weights, n_inputs, n_hidden, slots, errors, gradient)
        adam_step(weights, gradient, state[1], state[2], step + 1, rate * min(1.0, 2 - 2 * step / steps))
    return loss


def distil(genome: Genome, dataset: Dataset, steps: int = STEPS) -> Fit:
    """Back-propagate the dataset's targets through `genome`, which must use the dataset's scaling."""
    network = genome.network
    state = np.zeros((3, len(network.weights)), f32)
    state[0] = network.weights
    batches = (dataset.inputs, dataset.targets, dataset.branches)
    loss = fit_weights(network.starts, network.sources, network.n_hidden, state, *batches, steps, _RATE)
    if not np.isfinite(state).all():
        return Fit(genome, math.inf, np.abs(network.weights))
    return Fit(genome.with_network_weights(state[0]), loss, state[0] ** 2 * state[2])
