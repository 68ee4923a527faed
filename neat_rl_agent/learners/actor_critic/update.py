"""The kernels of one update. tests/learners/test_updates.py has the same losses in plain torch.

The policy is a = tanh(μ + σ ε). A critic's inputs are the state, the action, and the control cost Σa². Many
rewards charge for that, and piecewise linear units would need several for each joint to see it.

`branches` is None unless there are discrete choices too, and their kernels are then not even compiled.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.backprop import fast_tanh
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.dense import (
    AVERAGE,
    PARAMETERS,
    Pass,
    adam_descent,
    aligned_zeros,
    cap_norms,
    dense_backward,
    dense_forward,
    input_errors,
    padded,
)
from neat_rl_agent.learners.actor_critic.categorical import BINS, project, soften, value_slopes
from neat_rl_agent.learners.actor_critic.choices import fill_choice_errors, fill_drawn, fill_taken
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
from neat_rl_agent.learners.novelty import Novelty, add_novelty
from neat_rl_agent.learners.perceptron import Perceptron
from neat_rl_agent.policy.acting import LOG_SIGMA_CENTRE, LOG_SIGMA_RANGE

f32 = np.float32
_ACTOR_DELAY = 2  # Updates of the critics for each of the actor.


class Hyperparameters(NamedTuple):
    phi: float
    critic_rate: float
    actor_rate: float
    temperature_rate: float
    target_entropy: float  # For each action.
    pessimism: float  # 0 takes the twins' mean, and 1 the lower one.
    tau: float  # How fast the target critics follow,
    averaging: float  # and the averaged actor.
    norm_cap: float
    lowest: float  # The value of the first bin,
    spacing: float  # and the step to the next.
    anchor: float = 0.0  # The pull towards the replay's actions, as a multiple of the critics' pull.


class Work(NamedTuple):
    n_critics: int  # With one, the kernels ignore the second of a pair, which spares compiling them twice.
    batch: Batch
    actor: Pass
    now: Pass  # A critic's, at (x_t, a_t) or at the policy's action,
    later: Pass  # and at the successor.
    noise: Array  # ε, of which each batch takes another stretch.
    steps: Array  # σ ε
    bends: Array  # d log σ / d output
    slopes: Array  # A critic's, along each action and the control cost.
    values: Array  # [twin, row]
    chances: Array  # Of the successors' values.
    targets: Array
    critic_gradients: Array
    actor_gradients: Array
    misses: Array  # Of the replay's actions.
    first_errors: Array  # Of each critic's first layer, in the last update.

    @classmethod
    def create(cls, actor: Perceptron, critics: list[Perceptron], n_actions: int, size: int) -> Self:
        critic = critics[0]
        passes = actor.new_pass(size), critic.new_pass(size), critic.new_pass(size)
        shapes = [(4 * size * n_actions,), *[(size, n_actions)] * 2, (size, padded(n_actions + 1)), (2, size)]
        shapes += [*[(size, BINS)] * 2, (2, critic.state.shape[1]), (1, actor.state.shape[1])]
        shapes += [passes[0].outputs.shape]
        shapes += [(2, size, int(critic.sizes[1]))]
        return cls(len(critics), Batch.create(size), *passes, *(aligned_zeros(*shape) for shape in shapes))


@kernel
def fill_control_cost(inputs: Array, count: int) -> None:
    last = inputs.shape[1] - 1
    for j in range(len(inputs)):
        cost = f32(0)
        for i in range(last - count, last):
            cost += inputs[j, i] * inputs[j, i] - f32(1 / 3)  # A uniform action's mean.
        inputs[j, last] = cost


@kernel
def _sample(actor: Array, work: Work, inputs: Array, branches: Array | None, salt: int) -> None:
    """Complete a critic's `inputs`, which hold states, with actions drawn from the policy."""
    states, outputs, steps, bends = work.actor.inputs, work.actor.outputs, work.steps, work.bends
    (size, count), n_inputs = steps.shape, states.shape[1]
    for j in range(size):
        for i in range(n_inputs):
            states[j, i] = inputs[j, i]
    dense_forward(actor, work.actor)
    first = inputs.shape[1] - 1 - count
    means = first - n_inputs
    if branches is not None:
        fill_drawn(inputs, n_inputs, branches, outputs, salt)
    noise = work.noise[salt % (len(work.noise) - steps.size) :]
    for i in range(count):
        for j in range(size):
            squashed = fast_tanh(outputs[j, means + count + i])
            # (1 + x / 64) ** 64 is near enough to exp(x), and vectorises.
            sigma = f32(1 + LOG_SIGMA_CENTRE / 64) + f32(LOG_SIGMA_RANGE / 64) * squashed
            for _ in range(6):
                sigma *= sigma
            steps[j, i] = sigma * noise[j * count + i]
            bends[j, i] = f32(LOG_SIGMA_RANGE) * (f32(1) - squashed * squashed)
            inputs[j, first + i] = fast_tanh(outputs[j, means + i] + steps[j, i])
    fill_control_cost(inputs, count)


