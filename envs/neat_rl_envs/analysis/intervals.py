"""Means with 95% intervals that treat both items and readers as samples."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Observation(NamedTuple):
    """A group's mean is the sum of its values over the sum of its weights."""

    item: Hashable
    reader: Hashable
    value: float
    weight: float = 1.0


class Interval(NamedTuple):
    """NaN stands for what cannot be estimated."""

    mean: float
    low: float
    high: float
    n: int

    def within(self, lowest: float, highest: float) -> "Interval":
        """With few items or readers, Student's t reaches beyond what is possible."""
        low, high = np.clip([self.low, self.high], lowest, highest).tolist()
        return self._replace(low=low, high=high)


def mean_interval(observations: Sequence[Observation], less: Sequence[Observation] | None = None) -> Interval:
    """The mean, or its difference from the mean of ``less``, paired where they share items or readers.

    The variance is cluster-robust in two ways: that over items, plus that over readers, less that over
    their combinations, which both contain. Student's t has the degrees of freedom of the scarcer kind.
    """
    from scipy.special import stdtrit

    groups = [observations] if less is None else [observations, less]
    everything = [each for group in groups for each in group]
    if not all(groups):
        return Interval(math.nan, math.nan, math.nan, len(everything))
    mean, influences = 0.0, []
    for sign, group in zip((1, -1), groups, strict=False):
        values, weights = np.array([(each.value, each.weight) for each in group], float).T
        level = values.sum() / weights.sum()
        mean += sign * float(level)
        influences.append(sign * (values - level * weights) / weights.sum())
    influence = np.concatenate(influences)

    # A group with one item says nothing of how items vary, and likewise for readers.
    sampled = [way for way in (0, 1) if all(len({each[way] for each in group}) > 1 for group in groups)]
    if not sampled:
        return Interval(mean, math.nan, math.nan, len(everything))
    variances, counts = zip(
        *(_clustered(influence, (each[way] for each in everything)) for way in sampled), strict=True
    )
    overlap = _clustered(influence, (each[:2] for each in everything))[0] if len(sampled) == 2 else 0.0
    variance = max(sum(variances) - overlap, *variances)
    margin = float(stdtrit(min(counts) - 1, 0.975)) * math.sqrt(variance)
    return Interval(mean, mean - margin, mean + margin, len(everything))


def _clustered(influence: np.ndarray, labels: Iterable[Hashable]) -> tuple[float, int]:
    numbers: dict[Hashable, int] = {}
    sums = np.bincount([numbers.setdefault(label, len(numbers)) for label in labels], influence)
    return float(sums @ sums) * len(sums) / (len(sums) - 1), len(sums)
