"""Section 4: both learners make exactly the update of equation 4.6, and it cures Baird's counterexample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.reference import dense, equation_4_6, evaluate, finite_differences, random_genome, random_scaling
from neat_rl_agent.learning.value_update import train
from neat_rl_agent.network.dense import BATCH, parameter_count
from neat_rl_agent.network.product import WIDTH
from neat_rl_agent.residual.individual import sweep
from neat_rl_agent.residual.rule import residual_errors

f32 = np.float32
GAMMA = 0.9


def test_the_prediction_error_by_hand():
    # δ = 1 + 0.9 * 3 - 2, and the successor's error is φ γ δ.
    assert residual_errors(1.0, 0.9, 2.0, 3.0, 0.5, 10.0) == pytest.approx((1.7, -1.7, 0.765))
    assert residual_errors(1.0, 0.9, 2.0, 3.0, 0.5, 1.0) == pytest.approx((1.7, -1.0, 0.45))
    assert residual_errors(-4.0, 0.0, 2.0, 3.0, 0.5, 1.0) == pytest.approx((-6.0, 1.0, 0.0))


def by_branch(values, branches):
    return np.split(values, np.cumsum(branches)[:-1], axis=-1)


def random_actions(branches, n_continuous, count, rng):
    if n_continuous:
        return rng.uniform(-1, 1, (count, n_continuous))
    return rng.integers(np.array(branches, int), size=(count, len(branches))).astype(float)


def genome_value(outputs, branches, action=None):
    """Q of `action`, or of the best action, as a genome that learns by itself states it."""
    if not branches:
        return outputs[-1] - (0 if action is None else np.sum((action - outputs[:-1]) ** 2) / 2)
    parts = by_branch(outputs, branches)
    return np.mean([part.max() if action is None else part[int(action[i])] for i, part in enumerate(parts)])


def learned(genome, branches, inputs, actions, rewards, terminated, rate, phi, limit):
    """The genome's weights after equation 4.6 for each transition, with memory held as an input."""
    weights, memory = genome.weights, None
    for t, reward in enumerate(rewards):
        next_memory = evaluate(genome, inputs[t], memory, weights)[1]

        def now(w, t=t, memory=memory):
            return genome_value(evaluate(genome, inputs[t], memory, w)[0], branches, actions[t])

        def later(w, t=t, memory=next_memory):
            return genome_value(evaluate(genome, inputs[t + 1], memory, w)[0], branches)

        gamma = 0 if terminated and t == len(rewards) - 1 else GAMMA
        delta = np.clip(reward + gamma * later(weights) - now(weights), -limit, limit)
        slopes = finite_differences(now, weights), finite_differences(later, weights)
        weights, memory = weights + rate * equation_4_6(delta, gamma, phi, *slopes), next_memory
    return weights


@pytest.mark.parametrize(
    ("phi", "terminated", "recurrent", "limit"),
    [
        (0.0, False, False, np.inf),
        (1.0, True, False, np.inf),
        (0.5, False, True, np.inf),
        (0.3, True, True, 0.5),
    ],
)
@pytest.mark.parametrize(
    ("branches", "n_continuous"), [([3], 0), ([2, 3], 0), ([], 2), ([], 0)], ids=["one", "two", "box", "V(x)"]
)
def test_a_genome_learns_by_equation_4_6(branches, n_continuous, phi, terminated, recurrent, limit):
    rng = np.random.default_rng(0)
    genome = random_genome(1, 3, sum(branches) or n_continuous + 1, recurrent)
    inputs, rewards = rng.normal(0, 1, (4, 3)), rng.normal(0, 1, 3)
    actions = random_actions(branches, n_continuous, 3, rng)
    network, weights = genome.network, genome.network.weights.astype(f32)
    episode = (genome.scaling.apply(inputs), actions, rewards, terminated)
    wiring = (network.starts, network.sources, weights, network.n_hidden, np.array(branches, np.int64))
    sweep(*wiring, *episode, 0.002, GAMMA, phi, limit)

    expected = learned(genome, branches, inputs, actions, rewards, terminated, 0.002, phi, limit)
    change = (expected - genome.weights)[genome.topology.wiring[0]]
    assert np.abs(change).max() > 2e-4
    assert_allclose(weights - network.weights, change, atol=1e-6 + 5e-4 * np.abs(change).max())


def shared_value(outputs, branches, actions):
    """Q for each row, as the shared value network states it."""
    values = outputs[:, 0].copy()
    for i, advantages in enumerate(by_branch(outputs[:, 1:], branches)):
        for row, options in enumerate(advantages):
            values[row] += np.interp(actions[row, i], range(len(options)), options) - options.mean()
    return values


