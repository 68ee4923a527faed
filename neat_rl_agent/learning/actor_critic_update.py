"""Kernels for soft actor-critic (Haarnoja et al. 2018), whose twin critics learn by equation 4.6.

The policy is a = tanh(μ + σ ε). A critic's inputs are the state, the action, and the effort Σa². Many
rewards charge for effort, and piecewise linear units would need several for each joint to see that.
"""

import math
from typing import NamedTuple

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
from neat_rl_agent.network.acting import LOG_SIGMA_CENTRE, LOG_SIGMA_RANGE
from neat_rl_agent.network.backprop import fast_tanh
from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.dense import BATCH, NORMALISED, TANH, Pass, dense_backward, dense_forward, layers
from neat_rl_agent.network.rows import row_of, row_sum
from neat_rl_agent.residual.rule import residual_errors

f32 = np.float32
_ACTOR_DELAY = 2  # Updates of the critics for each of the actor.


class Tuning(NamedTuple):
    averaging: float  # How fast the averaged actor follows.
    pessimism: float  # 0 takes the twins' mean, and 1 their minimum.
    target_entropy: float  # For each action.
    actor_rate: float  # As a share of the critics'.
    temperature_rate: float


class Work(NamedTuple):
    batch: Batch
    actor: Pass
    critics: tuple[Pass, Pass]
    noise: Array  # ε, of which each batch takes another stretch.
    steps: Array  # σ ε
    bends: Array  # d log σ / d output

    @classmethod
    def create(cls, n_inputs: int, n_actions: int, rng: np.random.Generator) -> "Work":
        one, other = (Pass.create(NORMALISED, n_inputs + n_actions + 1, 1) for _ in range(2))
        noise = rng.standard_normal(4 * BATCH * n_actions, f32)
        actor = Pass.create(TANH, n_inputs, 2 * n_actions)
        return cls(Batch.create(), actor, (one, other), noise, *np.zeros((2, BATCH, n_actions), f32))


@kernel
def _fill_effort(inputs: Array, n_inputs: int) -> None:
    last = inputs.shape[1] - 1
    for j in range(BATCH):
        effort = f32(0)
        for i in range(n_inputs, last):
            effort += inputs[j, i] * inputs[j, i] - f32(1 / 3)  # A uniform action's mean.
        inputs[j, last] = effort


@kernel
def _sample(actor: Array, work: Work, rows: Array, experience: Experience, inputs: Array, salt: int) -> None:
    """Fill a critic's `inputs` with those rows' states and actions drawn from the policy."""
    outputs, steps, bends, n_inputs = work.actor.outputs, work.steps, work.bends, len(experience.offset)
    fill_inputs(work.actor.inputs, rows, experience)
    fill_inputs(inputs, rows, experience)
    dense_forward(actor, work.actor)
    count, noise = steps.shape[1], work.noise[salt % (len(work.noise) - steps.size) :]
    for i in range(count):
        for j in range(BATCH):
            squashed = fast_tanh(outputs[j, count + i])
            # (1 + x / 64) ** 64 is near enough to exp(x), and vectorises.
            sigma = f32(1 + LOG_SIGMA_CENTRE / 64) + f32(LOG_SIGMA_RANGE / 64) * squashed
            for _ in range(6):
                sigma *= sigma
            steps[j, i] = sigma * noise[j * count + i]
            bends[j, i] = f32(LOG_SIGMA_RANGE) * (f32(1) - squashed * squashed)
            inputs[j, n_inputs + i] = fast_tanh(outputs[j, i] + steps[j, i])
    _fill_effort(inputs, n_inputs)