@kernel
def fill_targets(critics: tuple[Array, Array], hyper: Hyperparameters, work: Work) -> None:
    """The distribution of R + γ Q(x', a'), by the target critics. `values[0]` becomes its mean."""
    later, chances, values, batch = work.later, work.chances, work.values, work.batch
    outputs, returns, discounts = later.outputs, batch.returns, batch.discounts
    for twin in range(work.n_critics):
        dense_forward(critics[twin][AVERAGE], later)
        soften(outputs, values[twin])
        for j in range(len(chances)):
            share = f32(0.5 + np.sign(values[0, j] - values[1, j]) * hyper.pessimism / 2) if twin else f32(1)
            for i in range(BINS):
                chances[j, i] = share * outputs[j, i] + (f32(1) - share) * chances[j, i]
            values[0, j] += share * (values[twin, j] - values[0, j])
    for j in range(len(chances)):
        returns[j] = (returns[j] + (discounts[j] - 1) * hyper.lowest) / hyper.spacing
        values[0, j] = returns[j] + discounts[j] * values[0, j]
    project(chances, returns, discounts, work.targets)


@kernel
def critic_gradients(critic: Array, phi: float, work: Work) -> float:
    """Equation 4.6 on the logits: their error goes back from x_t, and -φγ times it from x_t+1. Gives Σ|δ|."""
    now, later, values, targets, discounts = (
        work.now,
        work.later,
        work.values,
        work.targets,
        work.batch.discounts,
    )
    chances, errors, later_errors, total = now.outputs, now.output_errors, later.output_errors, 0.0
    dense_forward(critic[PARAMETERS], now)
    soften(chances, values[1])
    share = f32(1 / len(chances))
    for j in range(len(chances)):
        total += abs(values[0, j] - values[1, j])
        for i in range(BINS):
            errors[j, i] = (chances[j, i] - targets[j, i]) * share
    fill_gradient(critic, now, work.critic_gradients[0])
    if phi > 0:
        dense_forward(critic[PARAMETERS], later)
        for j in range(len(chances)):
            for i in range(BINS):
                later_errors[j, i] = f32(-phi * discounts[j]) * errors[j, i]
        fill_gradient(critic, later, work.critic_gradients[1])
    return total


@kernel
def actor_errors(critics: tuple[Array, Array], temperature: float, work: Work) -> float:
    """Of α log π(a) - Q(x, a), with the critics' mean in bins. Returns π's entropy for each action."""
    now, slopes, steps, bends = work.now, work.slopes, work.steps, work.bends
    inputs, outputs, errors = now.inputs, work.actor.outputs, work.actor.output_errors
    size, count = steps.shape
    first = inputs.shape[1] - 1 - count
    means = first - work.actor.sizes[0]
    for twin in range(work.n_critics):
        dense_forward(critics[twin][PARAMETERS], now)
        soften(now.outputs, work.values[twin])
        value_slopes(now.outputs, work.values[twin], -1 / (work.n_critics * size), now.output_errors)
        dense_backward(critics[twin][PARAMETERS], now)
        input_errors(critics[twin][PARAMETERS], now, first, slopes)
        for j in range(size):
            for i in range(count):
                slope = slopes[j, i] + f32(2) * slopes[j, count] * inputs[j, first + i]
                errors[j, means + i] = errors[j, means + i] + slope if twin else slope

    entropy, share = 0.0, temperature / size
    for i in range(count):
        squeeze = 1.0  # A product, to take few logarithms.
        for j in range(size):
            action = inputs[j, first + i]
            error = errors[j, means + i] = errors[j, means + i] * (1 - action * action) + 2 * share * action
            errors[j, means + count + i] = (error * steps[j, i] - share) * bends[j, i]
            entropy += LOG_SIGMA_CENTRE + LOG_SIGMA_RANGE * fast_tanh(outputs[j, means + count + i])
            squeeze *= 1.0001 - action * action
            if squeeze < 1e-200 or j == size - 1:
                entropy, squeeze = entropy + math.log(squeeze), 1.0
    return entropy / (size * count) + math.log(2 * math.pi * math.e) / 2


