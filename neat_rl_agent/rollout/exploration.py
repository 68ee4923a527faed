"""Random actions for episodes that are played to learn from."""

import numpy as np

from neat_rl_agent.network.network import Shape

_LONGEST_HOLD = 50
_MEAN_HOLD = 3.3  # Of the zeta distribution below, once cut at the longest hold.
_FORCED = 2.0  # Noise this large overrules any continuous output.
_COLOUR = 0.5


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
