"""Random actions for episodes that are played to learn from."""

import math

import numpy as np

from neat_rl_agent.episodes import Request
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.policy.acting import uniform
from neat_rl_agent.policy.network import Shape

_LONGEST_HOLD = 50
_MEAN_HOLD = 3.3  # Of the zeta distribution below, once cut at the longest hold.
_FORCED = 2.0  # Noise this large overrules any continuous output.
_COLOUR = 0.5


@kernel
def fill_prefix(
    plan: np.ndarray, branches: np.ndarray, seed: int, rate: float, gaussian: bool, is_careful: bool
) -> None:
    """The plan for an episode's first steps, each by itself. A numpy generator costs more than they do."""
    for row in range(len(plan)):
        is_random = uniform(seed, row) <= rate
        for i in range(plan.shape[1]):
            index = len(plan) + 2 * (row * plan.shape[1] + i)
            draw = 1 - uniform(seed, index)
            if i < len(branches):
                plan[row, i] = 1 + int(draw * branches[i]) if is_random else 0
            elif is_random and not (gaussian or is_careful):
                plan[row, i] = _FORCED * (2 * draw - 1)
            else:
                normal = math.sqrt(-2 * math.log(uniform(seed, index + 1))) * math.cos(2 * math.pi * draw)
                plan[row, i] = normal if gaussian else 2 * rate * normal


def exploration_plan(request: Request, shape: Shape, steps: int, rng: np.random.Generator) -> np.ndarray:
    """A row for each step, in the form that the `act` kernel reads."""
    plan, rate, count = np.zeros((steps, shape.n_actions)), request.exploration, len(shape.branches)
    if rate:
        starts, holds = _random_stretches(steps, rate, request.is_careful, rng)
        held = 1.0 + rng.integers(shape.branches, size=(len(starts), count))
        if shape.n_continuous and not request.gaussian:
            plan[:, count:] = rng.normal(0, 2 * rate, (steps, shape.n_continuous))
            if not request.is_careful:
                held = np.hstack([held, rng.uniform(-_FORCED, _FORCED, (len(starts), shape.n_continuous))])
        for start, hold, action in zip(starts.tolist(), holds.tolist(), held, strict=True):
            plan[start : start + hold, : len(action)] = action
    if request.gaussian:
        plan[:, count:] = pink_noise(steps, shape.n_continuous, rng)
    return plan


def _random_stretches(
    steps: int, rate: float, is_careful: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Where random actions start, and how long each is held.

    That is heavy-tailed: dithering cancels itself out, and would never push a system with momentum far.
    """
    starts = np.flatnonzero(rng.random(steps) < rate / (1 if is_careful else _MEAN_HOLD))
    return starts, np.minimum(rng.zipf(2.0, len(starts)), 1 if is_careful else _LONGEST_HOLD)


def pink_noise(steps: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal numbers whose power falls as 1 / frequency: they both jitter and push for long."""
    amplitudes = np.maximum(np.arange(steps // 2 + 1), 1.0) ** (-_COLOUR / 2)
    amplitudes /= np.linalg.norm(np.fft.irfft(amplitudes, steps))
    spectrum = np.fft.rfft(rng.standard_normal((steps, count)), axis=0)
    return np.ascontiguousarray(np.fft.irfft(spectrum * amplitudes[:, None], steps, axis=0))
