"""Normalised scores of the wide suite's runs, with interquartile means and stratified bootstrap intervals.

The statistics follow Agarwal et al. (2021): seeds are drawn again within each task, and tasks are not.
"""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from result_files import Row, read_rows
from scipy.stats import trim_mean
from wide_tasks import WIDE_TASKS

_RESAMPLES = 2000

Runs = dict[str, list[Row]]
"""By task."""


def read_runs(path: Path) -> Runs:
    groups = defaultdict(list)
    for row in read_rows(path):
        groups[row["task"]].append(row)
    return {name: groups[name] for name in WIDE_TASKS if name in groups}


def scores(row: Row) -> np.ndarray:
    """At each checkpoint. A policy that is worse than poor counts as poor, or one disaster would rule."""
    task = WIDE_TASKS[row["task"]]
    return np.maximum(0.0, (np.array(row["curve"]) - task.poor) / (task.best - task.poor))


def resampled(runs: Runs, measure: Callable[[Row], np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Indexed by sample, run and the measure's own axis. Sample 0 is the runs as they are."""
    samples = []
    for rows in runs.values():
        picks = rng.integers(len(rows), size=(1 + _RESAMPLES, len(rows)))
        picks[0] = range(len(rows))
        samples.append(np.array([measure(row) for row in rows])[picks])
    return np.concatenate(samples, axis=1)


def interquartile_means(runs: Runs, measure: Callable[[Row], np.ndarray]) -> np.ndarray:
    return trim_mean(resampled(runs, measure, np.random.default_rng(0)), 0.25, axis=1)


def with_interval(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate, and the ends of its 95% interval."""
    low, high = np.percentile(samples[1:], [2.5, 97.5], axis=0)
    return samples[0], low, high
