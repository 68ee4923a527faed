"""Kernels that train the critic for discrete actions by equation 4.6.

Q = V + the sum over branches of A(a) less that branch's mean.
"""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.learning.critic import (
    Batch,
    Experience,
    Hyperparameters,
    descend,
    fill_batch,
    fill_inputs,
    phi_due,
)
from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.dense import BATCH, Pass, dense_forward
from neat_rl_agent.residual.rule import residual_errors


@kernel
def _choose_best(outputs: Array, row: int, branches: Array, options: Array) -> None:
    first = 1
    for i in range(len(branches)):
        best = 0
        for option in range(1, branches[i]):
            if outputs[row, first + option] > outputs[row, first + best]:
                best = option
        options[i] = best
        first += branches[i]


@kernel
def _action_value(outputs: Array, slopes: Array, row: int, branches: Array, options: Array) -> float:
    """Q for `outputs[row]` and an option of each branch; `slopes[row]` becomes its gradient."""
    value, first = float(outputs[row, 0]), 1
    slopes[row, 0] = 1
    for i in range(len(branches)):
        share = 1 / branches[i]
        for option in range(branches[i]):
            slopes[row, first + option] = (option == options[i]) - share
            value += slopes[row, first + option] * outputs[row, first + option]
        first += branches[i]
    return value


@kernel
def train(
    state: Array,
    done: int,
    branches: Array,
    experience: Experience,
    draws: Array,
    hyper: Hyperparameters,
    tau: float,
    gap: float,
    batch: Batch,
    passes: tuple[Pass, Pass],
) -> float:
    """Make one update for each row of `draws`, after `done` earlier ones. Returns the mean |δ|."""
    now, later = passes
    outputs, slopes, later_outputs, later_slopes = (
        now.outputs,
        now.output_errors,
        later.outputs,
        later.output_errors,
    )
    parameters, target, actions = state[0], state[1], experience.actions
    target_outputs, options = np.empty_like(outputs), np.empty(len(branches), np.int64)
    total = 0.0
    for update in range(len(draws)):
        fill_batch(batch, draws[update], experience, hyper)
        fill_inputs(now.inputs, batch.rows[0], experience)
        fill_inputs(later.inputs, batch.rows[1], experience)
        dense_forward(target, later)
        for j in range(BATCH):
            for i in range(outputs.shape[1]):
                target_outputs[j, i] = later_outputs[j, i]
        phi = phi_due(hyper.phi, done + update)
        if phi > 0:
            dense_forward(parameters, later)
        dense_forward(parameters, now)
        for j in range(BATCH):
            _choose_best(later_outputs, j, branches, options)
            next_value = _action_value(target_outputs, later_slopes, j, branches, options)
            _choose_best(outputs, j, branches, options)
            greedy = _action_value(outputs, slopes, j, branches, options)
            for i in range(len(branches)):
                options[i] = actions[batch.rows[0, j], i]
            value = _action_value(outputs, slopes, j, branches, options)
            gained = batch.returns[j] - gap * (greedy - value)
            delta, error, next_error = residual_errors(
                gained, batch.discounts[j], value, next_value, phi, experience.error_limit
            )
            total += abs(delta)
            for i in range(outputs.shape[1]):
                slopes[j, i] *= error / BATCH
                later_slopes[j, i] *= next_error / BATCH
        descend(state, passes, 1 + (phi > 0), done + update + 1, hyper.rate, tau)
    return total / (len(draws) * BATCH)
