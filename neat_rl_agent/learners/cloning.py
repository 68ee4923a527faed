"""Kernels that pull a network towards the actions in a replay: alone to clone them, or as an anchor.

The network's outputs are each option's logit from `first` on, then each μ, then what gives each σ.
"""

import math

from numpy import ndarray as Array

from neat_rl_agent.kernels.backprop import fast_tanh
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.dense import (
    MOMENTUM,
    PARAMETERS,
    Pass,
    adam_descent,
    aligned_zeros,
    cap_norms,
    dense_forward,
)
from neat_rl_agent.learners.batches import (
    CAP_EVERY,
    Batch,
    Experience,
    fill_batch,
    fill_gradient,
    fill_inputs,
)
from neat_rl_agent.learners.perceptron import Perceptron
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.acting import LOG_SIGMA_CENTRE, LOG_SIGMA_RANGE

_BATCH, _AVERAGING = 128, 0.01


@kernel
def fill_misses(
    outputs: Array, first: int, branches: Array, sharpness: float, actions: Array, rows: Array, misses: Array
) -> float:
    """By how much the policy misses each of those rows' actions. Returns the root of a row's sum of squares.

    A σ misses the size of the batch's continuous misses, so that the policy explores as its data do.
    """
    squares = 0.0
    for branch in range(len(branches)):
        for j in range(len(rows)):
            top, total = -math.inf, 0.0
            for i in range(first, first + branches[branch]):
                top = max(top, outputs[j, i])
            for i in range(first, first + branches[branch]):
                misses[j, i] = math.exp(max(-30.0, sharpness * (outputs[j, i] - top)))
                total += misses[j, i]
            for i in range(first, first + branches[branch]):
                misses[j, i] = misses[j, i] / total - (i - first == actions[rows[j], branch])
                squares += misses[j, i] ** 2
        first += branches[branch]
    count, noise = actions.shape[1] - len(branches), 1e-12
    for i in range(count):
        for j in range(len(rows)):
            misses[j, first + i] = fast_tanh(outputs[j, first + i]) - actions[rows[j], len(branches) + i]
            noise += misses[j, first + i] ** 2
    spread = (math.log(noise / (len(rows) * max(1, count))) / 2 - LOG_SIGMA_CENTRE) / LOG_SIGMA_RANGE
    for i in range(first + count, first + 2 * count):
        for j in range(len(rows)):
            misses[j, i] = 0.1 * (fast_tanh(outputs[j, i]) - max(-0.9, spread))
    return math.sqrt((squares + noise) / len(rows))


@kernel
def _descend(
    state: Array,
    first: int,
    branches: Array,
    sharpness: float,
    experience: Experience,
    draws: Array,
    rate: float,
    norm_cap: float,
    batch: Batch,
    work: Pass,
    gradients: Array,
) -> None:
    for update in range(len(draws)):
        fill_batch(batch, draws[update], experience)
        fill_inputs(work.inputs, batch.rows[0], experience)
        dense_forward(state[PARAMETERS], work)
        fill_misses(
            work.outputs, first, branches, sharpness, experience.actions, batch.rows[0], work.output_errors
        )
        fill_gradient(state, work, gradients[0])
        adam_descent(state, gradients, update + 1, rate, _AVERAGING)
        if update % CAP_EVERY == 0:
            cap_norms(state[PARAMETERS], work.sizes, norm_cap)


def clone(
    network: Perceptron,
    count: int,
    replay: Replay,
    conditions: Conditions,
    rate: float,
    norm_cap: float,
    first: int = 0,
    sharpness: float = 1.0,
) -> bool:
    """Make so many updates, with moments of their own: reward's gradients are of another size."""
    state, gradients = aligned_zeros(*network.state.shape), aligned_zeros(1, network.state.shape[1])
    state[:MOMENTUM] = network.state[:MOMENTUM]
    experience = Experience.of(replay, ReturnStatistics(math.inf, 1.0, 0.0, 0.0, 0.0), conditions)
    policy = first, conditions.shape.branches, sharpness
    draws, work = (
        replay.draw((count, _BATCH), 1, conditions.rng),
        (Batch.create(_BATCH), network.new_pass(_BATCH)),
    )
    _descend(state, *policy, experience, draws, rate * network.rate_factor, norm_cap, *work, gradients)
    network.state[:MOMENTUM] = state[:MOMENTUM]
    return network.is_sound
