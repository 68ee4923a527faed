"""Kernels that train the shared value network by equation 4.6.

Output 0 is V. For discrete actions the rest are advantages, and Q = V + the sum over branches of
A(a) less that branch's mean. For continuous ones they are μ (through tanh) and then P (through
softplus), and Q = V - Σ P (a - μ)² / 2.
"""

import math

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.network.backprop import adam_step
from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.residual.dense import BATCH, WIDTH, dense_backward, dense_forward
from neat_rl_agent.residual.rule import residual_errors

f32 = np.float32
_ERROR_LIMIT = 1.0


@kernel
def action_value(outputs: Array, slopes: Array, row: int, branches: Array, actions: Array, at: int) -> float:
    """Q for `outputs[row]` and `actions[at]`; `slopes[row]` becomes d Q / d outputs."""
    value, first = float(outputs[row, 0]), 1
    slopes[row, 0] = 1
    for i in range(len(branches)):
        share, taken = 1 / branches[i], first + int(actions[at, i])
        for option in range(first, first + branches[i]):
            slopes[row, option] = (option == taken) - share
            value += slopes[row, option] * outputs[row, option]
        first += branches[i]
    size = actions.shape[1] - len(branches)
    for i in range(size):
        mu = 1 - 2 / (1 + math.exp(min(2.0 * outputs[row, 1 + i], 30.0)))
        raw = float(outputs[row, 1 + size + i])
        grown = math.exp(min(raw, 30.0))
        curvature = raw if raw > 30 else math.log1p(grown)
        miss = actions[at, i] - mu
        value -= curvature * miss * miss / 2
        slopes[row, 1 + i] = curvature * miss * (1 - mu * mu)
        slopes[row, 1 + size + i] = -miss * miss / 2 * grown / (1 + grown)
    return value


@kernel
def best_value(outputs: Array, slow_outputs: Array, slopes: Array, row: int, branches: Array) -> float:
    """The slow copy's value of the action that `outputs[row]` prefers, with d Q / d outputs."""
    value, first = float(slow_outputs[row, 0]), 1
    slopes[row, 0] = 1
    for i in range(len(branches)):
        share, best = 1 / branches[i], first
        for option in range(first, first + branches[i]):
            if outputs[row, option] > outputs[row, best]:
                best = option
        for option in range(first, first + branches[i]):
            slopes[row, option] = (option == best) - share
            value += slopes[row, option] * slow_outputs[row, option]
        first += branches[i]
    return value


@kernel
def train(
    state: Array,
    done: int,
    n_outputs: int,
    branches: Array,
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
) -> float:
    """Make one update for each row of `draws`, which picks rows of the replay. Returns the mean |δ|.

    The rows of `state` are the parameters, their slow copy and Adam's two moments, after `done` updates.
    """
    parameters, slow = state[0], state[1]
    size, n_inputs = len(rewards), len(offset)
    seen = np.empty((2, BATCH, n_inputs), f32)  # x_t, then the state `lookahead` steps on
    hidden = np.empty((2, 2, BATCH, WIDTH), f32)
    outputs = np.empty((3, BATCH, n_outputs), f32)
    errors = np.zeros((2, BATCH, n_outputs), f32)
    gradients = np.zeros((2, len(parameters)), f32)
    now, later, slow_later, slopes, later_slopes = outputs[0], outputs[1], outputs[2], errors[0], errors[1]
    rows, returns, discounts = np.empty(BATCH, np.int64), np.empty(BATCH), np.empty(BATCH)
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
            rows[j], returns[j], discounts[j] = row, gained * reward_scale, 0.0 if terminal[end] else discount
            for i in range(n_inputs):
                seen[0, j, i] = (inputs[row, i] - offset[i]) * scale[i]
                seen[1, j, i] = (inputs[end, i] - offset[i]) * scale[i]
        dense_forward(slow, seen[1], hidden[1], slow_later)
        dense_forward(parameters, seen[1], hidden[1], later)
        dense_forward(parameters, seen[0], hidden[0], now)
        for j in range(BATCH):
            value = action_value(now, slopes, j, branches, actions, rows[j])
            next_value = best_value(later, slow_later, later_slopes, j, branches)
            delta, error, next_error = residual_errors(
                returns[j], discounts[j], value, next_value, phi, _ERROR_LIMIT
            )
            total += abs(delta)
            for i in range(n_outputs):
                slopes[j, i] *= error / BATCH
                later_slopes[j, i] *= next_error / BATCH
        gradient, later_gradient = gradients[0], gradients[1]
        dense_backward(parameters, seen[0], hidden[0], slopes, gradient)
        if phi > 0:
            dense_backward(parameters, seen[1], hidden[1], later_slopes, later_gradient)
            for i in range(len(gradient)):
                gradient[i] += later_gradient[i]
        adam_step(parameters, gradient, state[2], state[3], done + update + 1, rate)
        for i in range(len(slow)):
            slow[i] += f32(tracking) * (parameters[i] - slow[i])
    return total / (len(draws) * BATCH)
