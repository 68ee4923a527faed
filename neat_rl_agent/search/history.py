"""What is remembered of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Snapshot:
    """The state of the search at one moment, for logs and plots."""

    timesteps: int
    fitness: float | None  # The champion's mean return in the episodes that measured it.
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
