"""Section 4: a genome makes exactly the update of equation 4.6, and it cures Baird's counterexample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.reference import equation_4_6, evaluate, finite_differences, random_genome
from neat_rl_agent.evolution.individual_learning import sweep
from neat_rl_agent.evolution.residual_rule import residual_errors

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
    episode = (genome.scaling.apply(inputs), actions, rewards, np.empty((4, 0), bool), terminated)
    wiring = (network.starts, network.sources, weights, network.n_hidden, np.array(branches, np.int64))
    sweep(*wiring, *episode, 0.002, GAMMA, phi, limit)

    expected = learned(genome, branches, inputs, actions, rewards, terminated, 0.002, phi, limit)
    change = (expected - genome.weights)[genome.topology.wiring[0]]
    assert np.abs(change).max() > 2e-4
    assert_allclose(weights - network.weights, change, atol=1e-6 + 5e-4 * np.abs(change).max())


# Baird's star: every state leads to the last one with no reward, so every true value is 0.
STAR = np.zeros((7, 8))
STAR[:6, :6], STAR[:6, 7], STAR[6, 6:] = 2 * np.eye(6), 1, (1, 2)
STAR_GAMMA, STAR_RATE = 0.95, 0.01
STAR_START = np.array([1, 1, 1, 1, 1, 1, 10, 1])


def star_weights(phi, rounds):
    weights, no_action = STAR_START.astype(f32), np.zeros((1, 0))
    linear = (np.array([0, 8]), np.arange(8), weights, 0, np.empty(0, np.int64))
    for pair in [np.array([state, STAR[6]]) for state in STAR] * rounds:
        sweep(
            *linear,
            pair,
            no_action,
            np.zeros(1),
            np.empty((2, 0), bool),
            False,
            STAR_RATE,
            STAR_GAMMA,
            phi,
            np.inf,
        )
    return weights


def test_the_direct_algorithm_diverges_on_bairds_counterexample():
    assert np.abs(STAR @ star_weights(0.0, 2000)).max() > 1e4


def test_the_residual_algorithm_converges_on_bairds_counterexample():
    assert np.abs(STAR @ star_weights(0.5, 10_000)).max() < 0.01


def test_the_residual_gradient_alone_converges_too_but_slowly():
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
