"""Error-driven learning via reinforcement: the value network supplies targets, a genome fits them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.learning.value import KNOTS, ValueNetwork
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.network.backprop import adam_step, backward, forward
from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.dense import BATCH
from neat_rl_agent.network.network import Shape

f32 = np.float32
STEPS = 160
_RATE = 0.02
# As shares of the mean regret, so that targets are as sharp whatever the rewards' scale.
_DISCRETE_TEMPERATURE, _CONTINUOUS_TEMPERATURE = 0.1, 0.2


@dataclass(frozen=True, eq=False)
class Dataset:
    """Batches of states, each array indexed by [batch, input or output, state]."""

    inputs: Array
    targets: Array  # The probability of each option, or the best continuous action.
    importance: Array
    branches: Array


@dataclass(frozen=True, eq=False)
class Fit:
    genome: Genome
    loss: float
    saliency: Array  # For each of the network's weights, roughly what removing it would cost.


def _preferences(advantages: Array, temperature: float) -> tuple[Array, Array]:
    """A softmax over the options (the last axis but one), and the mean regret of those options."""
    regret = advantages.max(-2, keepdims=True) - advantages
    stakes = regret.mean(-2) + f32(1e-12)
    odds = np.exp(np.maximum(regret / (-temperature * stakes.mean()), -30))
    return odds / odds.sum(-2, keepdims=True), stakes


def labelled(value: ValueNetwork, inputs: Array, shape: Shape) -> Dataset:
    """Ask the value network what to do in `inputs`, whose rows fill whole batches."""
    scaled = value.scaling.apply(inputs).astype(f32)
    outputs = np.ascontiguousarray(value.outputs(scaled, shape)[:, 1:].T)
    if shape.n_continuous:
        advantages = outputs.reshape(shape.n_continuous, len(KNOTS), -1)
        odds, stakes = _preferences(advantages, _CONTINUOUS_TEMPERATURE)
        targets, importance = (odds * KNOTS[:, None]).sum(1), np.sqrt(stakes / stakes.mean())
    else:
        branches = np.split(outputs, shape.branches.cumsum()[:-1])
        targets = np.concatenate([_preferences(branch, _DISCRETE_TEMPERATURE)[0] for branch in branches])
        importance = np.ones_like(targets)

    def in_batches(rows: Array) -> Array:
        return np.ascontiguousarray(rows.reshape(len(rows), -1, BATCH).transpose(1, 0, 2))

    return Dataset(in_batches(scaled.T), in_batches(targets), in_batches(importance), shape.branches)


@kernel
def _output_errors(
    outputs: Array, targets: Array, importance: Array, branches: Array, errors: Array
) -> float:
    """Write the slope of the cross-entropy or squared error to `errors`; return the mean squared miss."""
    if len(branches) == 0:
        for i in range(len(outputs)):
            for j in range(BATCH):
                output, target = outputs[i, j], targets[i, j]
                # Actions are clipped, so overshooting a bound that the target also touches is no error.
                beyond = abs(target) > f32(0.9) and output * target > f32(1)
                errors[i, j] = f32(0) if beyond else output - target
    first = 0
    top, total = np.empty(BATCH, f32), np.empty(BATCH, f32)
    for size in branches:
        for j in range(BATCH):
            top[j], total[j] = outputs[first, j], 0
        for i in range(first + 1, first + size):
            for j in range(BATCH):
                top[j] = max(top[j], outputs[i, j])
        for i in range(first, first + size):
            for j in range(BATCH):
                # (1 + x / 256) ** 256 is near enough to exp(x), and vectorises.
                odds = max(f32(0.85), f32(1) + (outputs[i, j] - top[j]) * f32(1 / 256))
                for _ in range(8):
                    odds *= odds
                errors[i, j] = odds
                total[j] += odds
        for i in range(first, first + size):
            for j in range(BATCH):
                errors[i, j] = errors[i, j] / total[j] - targets[i, j]
        first += size
    loss = f32(0)
    for i in range(len(outputs)):
        for j in range(BATCH):
            loss += importance[i, j] * errors[i, j] * errors[i, j]
            errors[i, j] *= importance[i, j] * f32(1 / BATCH)
    return float(loss) / BATCH


@kernel
def _fit(
    starts: Array,
    sources: Array,
    n_hidden: int,
    state: Array,
    inputs: Array,
    targets: Array,
    importance: Array,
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
        error = _output_errors(outputs, targets[batch], importance[batch], branches, slopes)
        if step >= steps - len(inputs):
            loss += error / len(inputs)
        backward(starts, sources, weights, n_inputs, n_hidden, slots, errors, gradient)
        adam_step(weights, gradient, state[1], state[2], step + 1, rate * min(1.0, 2 - 2 * step / steps))
    return loss


def distil(genome: Genome, dataset: Dataset, steps: int = STEPS) -> Fit:
    """Back-propagate the dataset's targets through `genome`, which must use the value network's scaling."""
    network = genome.network
    state = np.zeros((3, len(network.weights)), f32)
    state[0] = network.weights
    batches = (dataset.inputs, dataset.targets, dataset.importance, dataset.branches)
    loss = _fit(network.starts, network.sources, network.n_hidden, state, *batches, steps, _RATE)
    if not np.isfinite(state).all():
        return Fit(genome, math.inf, np.abs(network.weights))
    return Fit(genome.with_network_weights(state[0]), loss, state[0] ** 2 * state[2])
