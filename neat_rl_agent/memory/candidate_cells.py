"""The memory cells that might be worth having, and what each would have held."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.policy.cells import LONGEST_LAG, Cell, Gate, Memory

_DECAYS = (0.5, 0.8, 0.95, 1.0)
_BINS, _VALLEY, _LEAST_PEAK = 16, 0.2, 8  # A valley has under that share of the peaks on either side.
_RESTING = 0.3  # An input rests at a value that it has exactly, for this share of the steps.
_MOST_GATES = 48
_ROUNDING = 1e-3  # Of an input's range.


def gates_of(index: int, values: Array) -> list[Gate]:
    """For each cluster of an input's values, the gate that opens outside it. Plain noise has none."""
    low, high = float(values.min()), float(values.max())
    if not high - low > 1e-6 * max(abs(low), abs(high)):
        return []
    counts, edges = np.histogram(values, _BINS, (low, high))
    peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    is_valley = (counts < _VALLEY * peaks) & (peaks >= _LEAST_PEAK)
    cuts = edges[1 + np.flatnonzero(np.diff(is_valley))].reshape(-1, 2).mean(1).tolist()
    gates = []
    for below, above in pairwise([-np.inf, *cuts, np.inf] if cuts else []):
        centre = float(np.median(values[(below <= values) & (values <= above)]))
        gates.append(Gate(index, centre, min(centre - below, above - centre)))
    rest = float(np.median(values))
    gaps = np.abs(values - rest)
    if (gaps == 0).mean() > _RESTING and gaps[gaps > 0].min() < (high - low) / _BINS:
        gates.append(Gate(index, rest, _ROUNDING * (high - low)))
    return gates


@dataclass(frozen=True, eq=False)
class Record:
    """Whole episodes, row after row."""

    seen: Array  # The encoded observations.
    began: Array  # For each row, the first row of its episode.
    seeds: Array  # And that episode's seed.

    def gates(self, rng: np.random.Generator) -> list[Gate]:
        gates = [gate for index, values in enumerate(self.seen.T) for gate in gates_of(index, values)]
        return [gates[k] for k in sorted(rng.permutation(len(gates))[:_MOST_GATES])]

    def values(self, cell: Cell, rows: Array, sources: Array | None = None) -> Array:
        """What the cell held at those rows, or a column for its like on each of `sources`."""
        sources = np.array([cell.source]) if sources is None else sources
        if cell.decay:
            memory = Memory(self.seen.shape[1], tuple(replace(cell, source=k) for k in sources.tolist()))
            return memory.over(self.seen, self.began == np.arange(len(self.began)))[rows].astype(np.float32)
        written = self._last_write(cell, rows)
        return self.seen[np.ix_(written, sources)] * (written >= self.began[rows])[:, None]

    def kinds(self, gates: list[Gate], known: list[Cell]) -> Iterator[Cell]:
        """A cell of each kind, on source 0. The plainest come first."""
        yield Cell(0, once=True)
        yield from dict.fromkeys(replace(cell, source=0) for cell in known if len(cell.gates) > 1)
        yield from (Cell(0, (gate,), once) for once in (False, True) for gate in gates)
        yield from (Cell(0, decay=decay) for decay in _DECAYS)
        longest = int((np.arange(len(self.began)) - self.began).max())
        yield from (Cell(0, lag=lag) for lag in range(2, 1 + min(LONGEST_LAG, longest)))

    def _last_write(self, cell: Cell, rows: Array) -> Array:
        """The row whose observation the cell holds. One before the episode's start stands for none."""
        if not cell.gates:
            return self.began[rows] if cell.once else np.maximum(rows - cell.lag, -1)
        is_open = np.zeros(len(self.seen), bool)
        for gate in cell.gates:
            is_open |= np.abs(self.seen[:, gate.input] - gate.centre) > gate.radius
        opened = np.concatenate([[-1], np.flatnonzero(is_open), [len(is_open)]])
        if cell.once:
            first = opened[np.searchsorted(opened, self.began[rows])]
            return np.where(first <= rows, first, -1)
        return opened[np.searchsorted(opened, rows, "right") - 1]
