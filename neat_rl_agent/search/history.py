"""What is remembered of a run."""

from collections.abc import Callable
from dataclasses import dataclass

# Where a champion can come from.
INITIAL, NEAT, CMA, LEARNING, SHRINKING = "initial", "neat", "cma", "learning", "shrinking"
LINEAR_CMA = "linear_cma"  # CMA-ES on the linear policy.
MEMORY = "memory"  # A linear policy on memory cells.

_MOST_SNAPSHOTS = 1000


@dataclass(frozen=True)
class Snapshot:
    """The state of the search at one moment, for logs and plots."""

    timesteps: int
    fitness: float | None  # The champion's mean return in all the episodes that it has played.
    n_species: int
    n_connections: int
    n_hidden: int
    generation: int
    td_error: float
    sigma: float | None


@dataclass(frozen=True)
class Promotion:
    """A change of champion."""

    timesteps: int
    part: str
    fitness: float
    n_connections: int
    n_hidden: int


@dataclass(frozen=True)
class History:
    """The search at intervals, and each change of champion. Both are thinned as a run grows long."""

    snapshots: list[Snapshot]
    crownings: list[Promotion]


def shown_as(part: str) -> str:
    """The name under which users see a part's champions."""
    return {LINEAR_CMA: CMA, MEMORY: LEARNING}.get(part, part)


def with_snapshot(snapshots: list[Snapshot], step: int, take: Callable[[], Snapshot]) -> list[Snapshot]:
    """One more, if the steps have grown by a hundredth."""
    if snapshots and step < snapshots[-1].timesteps * 1.01 + 100:
        return snapshots
    return [*snapshots[:: 1 + (len(snapshots) >= _MOST_SNAPSHOTS)], take()]
