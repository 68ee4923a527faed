"""Discrete choices beside continuous actions. A critic reads them one-hot, and the actor has their logits."""

import math

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.dense import PARAMETERS, Pass, dense_forward
from neat_rl_agent.learners.actor_critic.categorical import soften
from neat_rl_agent.policy.acting import uniform

_SOFTNESS = 0.2  # An option that is worse by this share of the usual gap is taken e times less often.


@kernel
def fill_taken(inputs: Array, first: int, branches: Array, actions: Array, rows: Array) -> None:
    for branch in range(len(branches)):
        for j in range(len(rows)):
            for option in range(branches[branch]):
                inputs[j, first + option] = option == actions[rows[j], branch]
        first += branches[branch]


@kernel
def fill_drawn(inputs: Array, first: int, branches: Array, logits: Array, salt: int) -> None:
    """Draws from each softmax, so that the numbers that go with a second-best option are trained too."""
    for j in range(len(inputs)):
        start = 0
        for size in branches:
            best, top = 0, -math.inf
            for i in range(start, start + size):
                score = logits[j, i] - math.log(1e-300 - math.log(uniform(salt, j * logits.shape[1] + i)))
                best, top = (i, score) if score > top else (best, top)
            for i in range(start, start + size):
                inputs[j, first + i] = i == best
            start += size


@kernel
def fill_choice_errors(
    critics: tuple[Array, Array], work: Pass, values: Array, actor: Pass, branches: Array, salt: int
) -> None:
    """Each row tries one other option, and the two logits' gap learns which is better (Bradley & Terry 1952).

    A critic has no data between one-hot values, so its slope there would be a guess. `work` and `values` are
    those of the drawn actions, and are overwritten.
    """
    inputs, first, size = work.inputs, actor.sizes[0], len(work.inputs)
    gains, pairs = -(values[0] + values[-1]) / 2, np.empty((size, 2), np.int64)
    for j in range(size):
        branch = int(uniform(salt, j) * len(branches)) % len(branches)
        start, count = branches[:branch].sum(), branches[branch]
        taken = inputs[j, first + start : first + start + count].argmax()
        other = (taken + 1 + int(uniform(salt, size + j) * (count - 1))) % count
        inputs[j, first + start + taken], inputs[j, first + start + other] = 0, 1
        pairs[j, 0], pairs[j, 1] = start + taken, start + other
    for twin in range(len(values)):
        dense_forward(critics[twin][PARAMETERS], work)
        soften(work.outputs, values[twin])
        gains += values[twin] / len(values)
    usual = np.abs(gains).mean() + 1e-9
    actor.output_errors[:, : branches.sum()] = 0
    for j, (taken, other) in enumerate(pairs):
        wanted = math.tanh(gains[j] / (2 * _SOFTNESS * usual))
        miss = (
            usual / size * (math.tanh((actor.outputs[j, other] - actor.outputs[j, taken]) / 2) - wanted) / 2
        )
        actor.output_errors[j, other] += miss
        actor.output_errors[j, taken] -= miss
