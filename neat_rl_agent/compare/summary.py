"""From the runs of several seeds to one row of figures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import trim_mean

from neat_rl_agent.compare.records import Run

_RESAMPLES = 5_000


@dataclass(frozen=True)
class Median:
    """The median cost of reaching the threshold."""

    value: float
    more_than: bool
    """Half the seeds or more never got there, so `value` is only a lower bound."""


@dataclass(frozen=True)
class Summary:
    """One algorithm on one environment, over the seeds that finished."""

    env: str
    algorithm: str
    tuning: str
    seeds: int
    note: str = ""
    """Why runs were skipped, failed or stopped short, and how many an earlier release made."""
    final_return: float | None = None
    """The interquartile mean."""
    interval: tuple[float, float] | None = None
    """Its 95% bootstrap interval; None for a single seed."""
    success_rate: float | None = None
    """The share of the seeds that reached the threshold."""
    steps_to_threshold: Median | None = None
    """The median, with unsolved seeds ranked last. So is `seconds_to_threshold`."""
    seconds_to_threshold: Median | None = None
    training_seconds: float | None = None
    """The median time of a whole run."""
    parameters: float | None = None
    """The median size of what `predict` uses: a champion's connections, or an actor's weights and biases."""
    predict_microseconds: float | None = None
    """The median time of `predict` on one observation."""
    episode_success_rate: float | None = None
    """The share of the final episodes that ended with `info["is_success"]`, if the environment gives that."""


def interquartile_mean(values: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return trim_mean(values, 0.25, axis=-1)


def bootstrap_interval(values: np.ndarray) -> tuple[float, float]:
    resamples = np.random.default_rng(0).choice(np.sort(values), (_RESAMPLES, len(values)))
    low, high = np.percentile(interquartile_mean(resamples), [2.5, 97.5])
    return float(low), float(high)


def censored_median(costs: Sequence[tuple[float | None, float | None]]) -> Median:
    """From each seed's cost at the threshold (None if it missed) and at its end. Misses rank last."""
    median = float(np.median([math.inf if reached is None else reached for reached, _ in costs]))
    if math.isfinite(median):
        return Median(median, more_than=False)
    return Median(_median(spent if reached is None else reached for reached, spent in costs), more_than=True)


def summarize(runs: Sequence[Run], has_threshold: bool) -> Summary:
    first = runs[0]
    finished = [run for run in runs if run.status == "finished"]
    if not finished:
        return Summary(first.env, first.algorithm, first.tuning, 0, _note(runs))
    returns = np.array([run.final_return for run in finished])
    steps = [(run.steps_to_threshold, run.steps) for run in finished]
    seconds = [(run.seconds_to_threshold, run.seconds) for run in finished]
    successes = sum(run.steps_to_threshold is not None for run in finished)
    return Summary(
        first.env,
        first.algorithm,
        first.tuning,
        len(finished),
        _note(runs),
        final_return=float(interquartile_mean(returns)),
        interval=bootstrap_interval(returns) if len(finished) > 1 else None,
        success_rate=successes / len(finished) if has_threshold else None,
        steps_to_threshold=censored_median(steps) if has_threshold else None,
        seconds_to_threshold=censored_median(seconds) if has_threshold else None,
        training_seconds=_median(run.seconds for run in finished),
        parameters=_median(run.parameters for run in finished),
        predict_microseconds=_median(run.predict_microseconds for run in finished),
        episode_success_rate=_episode_success_rate(finished),
    )


def _episode_success_rate(runs: Sequence[Run]) -> float | None:
    rates = [run.episode_success_rate for run in runs if not run.earlier_release]  # Those recorded none.
    return None if all(rate is None for rate in rates) else float(np.mean([rate or 0 for rate in rates]))


def _median(values: Iterable[float | None]) -> float:
    return float(np.median([value for value in values if value is not None]))


def _note(runs: Sequence[Run]) -> str:
    if runs[0].status == "skipped":
        return f"skipped: {runs[0].reason}"
    notes = []
    if capped := sum(run.status == "finished" and run.reason == "max_seconds" for run in runs):
        notes.append(f"{capped} of {len(runs)} runs stopped at the time limit")
    if failed := [run for run in runs if run.status == "failed"]:
        notes.append(f"{len(failed)} of {len(runs)} runs failed (seed {failed[0].seed}: {failed[0].reason})")
    if earlier := [run.earlier_release for run in runs if run.earlier_release]:
        notes.append(
            f"{len(earlier)} of {len(runs)} runs were made by neat-rl-agent {earlier[0]}; "
            "use a new folder to do them again"
        )
    return "; ".join(notes)