@kernel
def _add_anchor(strength: float, branches: Array, actions: Array, work: Work) -> None:
    """As in TD3+BC (Fujimoto & Gu 2021), but sized by the two pulls themselves, so in any units.

    The policy then strays from the data's actions about as far as they are noisy.
    """
    errors, misses, squares = work.actor.output_errors, work.misses, 0.0
    size = fill_misses(work.actor.outputs, np.int64(0), branches, 1.0, actions, work.batch.rows[0], misses)
    for j in range(len(errors)):
        for i in range(errors.shape[1]):
            squares += errors[j, i] ** 2
    # The anchor keeps its size, since the critics' slopes vary wildly from batch to batch.
    weight = size / (strength * math.sqrt(squares / len(errors)) + 1e-30)
    for j in range(len(errors)):
        for i in range(errors.shape[1]):
            errors[j, i] = (weight * errors[j, i] + misses[j, i]) / len(errors)


@kernel
def train(
    critics: tuple[Array, Array],
    actor: Array,
    temperature: float,
    done: int,
    branches: Array | None,
    experience: Experience,
    draws: Array,
    hyper: Hyperparameters,
    novelty: Novelty,
    work: Work,
) -> tuple[float, float]:
    """Make one update for each row of `draws`, after `done` earlier ones. Returns the mean |δ|, and α."""
    now, later, rows, actions = work.now.inputs, work.later.inputs, work.batch.rows, experience.actions
    count, total = work.steps.shape[1], 0.0
    choices = np.empty(0, np.int64) if branches is None else branches
    for update in range(len(draws)):
        step = done + update
        fill_batch(work.batch, draws[update], experience)
        fill_inputs(now, rows[0], experience)
        fill_inputs(later, rows[1], experience)
        if novelty.weight:
            add_novelty(work.batch, later, novelty)
        if branches is not None:
            fill_taken(now, len(experience.offset), branches, actions, rows[0])
        for j in range(len(now)):
            for i in range(count):
                now[j, now.shape[1] - 1 - count + i] = actions[rows[0, j], len(choices) + i]
        fill_control_cost(now, count)
        _sample(actor[PARAMETERS], work, later, branches, rows[0, 0] + step)
        fill_targets(critics, hyper, work)
        phi = phi_due(hyper.phi, step)
        for twin in range(work.n_critics):
            critic = critics[twin]
            total += critic_gradients(critic, phi, work)
            for j in range(len(now) if update == len(draws) - 1 else 0):
                for i in range(work.first_errors.shape[2]):
                    work.first_errors[twin, j, i] = work.now.hidden_errors[0, j, i]
            adam_descent(
                critic, work.critic_gradients[: 1 + (phi > 0)], step + 1, hyper.critic_rate, hyper.tau
            )
            if step % CAP_EVERY == 0:
                cap_norms(critic[PARAMETERS], work.now.sizes, hyper.norm_cap)

        if step % _ACTOR_DELAY == 0:
            _sample(actor[PARAMETERS], work, now, branches, rows[0, 1] + step)
            shortfall = hyper.target_entropy - actor_errors(critics, temperature, work)
            if branches is not None:
                values = work.values[: work.n_critics]
                fill_choice_errors(critics, work.now, values, work.actor, branches, rows[0, 2] + step)
            if hyper.anchor > 0:
                _add_anchor(hyper.anchor, choices, actions, work)
                shortfall = min(0.0, shortfall)  # The data, and no rising temperature, decide how to explore.
            fill_gradient(actor, work.actor, work.actor_gradients[0])
            adam_descent(
                actor, work.actor_gradients, step // _ACTOR_DELAY + 1, hyper.actor_rate, hyper.averaging
            )
            temperature *= 1 + hyper.temperature_rate * min(1.0, max(-1.0, shortfall))
        if step % CAP_EVERY == 0:
            cap_norms(actor[PARAMETERS], work.actor.sizes, hyper.norm_cap)
    return total * hyper.spacing / (work.n_critics * draws.size), temperature
