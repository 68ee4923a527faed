"""Kernels that every critic shares: batches of n-step returns from the replay, and their gradients."""

from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.dense import PARAMETERS, Pass, dense_backward, dense_gradient
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics, tempered
from neat_rl_agent.policy.scaling import FARTHEST

CAP_EVERY = 8  # Updates between looks at the weights' norms.


class Experience(NamedTuple):
    """A replay as the kernels read it."""

    inputs: Array
    actions: Array
    rewards: Array
    remaining: Array
    terminal: Array
    offset: Array
    scale: Array
    reward_limit: float
    penalty_weight: float
    gamma: float
    n_steps: int

    @classmethod
    def of(cls, replay: Replay, returns: ReturnStatistics, conditions: Conditions) -> Self:
        columns = (
            replay.inputs,
            replay.actions,
            replay.rewards[: replay.size],
            replay.remaining,
            replay.terminal,
        )
        units = (
            conditions.scaling.offset,
            conditions.scaling.scale,
            returns.reward_limit,
            returns.penalty_weight,
        )
        return cls(*columns, *units, float(conditions.gamma), conditions.n_steps)


class Batch(NamedTuple):
    rows: Array  # Of the replay: x_t, then the state that the return leads to.
    returns: Array
    discounts: Array  # For the successor's value; 0 after a terminal state.

    @classmethod
    def create(cls, size: int) -> Self:
        return cls(np.zeros((2, size), np.int64), np.zeros(size), np.zeros(size))


@kernel
def fill_batch(batch: Batch, draws: Array, experience: Experience) -> None:
    """The n-step returns from the rows in `draws`. A final state stands for the next episode's first."""
    rewards, remaining, terminal = experience.rewards, experience.remaining, experience.terminal
    for j in range(len(draws)):
        row = draws[j]
        while remaining[row] == 0:
            row = (row + 1) % len(rewards)
        end, gained, discount = row, 0.0, 1.0
        for _ in range(min(experience.n_steps, remaining[row])):
            reward = rewards[end]
            end = end + 1 if end + 1 < len(rewards) else 0
            gained += discount * tempered(
                reward, terminal[end], experience.reward_limit, experience.penalty_weight
            )
            discount *= experience.gamma
        batch.rows[0, j], batch.rows[1, j] = row, end
        batch.returns[j], batch.discounts[j] = gained, 0.0 if terminal[end] else discount


@kernel
def fill_inputs(inputs: Array, rows: Array, experience: Experience) -> None:
    """Write those rows' scaled states to the first columns of `inputs`."""
    seen, offset, scale = experience.inputs, experience.offset, experience.scale
    for j in range(len(rows)):
        row = rows[j]
        for i in range(len(offset)):
            inputs[j, i] = min(FARTHEST, max(-FARTHEST, (seen[row, i] - offset[i]) * scale[i]))


@kernel
def phi_due(phi: float, update: int) -> float:
    """The successor's gradient nearly doubles the cost, so a small φ is saved up and spent at intervals."""
    period = max(1, int(0.25 / phi)) if phi > 0 else 1
    return phi * period if update % period == 0 else 0.0


@kernel
def fill_gradient(state: Array, work: Pass, gradient: Array) -> None:
    """Down the output errors of a pass through the network's present parameters."""
    dense_backward(state[PARAMETERS], work)
    dense_gradient(work, gradient)