@kernel
def _update_critics(
    critics: Array,
    actor: Array,
    step: int,
    experience: Experience,
    hyper: Hyperparameters,
    tuning: Tuning,
    work: Work,
) -> float:
    (now, later), batch, n_inputs = work.critics, work.batch, len(experience.offset)
    fill_inputs(now.inputs, batch.rows[0], experience)
    for j in range(BATCH):
        for i in range(experience.actions.shape[1]):
            now.inputs[j, n_inputs + i] = experience.actions[batch.rows[0, j], i]
    _sample(actor, work, batch.rows[1], experience, later.inputs, batch.rows[0, 0] + step)
    _fill_effort(now.inputs, n_inputs)
    next_values = np.empty(BATCH)
    dense_forward(critics[0, 1], later)
    for j in range(BATCH):
        next_values[j] = later.outputs[j, 0]
    dense_forward(critics[1, 1], later)
    for j in range(BATCH):
        one, other = next_values[j], later.outputs[j, 0]
        next_values[j] = (one + other - tuning.pessimism * abs(one - other)) / 2

    phi, total = phi_due(hyper.phi, step), 0.0
    for twin in range(2):
        dense_forward(critics[twin, 0], now)
        if phi > 0:
            dense_forward(critics[twin, 0], later)
        for j in range(BATCH):
            value = np.float64(now.outputs[j, 0])
            delta, error, next_error = residual_errors(
                batch.returns[j], batch.discounts[j], value, next_values[j], phi, experience.error_limit
            )
            now.output_errors[j, 0], later.output_errors[j, 0] = error / BATCH, next_error / BATCH
            total += abs(delta)
        descend(critics[twin], work.critics, 1 + (phi > 0), step + 1, hyper.rate, hyper.tau)
    return total / (2 * BATCH)


@kernel
def _actor_errors(
    critics: Array, actor: Array, temperature: float, experience: Experience, work: Work
) -> float:
    """The output errors of the loss α log π(a) - Q(x, a), with the twins' mean. Returns π's entropy."""
    critic, errors, n_inputs = work.critics[0], work.actor.output_errors, len(experience.offset)
    count, first_errors = work.steps.shape[1], critic.hidden_errors[0]
    _sample(actor, work, work.batch.rows[0], experience, critic.inputs, work.batch.rows[0, 1])
    for j in range(BATCH):
        critic.output_errors[j, 0] = -1 / (2 * BATCH)
    for twin in range(2):
        dense_forward(critics[twin, 0], critic)
        dense_backward(critics[twin, 0], critic)
        first = layers(critics[twin, 0], n_inputs + count + 1)[0]
        for j in range(BATCH):
            sums = row_of(first_errors, j)
            by_effort = 2 * row_sum(sums * row_of(first, n_inputs + count))
            for i in range(count):
                slope = (
                    row_sum(sums * row_of(first, n_inputs + i)) + by_effort * critic.inputs[j, n_inputs + i]
                )
                errors[j, i] = errors[j, i] + slope if twin else slope

    entropy, share = 0.0, temperature / BATCH
    for i in range(count):
        squeeze = 1.0  # A product, to take one logarithm for the batch.
        for j in range(BATCH):
            action = critic.inputs[j, n_inputs + i]
            errors[j, i] = errors[j, i] * (1 - action * action) + 2 * share * action
            errors[j, count + i] = (errors[j, i] * work.steps[j, i] - share) * work.bends[j, i]
            squeeze *= 1.0001 - action * action
            entropy += LOG_SIGMA_CENTRE + LOG_SIGMA_RANGE * fast_tanh(work.actor.outputs[j, count + i])
        entropy += math.log(squeeze)
    return entropy / (BATCH * count) + math.log(2 * math.pi * math.e) / 2


@kernel
def train(
    critics: Array,
    actor: Array,
    temperature: float,
    done: int,
    experience: Experience,
    draws: Array,
    hyper: Hyperparameters,
    tuning: Tuning,
    work: Work,
) -> tuple[float, float]:
    """Make one update for each row of `draws`, after `done` earlier ones. Returns the mean |δ|, and α."""
    total, rate = 0.0, hyper.rate * tuning.actor_rate
    for update in range(len(draws)):
        step = done + update
        fill_batch(work.batch, draws[update], experience, hyper)
        total += _update_critics(critics, actor[0], step, experience, hyper, tuning, work)
        if step % _ACTOR_DELAY == 0:
            shortfall = tuning.target_entropy - _actor_errors(
                critics, actor[0], temperature, experience, work
            )
            descend(
                actor, (work.actor, work.actor), np.int64(1), step // _ACTOR_DELAY + 1, rate, tuning.averaging
            )
            temperature *= 1 + tuning.temperature_rate * min(1.0, max(-1.0, shortfall))
    return total / len(draws), temperature