@pytest.mark.parametrize(
    ("phi", "lookahead", "lag", "gap"),
    [(0.0, 1, 0.0, 0.0), (1.0, 1, 0.0, 0.0), (0.4, 3, 0.02, 0.3), (0.05, 3, 0.02, 0.3)],
)
@pytest.mark.parametrize(("branches", "n_continuous"), [([3], 0), ([2, 3], 0), ([], 2)])
def test_the_shared_network_learns_by_equation_4_6(branches, n_continuous, phi, lookahead, lag, gap):
    rng, n_outputs = np.random.default_rng(0), 1 + sum(branches) + 3 * n_continuous
    # A ring of two episodes: rows 2-7 end in a terminal state, and rows 8, 9, 0, 1 are cut short.
    remaining = np.array([1, 0, 5, 4, 3, 2, 1, 0, 3, 2], np.int32)
    terminal = np.arange(10) == 7
    inputs, rewards, scaling = (
        rng.normal(0, 1, (10, 3)).astype(f32),
        rng.normal(0, 1, 10),
        random_scaling(3, rng),
    )
    actions = random_actions(branches, n_continuous, 10, rng).astype(f32)
    draws = rng.integers(10, size=(1, BATCH))
    state = np.zeros((4, parameter_count(3, n_outputs)), f32)
    state[0] = rng.normal(0, 0.15, state.shape[1])
    state[1] = state[0] + rng.normal(0, lag, state.shape[1])
    online, target = state[:2].astype(float)

    replay = (inputs, actions, rewards, remaining, terminal, draws)
    branches, options = branches or [3] * n_continuous, actions + bool(n_continuous)
    network = (state, 0, n_outputs, np.array(branches), n_continuous > 0, scaling.offset, scaling.scale)
    mean_error = train(*network, *replay, 0.7, lookahead, 0.001, GAMMA, phi, 0.25, gap, 1.0)
    phi = 0.25 if phi == 0.05 else phi  # So small a φ is spent fivefold, on the first update of five.

    rows = draws[0] + (remaining[draws[0]] == 0)
    steps = np.minimum(lookahead, remaining[rows])
    ends = (rows + steps) % 10
    gained = 0.7 * sum((n < steps) * GAMMA**n * rewards[(rows + n) % 10] for n in range(lookahead))
    discounts = GAMMA**steps * ~terminal[ends]

    def outputs(parameters, at):
        return dense(parameters, scaling.apply(inputs[at]), WIDTH)

    def now(parameters):
        return shared_value(outputs(parameters, rows), branches, options[rows])

    def greedy(parameters, at):
        best = np.array([part.argmax(1) for part in by_branch(outputs(online, at)[:, 1:], branches)]).T
        return shared_value(outputs(parameters, at), branches, best)

    def later(parameters):
        return greedy(parameters, ends)

    shortfall = greedy(online, rows) - now(online)
    delta = gained + discounts * later(target) - now(online) - gap * shortfall
    assert np.abs(delta).min() < 1 < np.abs(delta).max()
    assert mean_error == pytest.approx(np.abs(delta).mean(), rel=1e-4)
    places = [
        *rng.integers(len(online), size=60),
        *range(10),
        *range(len(online) - 4 * n_outputs, len(online)),
    ]
    slopes = (finite_differences(value, online, places, 1e-7) for value in (now, later))
    change = equation_4_6(delta.clip(-1, 1), discounts, phi, *slopes).mean(1)

    # After one step Adam's first moment is a tenth of the gradient, and each parameter has moved by the rate.
    assert_allclose(-10 * state[2, places], change, atol=2e-6, rtol=1e-3)
    clear = np.abs(change) > 1e-4
    assert clear.sum() > 20
    assert_allclose((state[0] - online)[places][clear], 0.001 * np.sign(change[clear]), rtol=0.01)
    assert_allclose(state[1], 0.75 * target + 0.25 * state[0], atol=1e-6)


# Baird's star: every state leads to the last one with no reward, so every true value is 0.
STAR = np.zeros((7, 8))
STAR[:6, :6], STAR[:6, 7], STAR[6, 6:] = 2 * np.eye(6), 1, (1, 2)
STAR_GAMMA, STAR_RATE = 0.95, 0.01
STAR_START = np.array([1, 1, 1, 1, 1, 1, 10, 1])


def star_weights(phi, rounds):
    weights, no_action = STAR_START.astype(f32), np.zeros((1, 0))
    linear = (np.array([0, 8]), np.arange(8), weights, 0, np.empty(0, np.int64))
    for pair in [np.array([state, STAR[6]]) for state in STAR] * rounds:
        sweep(*linear, pair, no_action, np.zeros(1), False, STAR_RATE, STAR_GAMMA, phi, np.inf)
    return weights


def test_the_direct_algorithm_diverges_on_bairds_counterexample():
    assert np.abs(STAR @ star_weights(0.0, 2000)).max() > 1e4


def test_the_residual_algorithm_converges_on_bairds_counterexample():
    assert np.abs(STAR @ star_weights(0.5, 10_000)).max() < 0.01


def test_the_residual_gradient_alone_converges_too_but_targetly():
    early, late = (np.abs(STAR @ star_weights(1.0, rounds)).max() for rounds in (2000, 10_000))
    assert 0.5 < late < 0.8 * early


@pytest.mark.parametrize("phi", [0.0, 0.05, 0.5])
def test_bairds_weights_follow_the_linear_system_that_equation_4_6_defines(phi):
    one_round = np.eye(8)
    for state in STAR:
        step = np.outer(state - phi * STAR_GAMMA * STAR[6], STAR_GAMMA * STAR[6] - state)
        one_round = (np.eye(8) + STAR_RATE * step) @ one_round
    expected = np.linalg.matrix_power(one_round, 300) @ STAR_START
    assert_allclose(star_weights(phi, 300), expected, rtol=1e-3, atol=1e-3)
