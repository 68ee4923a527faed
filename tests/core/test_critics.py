"""The critics make exactly the update of equation 4.6, and the actor descends soft actor-critic's loss."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.reference import dense, equation_4_6, evaluate, finite_differences, random_scaling
from neat_rl_agent.learning import actor_critic_update, value_update
from neat_rl_agent.learning.actor_critic import ActorCritic
from neat_rl_agent.learning.actor_critic_update import Tuning, Work
from neat_rl_agent.learning.critic import Batch, Experience, Hyperparameters
from neat_rl_agent.network.acting import outputs_of, sample_action
from neat_rl_agent.network.dense import BATCH, LEAKY_RELU, Pass, parameter_count
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.scaling import Scaling

f32 = np.float32
GAMMA, RATE, TAU, REWARD_SCALE = 0.9, 0.001, 0.25, 0.7
TUNING = Tuning(0.1, pessimism=0.5, target_entropy=-0.5, actor_rate=1.0, temperature_rate=0.01)


class Sample:
    """A batch from a ring of two episodes: rows 2-7 end in a terminal state, and 8, 9, 0, 1 are cut short."""

    def __init__(self, actions, n_steps, rng):
        remaining, terminal = np.array([1, 0, 5, 4, 3, 2, 1, 0, 3, 2], np.int32), np.arange(10) == 7
        inputs, rewards = rng.normal(0, 1, (10, 3)).astype(f32), rng.normal(0, 1, 10)
        scaling = random_scaling(3, rng)
        columns = inputs, actions.astype(f32), rewards, remaining, terminal
        self.experience = Experience(*columns, scaling.offset, scaling.scale, REWARD_SCALE, 1.0)
        self.draws = rng.integers(10, size=(1, BATCH))

        rows = self.draws[0] + (remaining[self.draws[0]] == 0)
        steps = np.minimum(n_steps, remaining[rows])
        ends = (rows + steps) % 10
        self.states, self.successors = scaling.apply(inputs[rows]), scaling.apply(inputs[ends])
        self.actions, self.discounts = actions[rows], GAMMA**steps * ~terminal[ends]
        self.returns = REWARD_SCALE * sum((n < steps) * GAMMA**n * rewards[(rows + n) % 10] for n in range(3))


def random_state(n_inputs, n_outputs, lag, rng):
    state = np.zeros((4, parameter_count(n_inputs, n_outputs)), f32)
    state[0] = rng.normal(0, 0.15, state.shape[1])
    state[1] = state[0] + rng.normal(0, lag, state.shape[1])
    return state


def some_places(state, rng):
    size = state.shape[1]
    return [*rng.integers(size, size=60), *range(10), *range(size - 20, size)]


def check_update(state, before, now, later, delta, sample, phi, rng):
    phi = 0.25 if phi == 0.05 else phi  # So small a φ is spent fivefold, on the first update of five.
    places = some_places(state, rng)
    slopes = (finite_differences(value, before[0], places, 1e-7) for value in (now, later))
    change = equation_4_6(delta.clip(-1, 1), sample.discounts, phi, *slopes).mean(1)

    # After one step Adam's first moment is a tenth of the gradient, and each parameter has moved by the rate.
    assert_allclose(-10 * state[2, places], change, atol=2e-5, rtol=2e-3)
    clear = np.abs(change) > 1e-3
    assert clear.sum() > 20
    assert_allclose((state[0] - before[0])[places][clear], RATE * np.sign(change[clear]), rtol=0.01)
    assert_allclose(state[1], (1 - TAU) * before[1] + TAU * state[0], atol=1e-6)


@pytest.mark.parametrize(
    ("phi", "n_steps", "lag", "gap"),
    [(0.0, 1, 0.0, 0.0), (1.0, 1, 0.0, 0.0), (0.4, 3, 0.02, 0.3), (0.05, 3, 0.02, 0.3)],
)
@pytest.mark.parametrize("branches", [[3], [2, 3]])
def test_the_critic_of_discrete_actions_learns_by_equation_4_6(branches, phi, n_steps, lag, gap):
    rng, n_outputs = np.random.default_rng(0), 1 + sum(branches)
    sample = Sample(rng.integers(branches, size=(10, len(branches))), n_steps, rng)
    state = random_state(3, n_outputs, lag, rng)
    online, target = before = state[:2].astype(float)
    hyper, passes = (
        Hyperparameters(GAMMA, n_steps, phi, RATE, TAU),
        [Pass.create(LEAKY_RELU, 3, n_outputs) for _ in "12"],
    )
    mean_error = value_update.train(
        state,
        0,
        np.array(branches),
        np.empty((0, 0), bool),
        sample.experience,
        sample.draws,
        hyper,
        gap,
        Batch.create(),
        tuple(passes),
    )

    def advantages(parameters, states):
        return np.split(dense(parameters, states)[:, 1:], np.cumsum(branches)[:-1], axis=1)

    def value(parameters, states, actions=None):
        if actions is None:
            actions = np.array([options.argmax(1) for options in advantages(online, states)]).T
        chosen = zip(advantages(parameters, states), actions.T, strict=True)
        return dense(parameters, states)[:, 0] + sum(a[range(BATCH), i] - a.mean(1) for a, i in chosen)

    def now(parameters):
        return value(parameters, sample.states, sample.actions)

    def later(parameters):
        return value(parameters, sample.successors)

    shortfall = value(online, sample.states) - now(online)
    delta = sample.returns + sample.discounts * later(target) - now(online) - gap * shortfall
    assert np.abs(delta).min() < 1 < np.abs(delta).max()
    assert mean_error == pytest.approx(np.abs(delta).mean(), rel=1e-4)
    check_update(state, before, now, later, delta, sample, phi, rng)


def policy(actor, states, noise):
    """The actions for that noise, and their log densities."""
    means, spreads = np.split(dense(actor, states, "tanh"), 2, axis=1)
    sigmas = (1 + (-2 + 2.5 * np.tanh(spreads)) / 64) ** 64
    actions = np.tanh(means + sigmas * noise)
    densities = -(noise**2) / 2 - (-2 + 2.5 * np.tanh(spreads)) - np.log(1 - actions**2)
    return actions, densities.sum(1)


def q(critic, states, actions):
    effort = (actions**2 - 1 / 3).sum(1)
    return dense(critic, np.column_stack([states, actions, effort]), "normalised")[:, 0]


def one_update(phi, n_steps, temperature, rng):
    sample = Sample(rng.uniform(-1, 1, (10, 2)), n_steps, rng)
    critics, actor = np.stack([random_state(6, 1, 0.02, rng) for _ in "12"]), random_state(3, 4, 0, rng)
    before, work = (critics.astype(float), actor.astype(float)), Work.create(3, 2, rng)
    work.noise[:] = 0.6  # So that it does not matter which stretch a batch takes.
    hyper = Hyperparameters(GAMMA, n_steps, phi, RATE, TAU)
    _, temperature = actor_critic_update.train(
        critics, actor, temperature, 0, sample.experience, sample.draws, hyper, TUNING, work
    )
    return sample, before, critics, actor, temperature


@pytest.mark.parametrize(("phi", "n_steps"), [(0.0, 1), (1.0, 1), (0.4, 3), (0.05, 3)])
def test_the_twin_critics_learn_by_equation_4_6(phi, n_steps):
    rng = np.random.default_rng(0)
    sample, (before, actor), critics, _, _ = one_update(phi, n_steps, 0.1, rng)
    next_actions = policy(actor[0], sample.successors, 0.6)[0]
    targets = [q(twin[1], sample.successors, next_actions) for twin in before]
    next_values = (np.mean(targets, 0) + np.min(targets, 0)) / 2

    def now(parameters):
        return q(parameters, sample.states, sample.actions)

    def later(parameters):
        return q(parameters, sample.successors, next_actions)

    for state, old in zip(critics, before, strict=True):
        delta = sample.returns + sample.discounts * next_values - now(old[0])
        check_update(state, old, now, later, delta, sample, phi, rng)


def test_the_actor_descends_the_soft_loss():
    rng = np.random.default_rng(1)
    sample, (_, before), critics, actor, temperature = one_update(0.0, 1, 0.1, rng)

    def loss(parameters):
        actions, densities = policy(parameters, sample.states, 0.6)
        return np.mean(0.1 * densities - np.mean([q(twin[0], sample.states, actions) for twin in critics], 0))

    places = some_places(actor, rng)
    expected = finite_differences(loss, before[0], places)
    assert np.abs(expected).max() > 0.01
    assert_allclose(10 * actor[2, places], expected, atol=1e-4, rtol=0.02)
    densities = policy(before[0], sample.states, 0.6)[1] / 2  # For each action, and without the constant.
    entropy = np.log(2 * np.pi * np.e) / 2 - np.mean(densities + 0.6**2 / 2)
    assert temperature == pytest.approx(0.1 * (1 + 0.01 * (-0.5 - entropy)), rel=1e-4)


def test_the_actors_genomes_act_as_the_actor_does():
    rng = np.random.default_rng(0)
    scaling, inputs = random_scaling(20, rng), rng.normal(0, 1, (3, 20))
    learner = ActorCritic.create(Shape(20, np.empty(0, np.int64), 2, 2, np.ones(20, bool)), scaling, rng)
    learner.actor = random_state(20, 4, 0.05, rng)
    latest, averaged = learner.actor[:2].copy()
    learner.rescale(Scaling(scaling.offset + 0.3, scaling.scale * rng.uniform(1, 3, 20)))

    genome = learner.genome()
    genome.validate(20, 2)
    expected = policy(averaged, scaling.apply(inputs), 0.0)[0]
    assert_allclose([evaluate(genome, row)[0] for row in inputs], expected, atol=1e-5)
    assert_allclose(outputs_of(genome.network, inputs), expected, atol=1e-5)

    actions = np.full((3, 2), 0.6)
    for row, outputs in enumerate(outputs_of(learner.explorer(), inputs)):
        sample_action(outputs, actions, row)
    assert_allclose(actions, policy(latest, scaling.apply(inputs), 0.6)[0], atol=0.01)
