"""Section 3: hand-worked values, and pycma as the yardstick."""

import math

import cma
import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.reference import paper
from neat_rl_agent.evolution.cmaes import CMAES, expected_norm, initial_sigma, iteration_limit, sample_size

TARGET = 1e-8


def sphere(x):
    return (x**2).sum(-1)


def ellipsoid(x):
    return (1e6 ** np.linspace(0, 1, x.shape[-1]) * x**2).sum(-1)


def turned_ellipsoid(x):
    mirror = np.arange(1.0, x.shape[-1] + 1)
    return ellipsoid(x - 2 * np.multiply.outer(x @ mirror, mirror) / (mirror @ mirror))


def rosenbrock(x):
    return (100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2).sum(-1)


def our_evaluations(function, n, seed, diagonal=False, mirrored=False, most=20_000):
    strategy, rng = CMAES.create(np.full(n, 0.5), 0.3, diagonal), np.random.default_rng(seed)
    count = sample_size(n)
    for spent in range(count, most, count):
        samples = strategy.ask(count, rng, mirrored)
        costs = function(samples)
        if costs.min() < TARGET:
            return spent
        strategy.tell(samples, -costs)
    return math.inf


def pycma_evaluations(function, n, seed, diagonal):
    rng = np.random.default_rng(seed)
    options = {"verbose": -9, "seed": np.nan, "randn": lambda *size: rng.standard_normal(size)}
    # The paper's CMA-ES predates negative weights.
    options |= {"CMA_active": False, "CMA_diagonal": diagonal}
    strategy = cma.CMAEvolutionStrategy(np.full(n, 0.5), 0.3, options)
    while strategy.best.f >= TARGET and strategy.countevals < 20_000:
        samples = strategy.ask()
        strategy.tell(samples, function(np.array(samples)).tolist())
    return strategy.countevals


@pytest.mark.parametrize(
    ("function", "n", "diagonal"),
    [(f, 6, False) for f in (sphere, ellipsoid, turned_ellipsoid, rosenbrock)]
    + [(sphere, 20, True), (ellipsoid, 20, True)],
)
def test_it_needs_about_as_many_evaluations_as_pycma(function, n, diagonal):
    ours = np.median([our_evaluations(function, n, seed, diagonal) for seed in range(3)])
    theirs = np.median([pycma_evaluations(function, n, seed, diagonal) for seed in range(3)])
    assert 0.5 < ours / theirs < 2


def test_the_diagonal_form_is_faster_along_the_axes_and_cannot_learn_a_rotation():
    assert our_evaluations(ellipsoid, 12, 0, diagonal=True) < our_evaluations(ellipsoid, 12, 0) / 1.5
    assert our_evaluations(turned_ellipsoid, 6, 0, diagonal=True, most=8000) == math.inf


def test_mirrored_samples_come_in_pairs_and_converge_no_slower():
    samples = CMAES.create(np.ones(3), 0.5).ask(7, np.random.default_rng(0), mirrored=True)
    assert_allclose(samples[0:6:2] + samples[1:6:2], 2)
    assert our_evaluations(sphere, 10, 0, mirrored=True) < 1.2 * our_evaluations(sphere, 10, 0)


@pytest.mark.parametrize("diagonal", [False, True])
def test_samples_have_the_mean_and_covariance_of_equation_3_1(diagonal):
    strategy, rng = CMAES.create(np.ones(3), 0.5, diagonal), np.random.default_rng(0)
    for _ in range(20):
        samples = strategy.ask(7, rng)
        strategy.tell(samples, -turned_ellipsoid(samples))
    covariance = np.diag(strategy.covariance) if diagonal else strategy.covariance
    steps = (strategy.ask(50_000, rng) - strategy.mean) / strategy.sigma
    white = np.linalg.solve(np.linalg.cholesky(covariance), steps.T)
    assert_allclose(white.mean(1), 0, atol=0.02)
    assert_allclose(np.cov(white), np.eye(3), atol=0.03)


@pytest.mark.parametrize(("reach", "steady"), [(1.0, 1), (6.0, 0)])
def test_one_update_by_hand(reach, steady):
    """Equations 3.2 to 3.9 for n = 2, λ = 4, σ = 0.5 and C = diag(4, 1), with Tables B.2 to B.4."""
    w, mu_eff = np.array([0.730423, 0.269577]), 1.649650  # ln 3 and ln 1.5, normalised
    c_c, c_cov, c_sigma, d_sigma = 2 / 3, 0.155308, 0.548848, 1.548848
    strategy = CMAES.create(np.ones(2), 0.5)
    strategy.covariance, strategy.lengths = np.diag([4.0, 1.0]), np.array([2.0, 1.0])
    strategy.covariance_path, strategy.sigma_path = np.array([0.3, 0.0]), np.array([0.0, 0.2])
    best, second = reach * np.array([[1.0, 0.4], [-0.2, 1.0]])
    strategy.tell(1 + 0.5 * np.array([-best, second, best, -second]), np.array([-3.0, -1.0, 5.0, -2.0]))

    shift = w[0] * best + w[1] * second
    p_sigma = (1 - c_sigma) * np.array([0, 0.2]) + math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * shift / [
        2,
        1,
    ]
    p_c = (1 - c_c) * np.array([0.3, 0]) + steady * math.sqrt(c_c * (2 - c_c) * mu_eff) * shift
    s = w[0] * np.outer(best, best) + w[1] * np.outer(second, second)
    c = (1 - c_cov) * np.diag([4, 1]) + c_cov / mu_eff * np.outer(p_c, p_c) + c_cov * (1 - 1 / mu_eff) * s
    growth = c_sigma / d_sigma * (np.linalg.norm(p_sigma) / math.sqrt(math.pi / 2) - 1)
    assert_allclose(strategy.mean, 1 + 0.5 * shift, rtol=1e-4)
    assert_allclose(strategy.sigma_path, p_sigma, rtol=1e-4)
    assert_allclose(strategy.covariance_path, p_c, rtol=1e-4)
    assert_allclose(strategy.covariance, c, rtol=1e-4)
    assert strategy.sigma == pytest.approx(0.5 * math.exp(min(growth, 1)), rel=1e-4)


@pytest.mark.parametrize("mirrored", [False, True])
def test_pure_noise_does_not_move_the_step_size(mirrored):
    rng, drifts = np.random.default_rng(0), []
    for _ in range(12):
        strategy = CMAES.create(np.zeros(30), 1.0, diagonal=True)
        for _ in range(100):
            strategy.tell(strategy.ask(14, rng, mirrored), rng.random(14))
        drifts.append(math.log(strategy.sigma))
    assert abs(np.mean(drifts)) < 0.5


def test_equation_3_10():
    assert expected_norm(1) == pytest.approx(math.sqrt(2 / math.pi))
    assert expected_norm(2) == pytest.approx(math.sqrt(math.pi / 2))
    assert expected_norm(10_000) == pytest.approx(100 * (1 - 1 / 40_000 + 1 / 21e8))


def test_equation_3_11():
    # 3 ln 10 = 6.91, 3 ln 11 = 7.19, 3 ln 100 = 13.82
    assert [sample_size(1), sample_size(10), sample_size(10, 1), sample_size(10, 90)] == [4, 10, 11, 17]


def test_equation_3_12():
    assert [iteration_limit(o, paper()) for o in (0, 1, 4)] == [1000, 2000, 5000]


def test_equation_3_13():
    assert initial_sigma(0, paper()) == 0.5
    assert initial_sigma(9, paper()) == pytest.approx(0.523026)
    assert initial_sigma(9, paper(cma_sigma_growth=0.3)) == 1.0
