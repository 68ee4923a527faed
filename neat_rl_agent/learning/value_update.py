"""Kernels that train the shared value network by equation 4.6.

The head is duelling: output 0 is V and the rest are advantages, and Q = V + the sum over branches of A(a)
less that branch's mean. A continuous action is a branch with options at -1, 0 and 1, between which A is
interpolated.
"""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.network.backprop import adam_step
from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.dense import BATCH, dense_backward, dense_forward
from neat_rl_agent.network.product import WIDTH
from neat_rl_agent.residual.rule import residual_errors

f32 = np.float32


@kernel
def action_value(outputs: Array, slopes: Array, row: int, branches: Array, options: Array) -> float:
    """Q for `outputs[row]` and `options[row]`, which may be fractions; `slopes[row]` becomes its gradient."""
    value, first = float(outputs[row, 0]), 1
    slopes[row, 0] = 1
    for i in range(len(branches)):
        share, taken = 1 / branches[i], first + options[row, i]
        for option in range(first, first + branches[i]):
            slopes[row, option] = max(0.0, 1 - abs(option - taken)) - share
            value += slopes[row, option] * outputs[row, option]
        first += branches[i]
    return value


@kernel
def best_value(outputs: Array, target_outputs: Array, slopes: Array, row: int, branches: Array) -> float:
    """The target network's value of the action that `outputs[row]` prefers, with d Q / d outputs."""
    value, first = float(target_outputs[row, 0]), 1
    slopes[row, 0] = 1
    for i in range(len(branches)):
        share, best = 1 / branches[i], first
        for option in range(first, first + branches[i]):
            if outputs[row, option] > outputs[row, best]:
                best = option
        for option in range(first, first + branches[i]):
            slopes[row, option] = (option == best) - share
            value += slopes[row, option] * target_outputs[row, option]
        first += branches[i]
    return value


@kernel
def train(
    state: Array,
    done: int,
    n_outputs: int,
    branches: Array,
    continuous: bool,
    offset: Array,
    scale: Array,
    inputs: Array,
    actions: Array,
    rewards: Array,
    remaining: Array,
    terminal: Array,
    draws: Array,
    reward_scale: float,
    lookahead: int,
    rate: float,
    gamma: float,
    phi: float,
    tracking: float,
    gap: float,
    error_limit: float,
) -> float:
    """Make one update for each row of `draws`, which picks rows of the replay. Returns the mean |δ|.

    The rows of `state` are the parameters, the target network's and Adam's moments, after `done` updates.
    """
    parameters, target = state[0], state[1]
    size, n_inputs = len(rewards), len(offset)
    seen = np.empty((2, BATCH, n_inputs), f32)  # x_t, then the state `lookahead` steps on
    hidden = np.empty((2, 2, BATCH, WIDTH), f32)
    outputs = np.empty((3, BATCH, n_outputs), f32)
    errors = np.zeros((2, BATCH, n_outputs), f32)
    gradients = np.zeros((2, len(parameters)), f32)
    now, later, target_later, slopes, later_slopes = outputs[0], outputs[1], outputs[2], errors[0], errors[1]
    options, returns, discounts = np.empty((BATCH, len(branches))), np.empty(BATCH), np.empty(BATCH)
    # The successor's gradient nearly doubles the cost, so a small φ is saved up and spent at intervals.
    period = max(1, int(0.25 / phi)) if phi > 0 else 1
    total = 0.0
    for update in range(len(draws)):
        for j in range(BATCH):
            row = draws[update, j]
            while remaining[row] == 0:
                row = (row + 1) % size
            end, gained, discount = row, 0.0, 1.0
            for _ in range(min(lookahead, remaining[row])):
                gained += discount * rewards[end]
                discount *= gamma
                end = end + 1 if end + 1 < size else 0
            returns[j], discounts[j] = gained * reward_scale, 0.0 if terminal[end] else discount
            for i in range(len(branches)):
                options[j, i] = (
                    (actions[row, i] + 1) / 2 * (branches[i] - 1) if continuous else actions[row, i]
                )
            for i in range(n_inputs):
                seen[0, j, i] = (inputs[row, i] - offset[i]) * scale[i]
                seen[1, j, i] = (inputs[end, i] - offset[i]) * scale[i]
        dense_forward(target, seen[1], hidden[1], target_later)
        weight = phi * period if (done + update) % period == 0 else 0.0
        if weight > 0:
            dense_forward(parameters, seen[1], hidden[1], later)
        dense_forward(parameters, seen[0], hidden[0], now)
        for j in range(BATCH):
            greedy = best_value(now, now, slopes, j, branches)
            value = action_value(now, slopes, j, branches, options)
            next_value = best_value(
                later if weight > 0 else target_later, target_later, later_slopes, j, branches
            )
            delta, error, next_error = residual_errors(
                returns[j] - gap * (greedy - value), discounts[j], value, next_value, weight, error_limit
            )
            total += abs(delta)
            for i in range(n_outputs):
                slopes[j, i] *= error / BATCH
                later_slopes[j, i] *= next_error / BATCH
        gradient, later_gradient = gradients[0], gradients[1]
        dense_backward(parameters, seen[0], hidden[0], slopes, gradient)
        if weight > 0:
            dense_backward(parameters, seen[1], hidden[1], later_slopes, later_gradient)
            for i in range(len(gradient)):
                gradient[i] += later_gradient[i]
        adam_step(parameters, gradient, state[2], state[3], done + update + 1, rate)
        for i in range(len(target)):
            target[i] += f32(tracking) * (parameters[i] - target[i])
    return total / (len(draws) * BATCH)
