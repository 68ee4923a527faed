"""What a teacher does in the states that its students come to (DAgger; Ross, Gordon & Bagnell 2011)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.episodes import Episode, ExternalPolicy
from neat_rl_agent.learners.distillation import MASKED, Dataset
from neat_rl_agent.policy.acting import outputs_along
from neat_rl_agent.policy.network import Network, Shape
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.shrinking.circuit import f32, softmax

_ROWS_OF_EPISODE, _DRAWN = 400, 2048
_KEPT_ROWS, _KEPT_NUMBERS = 6000, 500_000  # Of each kind of state.
_STRANGEST = 10
_MARGIN = 12.0  # The mean gap between a choice's logit and the next best, once rescaled.
_STAKES_POWER, _LEAST_STAKES = 1.5, 1e-3


class Teacher(Protocol):
    """A policy that is no genome. Its outputs are a score for each option, then actions in [-1, 1]."""

    def outputs_along(self, inputs: Array, masks: Array | None) -> Array:
        """A row for each step of one episode."""

    def external_policy(self) -> ExternalPolicy:
        """To play one episode."""


@dataclass(eq=False)
class Demonstrations:
    """States of good episodes, and of those in which students went wrong.

    Each row is the inputs and then the teacher's outputs, which are NaN for options that were masked.
    """

    good: Array
    bad: Array

    @classmethod
    def create(cls, shape: Shape) -> "Demonstrations":
        return cls(*np.empty((2, 0, shape.n_inputs + shape.n_outputs), f32))

    def add(self, episode: Episode, outputs: Array, is_good: bool, rng: np.random.Generator) -> None:
        if episode.masks is not None and episode.masks.shape[1] == outputs.shape[1]:
            outputs = np.where(episode.masks[:-1], outputs, np.nan)
        rows = np.hstack([episode.inputs[:-1], outputs], dtype=f32)[episode.remaining[:-1] > 0]
        if len(rows) > _ROWS_OF_EPISODE and len(self.good) >= _DRAWN:
            # The start is unlike the rest, and a student that misses it never comes to the rest.
            chances = np.arange(1, len(rows) + 1) ** -0.5
            rows = rng.choice(rows, _ROWS_OF_EPISODE, replace=False, p=chances / chances.sum())
        kept = min(_KEPT_ROWS, _KEPT_NUMBERS // rows.shape[1])
        if is_good:
            self.good = np.concatenate([self.good, rows])[-kept:]
        else:
            self.bad = np.concatenate([self.bad, rows])[-kept:]

    def dataset(
        self, shape: Shape, scaling: Scaling, rng: np.random.Generator, stand_in: Network | None = None
    ) -> Dataset:
        """With the teacher's targets, or those of a network without recurrent links that stands in for it."""
        kinds = [kind for kind in (self.good, self.bad) if len(kind)]
        chances = np.concatenate([np.full(len(kind), len(kind) ** -0.5) for kind in kinds])
        rows = np.concatenate(kinds)
        chances /= 1 + _strangeness(rows[:, : shape.n_inputs], kinds[0][:, : shape.n_inputs]) ** 2
        if stand_in is None and not (shape.n_continuous or shape.stochastic):
            logits = rows[:, shape.n_inputs : shape.n_inputs + shape.n_logits]
            chances *= _stakes(logits, shape.branches) ** _STAKES_POWER
        rows = rng.choice(rows, _DRAWN, p=chances / chances.sum())
        inputs, outputs = np.hsplit(rows.astype(float), [shape.n_inputs])
        if stand_in is not None:
            outputs = np.where(np.isnan(outputs), np.nan, outputs_along(stand_in, inputs))
        return Dataset.of(scaling.apply(inputs), _targets(outputs, shape), shape.branches)

    def validate(self, shape: Shape) -> None:
        if any(kind.shape[1:] != (shape.n_inputs + shape.n_outputs,) for kind in (self.good, self.bad)):
            raise ValueError("the demonstrations do not fit the spaces")


def _strangeness(inputs: Array, usual: Array) -> Array:
    """How far each row lies outside the range of the usual ones, in quarters of that range.

    Far out the teacher has no experience, and its actions would only use up a student's few links.
    """
    low, high = usual.min(0), usual.max(0)
    quarter = np.where(high > low, (high - low) / 4, np.inf)
    return np.clip((np.maximum(low - inputs, inputs - high) / quarter).max(1), 0, _STRANGEST)


def _stakes(logits: Array, branches: Array) -> Array:
    """How much worse each row's worst choice is than its best, against the mean (Bastani et al. 2018).

    A few states decide an episode, such as those just before a touchdown, and a student must get those right.
    """
    parts = np.hsplit(logits.astype(float), branches.cumsum()[:-1])
    gaps = np.nansum([np.fmax.reduce(part, 1) - np.fmin.reduce(part, 1) for part in parts], 0)
    return gaps / (gaps.mean() or 1.0) + _LEAST_STAKES


def _targets(outputs: Array, shape: Shape) -> Array:
    logits, numbers = np.hsplit(outputs, [shape.n_logits])
    if not shape.stochastic:
        numbers[:, shape.n_continuous :] = 0  # A genome's own estimate of value has no part in acting.
    return np.hstack([_chances(logits.T, shape).T if shape.n_logits else logits, np.clip(numbers, -1, 1)])


def _chances(logits: Array, shape: Shape) -> Array:
    """A close call matters less than a clear one, whatever the scale of the teacher's logits."""
    branches, masked, gaps = shape.branches, np.isnan(logits), []
    for part in np.split(logits, branches.cumsum()[:-1]):
        gap = np.ptp(np.sort(-part, axis=0)[:2], axis=0)
        gaps.append(np.nansum(gap) / max(1, np.isfinite(gap).sum()) + 1e-12)
    factors = _MARGIN / np.repeat(gaps, branches)[:, None]
    # A stochastic teacher's chances are the policy itself.
    return np.where(masked, MASKED, softmax(logits * (1 if shape.stochastic else factors), branches, masked))
