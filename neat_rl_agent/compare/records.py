"""What is asked of a run, and what came of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Task:
    """An environment and the rules that every algorithm meets on it."""

    env: str
    timesteps: int
    env_kwargs: Mapping[str, Any] = field(default_factory=dict)
    threshold: float | None = None
    stop_at_threshold: bool = False
    max_seconds: float | None = None
    eval_episodes: int = 100
    curve: bool = True
    """False scores the final policy only."""
    wrappers: Sequence[str] = ()
    """Each `module:Class`, innermost first."""

    def __post_init__(self) -> None:
        for name in ("timesteps", "eval_episodes"):
            value = getattr(self, name)
            if not (value >= 1 and float(value).is_integer()):
                raise ValueError(f"{name} must be a whole number of at least 1, not {value}")
            object.__setattr__(self, name, int(value))
        if self.max_seconds is not None and not 0 < self.max_seconds < math.inf:
            raise ValueError(f"max_seconds must be positive and finite, not {self.max_seconds}")
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise ValueError(f"the threshold must be a finite number, not {self.threshold}")
        if self.stop_at_threshold and self.threshold is None:
            raise ValueError(f"{self.env} has no reward threshold to stop at; give one")


@dataclass(frozen=True)
class Evaluation:
    """The mean return of the held-out episodes at one moment of training."""

    steps: int
    seconds: float
    mean_return: float
    episodes: int
    """Fewer than asked for when screening put the threshold out of reach."""
    episode_success_rate: float | None = None
    """The share that ended with `info["is_success"]`, if the environment gives that."""


@dataclass(frozen=True)
class Run:
    """One algorithm on one environment with one seed. Figures it did not get to are None."""

    env: str
    algorithm: str
    seed: int
    status: Literal["finished", "failed", "skipped"]
    reason: str
    """What ended a finished run (`timesteps`, `threshold` or `max_seconds`); otherwise what went wrong."""
    tuning: str
    """`default`, `tuned` or `custom`."""
    steps: int | None = None
    seconds: float | None = None
    final_return: float | None = None
    steps_to_threshold: int | None = None
    seconds_to_threshold: float | None = None
    parameters: int | None = None
    hidden_nodes: int | None = None
    predict_microseconds: float | None = None
    compile_seconds: float | None = None
    """The time in which numba compiled or loaded its cache, which is not part of `seconds`."""
    curve: tuple[Evaluation, ...] = ()
    earlier_release: str = ""
    """The version of this package that made a resumed run, if that is not the present one."""
    episode_success_rate: float | None = None
    """That of the final score."""
