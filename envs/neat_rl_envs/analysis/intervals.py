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
    """The mean, or its difference from the mean of ``less``, paired where they share items or readers."""
    return (
        contrast_interval([observations], [1])
        if less is None
        else contrast_interval([observations, less], [1, -1])
    )


def contrast_interval(groups: Sequence[Sequence[Observation]], coefficients: Sequence[float]) -> Interval:
    """The sum of the groups' means, each times its coefficient."""
    everything = [each for group in groups for each in group]
    if not all(groups):
        return Interval(math.nan, math.nan, math.nan, len(everything))
    items, readers, values, weights = zip(*everything, strict=True)
    members = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    columns = members, _numbered(items), _numbered(readers), np.array(values, float), np.array(weights, float)
    return clustered_interval(np.array(coefficients, float), *columns)


def clustered_interval(
    coefficients: np.ndarray,
    groups: np.ndarray,
    items: np.ndarray,
    readers: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
) -> Interval:
    """As ``contrast_interval``, from arrays that number each observation's group, item and reader.

    The variance is cluster-robust in two ways: that over items, plus that over readers, less that over
    their combinations, which both contain. Student's t has the degrees of freedom of the scarcer kind.
    """
    from scipy.special import stdtrit

    totals = np.bincount(groups, weights, len(coefficients))
    if not totals.all():
        return Interval(math.nan, math.nan, math.nan, len(values))
    levels = np.bincount(groups, values) / totals
    mean = float((coefficients * levels).sum())
    shares, residuals = (coefficients / totals)[groups], values - levels[groups] * weights

    # A group with one item says nothing of how items vary, and likewise for readers.
    sampled = [way for way in (items, readers) if all(np.ptp(way[groups == g]) for g in range(len(totals)))]
    if not sampled:
        return Interval(mean, math.nan, math.nan, len(values))
    cells = items * (readers.max() + 1) + readers
    by_way, by_cell = [residuals] * len(sampled), residuals
    is_latin = (
        len(sampled) == 2 and np.bincount(cells).max() == 1 and not np.allclose(_centred(groups, items), 0)
    )
    if is_latin:
        # An item's versions are read by different readers. Their paces would pass for the item's own effect,
        # though they cancel over the square. Likewise for readers.
        by_way = [_centred(residuals, readers), _centred(residuals, items)]
        by_cell = _centred(by_way[0], items)
    variances, counts = zip(
        *(_clustered(shares * r, way) for r, way in zip(by_way, sampled, strict=True)), strict=True
    )
    overlap = _clustered(shares * by_cell, cells)[0] if len(sampled) == 2 else 0.0
    variance = max(sum(variances) - overlap, min(variances) if is_latin else max(variances))
    margin = float(stdtrit(min(counts) - 1, 0.975)) * math.sqrt(variance)
    return Interval(mean, mean - margin, mean + margin, len(values))


def _numbered(labels: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _centred(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return values - np.bincount(labels, values)[labels] / np.bincount(labels)[labels]


def _clustered(influence: np.ndarray, labels: np.ndarray) -> tuple[float, int]:
    sums = np.bincount(labels, influence)[np.bincount(labels) > 0]
    return float(sums @ sums) * len(sums) / (len(sums) - 1), len(sums)
