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
def _choose_best(outputs: Array, row: int, branches: Array, masks: Array, state: int, options: Array) -> bool:
    """Among the options that `masks[state]` allows, or all if there are no masks. False if it allows none."""
    first, is_known = 0, True
    for i in range(len(branches)):
        best = -1
        for option in range(first, first + branches[i]):
            is_allowed = len(masks) == 0 or masks[state, option]
            if is_allowed and (best < 0 or outputs[row, 1 + option] > outputs[row, 1 + best]):
                best = option
        options[i] = max(0, best - first)
        is_known &= best >= 0
        first += branches[i]
    return is_known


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
    masks: Array,
    experience: Experience,
    draws: Array,
    hyper: Hyperparameters,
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
            is_known = _choose_best(later_outputs, j, branches, masks, batch.rows[1, j], options)
            next_value = _action_value(target_outputs, later_slopes, j, branches, options)
            _choose_best(outputs, j, branches, masks, batch.rows[0, j], options)
            greedy = _action_value(outputs, slopes, j, branches, options)
            for i in range(len(branches)):
                options[i] = actions[batch.rows[0, j], i]
            value = _action_value(outputs, slopes, j, branches, options)
            gained = batch.returns[j] - gap * (greedy - value)
            delta, error, next_error = residual_errors(
                gained, batch.discounts[j], value, next_value, phi, experience.error_limit
            )
            if batch.discounts[j] > 0 and not is_known:  # The successor's mask was lost to a reset.
                delta = error = next_error = 0.0
            total += abs(delta)
            for i in range(outputs.shape[1]):
                slopes[j, i] *= error / BATCH
                later_slopes[j, i] *= next_error / BATCH
        descend(state, passes, 1 + (phi > 0), done + update + 1, hyper.rate, hyper.tau)
    return total / (len(draws) * BATCH)
