"""The best network found at each size."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from neat_rl_agent.policy.genome import Genome


@dataclass(frozen=True, eq=False)
class FrontEntry:
    """A network, and what its episodes showed."""

    genome: Genome
    mean_return: float
    standard_error: float  # Of `mean_return`. With few episodes it allows for a failure not yet seen.
    episodes: int
    was_champion: bool  # A run of shrinking began or ended with it.

    @property
    def n_connections(self) -> int:
        return self.genome.n_connections

    def __repr__(self) -> str:
        measured = f"{self.mean_return:.5g} +/- {self.standard_error:.2g} in {self.episodes} episodes"
        return f"FrontEntry({self.n_connections} connections, return {measured})"


def front_of(entries: Iterable[FrontEntry]) -> list[FrontEntry]:
    """From small to large: the champions, and each network that does better than all smaller ones.

    Of champions with one size, the first is kept.
    """

    def assured(entry: FrontEntry) -> float:
        return entry.mean_return - entry.standard_error

    def order(entry: FrontEntry) -> tuple[int, bool, float]:
        return entry.n_connections, not entry.was_champion, 0 if entry.was_champion else -assured(entry)

    front: list[FrontEntry] = []
    for entry in sorted(entries, key=order):
        is_new_size = not front or front[-1].n_connections < entry.n_connections
        if is_new_size and (entry.was_champion or all(assured(entry) > assured(each) for each in front)):
            front.append(entry)
    return front


@dataclass(eq=False)
class Front:
    entries: list[FrontEntry] = field(default_factory=list)

    def add(self, entries: list[FrontEntry]) -> None:
        entries = [self._best_measured(entry) for entry in entries]
        measured = {entry.genome for entry in entries}
        self.entries = front_of(entries + [entry for entry in self.entries if entry.genome not in measured])

    def _best_measured(self, entry: FrontEntry) -> FrontEntry:
        """A few new episodes must not replace the many that an earlier run played with the same network."""
        for old in self.entries:
            ours, theirs = entry.genome.weights, old.genome.weights
            is_better_known = old.episodes > entry.episodes and len(ours) == len(theirs)
            if is_better_known and np.array_equal(
                np.sort(ours), np.sort(theirs)
            ):  # However they are numbered.
                return replace(old, genome=entry.genome, was_champion=old.was_champion or entry.was_champion)
        return entry
