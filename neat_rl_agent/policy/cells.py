"""Memory cells: further inputs of a recurrent network, each of which holds something seen earlier."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel

LONGEST_LAG = 64


@dataclass(frozen=True)
class Gate:
    """Open while an input is further than `radius` from `centre`."""

    input: int
    centre: float
    radius: float


@dataclass(frozen=True)
class Cell:
    """m starts at 0. A write is `m = decay * m + x[source]`. The cell's value is m as of `lag` steps ago.

    It is written at every step, or if it has gates, when any is open. So it can be a latch, a delay line,
    a fading trace or a count.
    """

    source: int
    gates: tuple[Gate, ...] = ()
    once: bool = False  # Only an episode's first write happens.
    decay: float = 0.0
    lag: int = 0

    @property
    def inputs(self) -> set[int]:
        return {self.source, *(gate.input for gate in self.gates)}

    @property
    def n_connections(self) -> int:
        """From its source, from each gate, and from its own past."""
        return 2 + len(self.gates)

    @property
    def n_registers(self) -> int:
        """Whether it has been written, then m now and at each of the last `lag` steps."""
        return 2 + self.lag


@dataclass(frozen=True)
class Memory:
    """The cells fill a network's inputs from `first` on. Any inputs after them are spare, and stay 0."""

    first: int
    cells: tuple[Cell, ...] = ()

    @property
    def end(self) -> int:
        return self.first + len(self.cells)

    @property
    def n_registers(self) -> int:
        return sum(cell.n_registers for cell in self.cells)

    @classmethod
    def from_arrays(cls, cells: Array, gates: Array, first: int) -> "Memory":
        """The inverse of `arrays`."""
        if (
            cells.shape[1:] != (5,)
            or gates.shape[1:] != (3,)
            or not np.isfinite([*cells.flat, *gates.flat]).all()
        ):
            raise ValueError("memory cells need five finite numbers each, and their gates three")
        if cells[:, 1].sum() != len(gates) or (cells[:, 1] < 0).any():
            raise ValueError("the memory cells have another number of gates than is given")
        left = (Gate(int(index), centre, radius) for index, centre, radius in gates.tolist())
        made = [
            Cell(int(source), tuple(islice(left, int(n_gates))), bool(once), decay, int(lag))
            for source, n_gates, once, decay, lag in cells.tolist()
        ]
        return cls(first, tuple(made))

    @cached_property
    def arrays(self) -> tuple[Array, Array, int]:
        """The leading arguments of `remember`."""
        cells = [(cell.source, len(cell.gates), cell.once, cell.decay, cell.lag) for cell in self.cells]
        gates = [(gate.input, gate.centre, gate.radius) for cell in self.cells for gate in cell.gates]
        return np.array(cells, float).reshape(-1, 5), np.array(gates, float).reshape(-1, 3), self.first

    def over(self, inputs: Array, starts: Array | None = None) -> Array:
        """The cells' values for consecutive rows: one episode, or several that begin where `starts` is."""
        starts = np.zeros(len(inputs), bool) if starts is None else starts
        values = np.empty((len(inputs), len(self.cells)))
        seen = np.ascontiguousarray(inputs[:, : self.first], float)
        _remember_all(*self.arrays[:2], np.zeros(self.n_registers), seen, starts, values)
        return values

    def refill(self, inputs: Array, starts: Array | None = None) -> None:
        """Make those rows what a network with these cells would have read."""
        inputs[:, self.first :] = 0
        inputs[:, self.first : self.end] = self.over(inputs, starts)

    def differences(self, other: "Memory | None") -> list[int]:
        """The inputs at which `other` has another cell, or none."""
        theirs = other.cells if other else ()
        return [self.first + k for k, cell in enumerate(self.cells) if theirs[k : k + 1] != (cell,)]

    def validate(self, n_inputs: int) -> None:
        """Raise `ValueError` unless the kernels, which check no bounds, can safely run this."""
        observed, gates = range(self.first // 2), [gate for cell in self.cells for gate in cell.gates]
        sound = (
            0 < self.first <= self.end <= n_inputs
            and all(c.source in observed and 0 <= c.lag <= LONGEST_LAG for c in self.cells)
            and all(0 <= cell.decay <= 1 for cell in self.cells)
            and all(gate.input in observed and math.isfinite(gate.centre + gate.radius) for gate in gates)
        )
        if not sound:
            raise ValueError("a genome's memory cells are malformed")


@kernel
def remember(cells: Array, gates: Array, first: int, registers: Array, inputs: Array, row: int) -> None:
    """Take one step on the observation in `inputs[row]`, and write the cells' values after it."""
    _step(cells, gates, registers, inputs[row], inputs[row, first:])


@kernel
def _remember_all(
    cells: Array, gates: Array, registers: Array, inputs: Array, starts: Array, values: Array
) -> None:
    for row in range(len(inputs)):
        if starts[row]:
            registers[:] = 0
        _step(cells, gates, registers, inputs[row], values[row])


@kernel
def _step(cells: Array, gates: Array, registers: Array, seen: Array, values: Array) -> None:
    gate = written = 0
    for k in range(len(cells)):
        source, n_gates, lag = int(cells[k, 0]), int(cells[k, 1]), int(cells[k, 4])
        is_open, m = n_gates == 0, written + 1
        for g in range(gate, gate + n_gates):
            is_open |= abs(seen[int(gates[g, 0])] - gates[g, 1]) > gates[g, 2]
        for age in range(lag, 0, -1):
            registers[m + age] = registers[m + age - 1]
        if is_open and not (cells[k, 2] and registers[written]):
            registers[written], registers[m] = 1.0, cells[k, 3] * registers[m] + seen[source]
        values[k] = registers[m + lag]
        gate, written = gate + n_gates, m + lag + 1
