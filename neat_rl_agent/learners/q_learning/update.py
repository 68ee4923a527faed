"""Kernels that train the critic for discrete actions by equation 4.6.

Q = V + the sum over branches of A(a) less that branch's mean. With caution it is less the greatest A, so
that an error in V never lifts the actions that the data lack.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.evolution.residual_rule import residual_errors
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.dense import (
    AVERAGE,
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
    phi_due,
)
from neat_rl_agent.learners.cloning import fill_misses
from neat_rl_agent.learners.perceptron import Perceptron


class Hyperparameters(NamedTuple):
    phi: float
    rate: float
    tau: float  # How fast the target network follows.
    gap: float  # Advantage learning: a worse action's target is lowered by this share of its shortfall.
    norm_cap: float
    reward_scale: float
    error_limit: float  # δ is clipped here.
    caution: float = 0.0
    # Conservative Q-learning (Kumar et al. 2020): the weight of a cross-entropy with the replay's actions,
    anchor: float = 0.0
    sharpness: float = 1.0  # whose logits are the advantages times this.


class Work(NamedTuple):
    batch: Batch
    now: Pass
    later: Pass  # At the successors.
    gradients: Array

    @classmethod
    def create(cls, network: Perceptron, size: int) -> Self:
        passes = network.new_pass(size), network.new_pass(size)
        return cls(Batch.create(size), *passes, aligned_zeros(2, network.state.shape[1]))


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
def _action_value(
    outputs: Array, slopes: Array, row: int, branches: Array, options: Array, caution: float
) -> float:
    """Q for `outputs[row]` and an option of each branch; `slopes[row]` becomes its gradient."""
    value, first = float(outputs[row, 0]), 1
    slopes[row, 0] = 1
    for i in range(len(branches)):
        share, best = (1 - caution) / branches[i], 0
        for option in range(branches[i] if caution else 0):
            best = option if outputs[row, first + option] > outputs[row, first + best] else best
        for option in range(branches[i]):
            slopes[row, first + option] = (option == options[i]) - share - caution * (option == best)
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
    work: Work,
) -> float:
    """Make one update for each row of `draws`, after `done` earlier ones. Returns the mean |δ|."""
    batch, now, later, gradients = work
    outputs, slopes, later_outputs, later_slopes = (
        now.outputs,
        now.output_errors,
        later.outputs,
        later.output_errors,
    )
    parameters, target, actions = state[PARAMETERS], state[AVERAGE], experience.actions
    target_outputs, options = np.empty_like(outputs), np.empty(len(branches), np.int64)
    n_outputs, total = 1 + branches.sum(), 0.0
    for update in range(len(draws)):
        fill_batch(batch, draws[update], experience)
        fill_inputs(now.inputs, batch.rows[0], experience)
        fill_inputs(later.inputs, batch.rows[1], experience)
        dense_forward(target, later)
        for j in range(len(outputs)):
            for i in range(n_outputs):
                target_outputs[j, i] = later_outputs[j, i]
        phi = phi_due(hyper.phi, done + update)
        if phi > 0:
            dense_forward(parameters, later)
        dense_forward(parameters, now)
        for j in range(len(outputs)):
            is_known = _choose_best(later_outputs, j, branches, masks, batch.rows[1, j], options)
            next_value = _action_value(target_outputs, later_slopes, j, branches, options, hyper.caution)
            _choose_best(outputs, j, branches, masks, batch.rows[0, j], options)
            greedy = _action_value(outputs, slopes, j, branches, options, hyper.caution)
            for i in range(len(branches)):
                options[i] = actions[batch.rows[0, j], i]
            value = _action_value(outputs, slopes, j, branches, options, hyper.caution)
            gained = batch.returns[j] * hyper.reward_scale - hyper.gap * (greedy - value)
            delta, error, next_error = residual_errors(
                gained, batch.discounts[j], value, next_value, phi, hyper.error_limit
            )
            if batch.discounts[j] > 0 and not is_known:  # The successor's mask was lost to a reset.
                delta = error = next_error = 0.0
            total += abs(delta)
            for i in range(n_outputs):
                slopes[j, i] *= error / len(outputs)
                later_slopes[j, i] *= next_error / len(outputs)
        if hyper.anchor > 0:
            fill_misses(
                outputs, np.int64(1), branches, hyper.sharpness, actions, batch.rows[0], target_outputs
            )
            for j in range(len(outputs)):
                for i in range(1, n_outputs):
                    slopes[j, i] += hyper.anchor / len(outputs) * target_outputs[j, i]
        fill_gradient(state, now, gradients[0])
        if phi > 0:
            fill_gradient(state, later, gradients[1])
        adam_descent(state, gradients[: 1 + (phi > 0)], done + update + 1, hyper.rate, hyper.tau)
        if (done + update) % CAP_EVERY == 0:
            cap_norms(parameters, now.sizes, hyper.norm_cap)
    return total / draws.size
