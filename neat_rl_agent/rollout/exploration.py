"""Random actions for episodes that are played to learn from."""

import math

import numpy as np

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.policy.network import Shape

_LONGEST_HOLD = 50
_MEAN_HOLD = 3.3  # Of the zeta distribution below, once cut at the longest hold.
_FORCED = 2.0  # Noise this large overrules any continuous output.
_COLOUR = 0.5


@kernel
def _uniform(seed: int, index: int) -> float:
    """SplitMix64's number at that place in the seed's sequence, in (0, 1]."""
    bits = np.uint64(seed) * np.uint64(2**32) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + np.uint64(1)) / 2.0**53


@kernel
def fill_prefix(plan: np.ndarray, branches: np.ndarray, seed: int, rate: float, gaussian: bool) -> None:
    """The plan for an episode's first steps, each by itself. A numpy generator costs more than they do."""
    for row in range(len(plan)):
        is_random = _uniform(seed, row) <= rate
        for i in range(plan.shape[1]):
            index = len(plan) + 2 * (row * plan.shape[1] + i)
            draw = 1 - _uniform(seed, index)
            if len(branches):
                plan[row, i] = 1 + int(draw * branches[i]) if is_random else 0
            elif is_random:
                plan[row, i] = _FORCED * (2 * draw - 1)
            else:
                normal = math.sqrt(-2 * math.log(_uniform(seed, index + 1))) * math.cos(2 * math.pi * draw)
                plan[row, i] = normal if gaussian else 2 * rate * normal


def exploration_plan(shape: Shape, steps: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """A row for each step, in the form that the `act` kernel reads.

    Random actions are held for a heavy-tailed number of steps: dithering cancels itself out, and
    would never push a system with momentum far from where it began.
    """
    starts = np.flatnonzero(rng.random(steps) < rate / _MEAN_HOLD)
    holds = np.minimum(rng.zipf(2.0, len(starts)), _LONGEST_HOLD)
    held: np.ndarray
    if shape.n_continuous:
        plan = rng.normal(0, 2 * rate, (steps, shape.n_actions))
        held = rng.uniform(-_FORCED, _FORCED, (len(starts), shape.n_actions))
    else:
        plan = np.zeros((steps, shape.n_actions))
        held = 1.0 + rng.integers(shape.branches, size=(len(starts), shape.n_actions))
    for start, hold, action in zip(starts.tolist(), holds.tolist(), held, strict=True):
        plan[start : start + hold] = action
    return plan


def pink_noise(steps: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal numbers whose power falls as 1 / frequency: they both jitter and push for long."""
    amplitudes = np.maximum(np.arange(steps // 2 + 1), 1.0) ** (-_COLOUR / 2)
    amplitudes /= np.linalg.norm(np.fft.irfft(amplitudes, steps))
    spectrum = np.fft.rfft(rng.standard_normal((steps, count)), axis=0)
    return np.ascontiguousarray(np.fft.irfft(spectrum * amplitudes[:, None], steps, axis=0))
