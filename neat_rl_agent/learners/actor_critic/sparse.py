"""The deterministic policy gradient (Silver et al. 2014), for a small actor of any topology."""

from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.backprop import adam_step, backward, forward
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.dense import (
    AVERAGE,
    MOMENTUM,
    PARAMETERS,
    SQUARES,
    adam_descent,
    cap_norms,
    dense_backward,
    dense_forward,
    input_errors,
)
from neat_rl_agent.learners.actor_critic.categorical import soften, value_slopes
from neat_rl_agent.learners.actor_critic.update import (
    Hyperparameters,
    Work,
    critic_gradients,
    fill_control_cost,
    fill_targets,
)
from neat_rl_agent.learners.batches import CAP_EVERY, Experience, fill_batch, fill_inputs, phi_due

f32 = np.float32
NOISE = 0.1  # The σ of its actions, as it explores and as the critics judge it.
_AVERAGING = 0.005
_BEYOND = 0.3  # The share of a slope that reaches a clipped output, if it leads back within the bounds.


class SparseActor(NamedTuple):
    """A network without recurrent links, whose outputs are clipped to give the actions."""

    starts: Array
    sources: Array
    n_hidden: int
    state: Array  # With the rows of a dense network's.
    updates: Array  # One number.

    @classmethod
    def create(cls, starts: Array, sources: Array, n_hidden: int, weights: Array) -> Self:
        state = np.zeros((4, len(weights)), f32)
        state[PARAMETERS] = state[AVERAGE] = weights
        return cls(starts, sources, n_hidden, state, np.zeros(1, np.int64))


@kernel
def _fill_actions(actor: SparseActor, slots: Array, inputs: Array, noise: Array) -> None:
    """Complete a critic's `inputs`, which hold states, with the actor's noisy actions."""
    count = len(actor.starts) - 1 - actor.n_hidden
    n_inputs = inputs.shape[1] - 1 - count
    for i in range(n_inputs):
        for j in range(len(inputs)):
            slots[i, j] = inputs[j, i]
    forward(actor.starts, actor.sources, actor.state[PARAMETERS], n_inputs, actor.n_hidden, slots)
    for i in range(count):
        for j in range(len(inputs)):
            action = min(f32(1), max(f32(-1), slots[len(slots) - count + i, j]))
            inputs[j, n_inputs + i] = min(f32(1), max(f32(-1), action + f32(NOISE) * noise[j * count + i]))
    fill_control_cost(inputs, count)


@kernel
def fill_actor_gradient(
    actor: SparseActor, critic: Array, noise: Array, work: Work, slots: Array, errors: Array, gradient: Array
) -> None:
    """Of -Q(x, a), in bins, for the states in `work.now`. `slots` must hold 1 in the bias's row."""
    now, slopes, (size, count) = work.now, work.slopes, work.steps.shape
    n_inputs, first_output = now.inputs.shape[1] - 1 - count, len(slots) - count
    _fill_actions(actor, slots, now.inputs, noise)
    dense_forward(critic, now)
    soften(now.outputs, work.values[0])
    value_slopes(now.outputs, work.values[0], -1 / size, now.output_errors)
    dense_backward(critic, now)
    input_errors(critic, now, n_inputs, slopes)
    for i in range(count):
        for j in range(size):
            slope = slopes[j, i] + f32(2) * slopes[j, count] * now.inputs[j, n_inputs + i]
            output = slots[first_output + i, j]
            errors[first_output + i, j] = slope * f32(
                1 if abs(output) <= 1 else _BEYOND * (slope * output > 0)
            )
    weights = actor.state[PARAMETERS]
    backward(actor.starts, actor.sources, weights, n_inputs, actor.n_hidden, slots, errors, gradient)


@kernel
def train_sparse(
    critics: tuple[Array, Array],
    actor: SparseActor,
    done: int,
    experience: Experience,
    draws: Array,
    hyper: Hyperparameters,
    work: Work,
) -> None:
    """Make one update for each row of `draws`, after `done` earlier ones of the critics."""
    now, rows, state, (size, count) = work.now.inputs, work.batch.rows, actor.state, work.steps.shape
    n_inputs = len(experience.offset)
    slots = np.ones((n_inputs + len(actor.starts), size), f32)
    errors, gradient = np.zeros(slots.shape, f32), np.zeros(state.shape[1], f32)
    for step in range(done, done + len(draws)):
        fill_batch(work.batch, draws[step - done], experience)
        fill_inputs(now, rows[0], experience)
        for j in range(size):
            for i in range(count):
                now[j, n_inputs + i] = experience.actions[rows[0, j], i]
        fill_control_cost(now, count)
        noise = work.noise[(rows[0, 0] + step) % (len(work.noise) - work.steps.size) :]
        fill_inputs(work.later.inputs, rows[1], experience)
        _fill_actions(actor, slots, work.later.inputs, noise)
        fill_targets(critics, hyper, work)
        phi = phi_due(hyper.phi, step)
        gradients = work.critic_gradients[: 1 + (phi > 0)]
        for twin in range(work.n_critics):
            critic_gradients(critics[twin], phi, work)
            adam_descent(critics[twin], gradients, step + 1, hyper.critic_rate, hyper.tau)
            if step % CAP_EVERY == 0:
                cap_norms(critics[twin][PARAMETERS], work.now.sizes, hyper.norm_cap)

        if hyper.actor_rate > 0:
            critic = critics[step % work.n_critics][PARAMETERS]
            fill_actor_gradient(actor, critic, noise, work, slots, errors, gradient)
            actor.updates[0] += 1
            adam_step(
                state[PARAMETERS],
                gradient,
                state[MOMENTUM],
                state[SQUARES],
                actor.updates[0],
                hyper.actor_rate,
            )
            for i in range(len(gradient)):
                state[AVERAGE, i] += f32(_AVERAGING) * (state[PARAMETERS, i] - state[AVERAGE, i])
