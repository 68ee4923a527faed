"""CMA-ES as section 3 of the paper has it: ask and tell over a plain vector."""

import math
from dataclasses import dataclass

import numpy as np

from neat_rl_agent.settings import Settings


def sample_size(n: int, stagnation: int = 0) -> int:
    """λ, equation 3.11."""
    return 4 + math.floor(3 * math.log(n + stagnation))


def iteration_limit(stagnation: int, settings: Settings) -> int:
    """τ_stop, equation 3.12."""
    return settings.cma_iterations * (1 + stagnation)


def patience(n: int, samples: int) -> int:
    """The iterations without progress after which standard CMA-ES takes a run to have converged."""
    return 10 + math.ceil(30 * n / samples)


def initial_sigma(stagnation: int, settings: Settings) -> float:
    """Equation 3.13."""
    grown = settings.cma_sigma + settings.cma_sigma_growth * math.log(stagnation + 1)
    return min(settings.cma_sigma_max, grown)


def expected_norm(n: int) -> float:
    """E||N(0, I)||, equation 3.10."""
    return math.sqrt(2) * math.exp(math.lgamma((n + 1) / 2) - math.lgamma(n / 2))


@dataclass(eq=False)
class CMAES:
    """Maximises a function of a vector.

    >>> rng, es = np.random.default_rng(0), CMAES.create(np.ones(4), sigma=0.5)
    >>> for _ in range(100):
    ...     samples = es.ask(sample_size(4), rng)
    ...     es.tell(samples, -(samples**2).sum(axis=1))
    >>> bool(abs(es.mean).max() < 1e-3)
    True
    """

    mean: np.ndarray
    sigma: float
    covariance: np.ndarray  # C; in the diagonal form, a vector
    axes: np.ndarray  # B; empty in the diagonal form
    lengths: np.ndarray  # E
    covariance_path: np.ndarray  # p_c
    sigma_path: np.ndarray  # p_σ
    iterations: int = 0  # τ
    mirrored: bool = False  # Whether the latest samples came in pairs.

    @classmethod
    def create(cls, mean: np.ndarray, sigma: float, diagonal: bool = False) -> "CMAES":
        n = len(mean)
        covariance, axes = (np.ones(n), np.empty((0, 0))) if diagonal else (np.eye(n), np.eye(n))
        return cls(np.array(mean, float), sigma, covariance, axes, np.ones(n), np.zeros(n), np.zeros(n))

    @property
    def diagonal(self) -> bool:
        return self.covariance.ndim == 1

    def ask(self, count: int, rng: np.random.Generator, mirrored: bool = False) -> np.ndarray:
        """Equation 3.1: a sample in each row. Mirrored pairs cancel noise that both share."""
        steps = rng.standard_normal((count, len(self.mean))) * self.lengths
        self.mirrored = mirrored
        if mirrored:
            steps[1::2] = -steps[: count - count % 2 : 2]
        return self.mean + self.sigma * (steps if self.diagonal else steps @ self.axes.T)

    def tell(self, samples: np.ndarray, fitness: np.ndarray) -> None:
        n, mu = len(self.mean), len(samples) // 2
        weights = math.log(mu + 1) - np.log(np.arange(1, mu + 1))  # Table B.4
        weights /= weights.sum()
        mu_eff = 1 / float(weights @ weights)
        c_c = 4 / (n + 4)  # Table B.2
        rank_mu_rate = min(1, (2 * mu_eff - 1) / ((n + 2) ** 2 + mu_eff))
        c_cov = 2 / (n + math.sqrt(2)) ** 2 / mu_eff + (1 - 1 / mu_eff) * rank_mu_rate
        if self.diagonal:
            c_cov = min(0.5, c_cov * (n + 2) / 3)  # n numbers can be learned sooner than n squared.
        c_sigma = (mu_eff + 2) / (n + mu_eff + 3)  # Table B.3
        d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma

        parents = np.argsort(-fitness, kind="stable")[:mu]
        steps = (samples[parents] - self.mean) / self.sigma
        shift = weights @ steps  # D / σ, 3.7
        self.mean = self.mean + self.sigma * shift  # 3.2
        self.iterations += 1

        # Two parents of one mirrored pair cancel. Unless the paths allow for that, noise alone shrinks σ.
        net = np.bincount(parents // 2, weights * (-1) ** parents) if self.mirrored else weights
        mass = 1 / float(net @ net)

        whitened = shift / self.lengths if self.diagonal else self.axes @ (shift @ self.axes / self.lengths)
        gain = math.sqrt(c_sigma * (2 - c_sigma) * mass)
        self.sigma_path = (1 - c_sigma) * self.sigma_path + gain * whitened  # 3.9
        stretch = float(np.linalg.norm(self.sigma_path)) / expected_norm(n)
        steady = stretch / math.sqrt(1 - (1 - c_sigma) ** (2 * self.iterations)) < 1.4 + 2 / (n + 1)  # H_σ
        path = (1 - c_c) * self.covariance_path + steady * math.sqrt(c_c * (2 - c_c) * mass) * shift  # 3.6
        self.covariance_path = path

        rank_one = path**2 if self.diagonal else np.outer(path, path)  # 3.4
        rank_mu = weights @ steps**2 if self.diagonal else (steps.T * weights) @ steps  # 3.5
        learned = rank_one / mu_eff + (1 - 1 / mu_eff) * rank_mu
        self.covariance = (1 - c_cov) * self.covariance + c_cov * learned  # 3.3
        self.sigma *= math.exp(min(1.0, c_sigma / d_sigma * (stretch - 1)))  # 3.8

        variances = self.covariance
        if not self.diagonal:
            variances, axes = np.linalg.eigh(self.covariance)
            self.axes = np.ascontiguousarray(axes)
        self.lengths = np.sqrt(np.maximum(variances, max(variances.max() * 1e-14, 1e-200)))
