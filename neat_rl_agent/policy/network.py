"""A network in the flat form that the kernels read."""

from dataclasses import dataclass, replace

import numpy as np

from neat_rl_agent.policy.cells import Cell, Memory


@dataclass(frozen=True, eq=False)
class Shape:
    """What a policy reads and what it must choose: all that the search knows of an environment.

    The outputs are each option's logit, the continuous actions, and if `stochastic` what gives their spreads.
    """

    n_inputs: int
    branches: np.ndarray  # The options of each discrete choice.
    n_continuous: int
    n_outputs: int
    standardised: np.ndarray  # Which inputs are measurements. One-hot inputs are left as they are.
    afterstates: bool = False  # The single output is V(x), applied to each action's successor.
    n_cells: int = 0  # The last inputs, which are for memory cells.
    stochastic: bool = False  # Actions are drawn from the distribution that the outputs give.

    @property
    def n_logits(self) -> int:
        return sum(self.branches.tolist())

    @property
    def n_actions(self) -> int:
        return len(self.branches) + self.n_continuous

    @property
    def blank_memory(self) -> Memory | None:
        return Memory(self.n_inputs - self.n_cells) if self.n_cells else None


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes in evaluation order, each with its incoming connections.

    A pass fills one vector of slots: `[inputs, 1, hidden, outputs, memory]`. An input's slot holds
    `(x - offset) * scale`. Node `k` (hidden first, then outputs) sums `weights[c] * slots[sources[c]]`
    for `c` in `starts[k]:starts[k + 1]`. Hidden nodes apply tanh and outputs are linear. Memory has
    a slot for each node: last step's tanh of its sum, which only recurrent connections read.
    """

    n_hidden: int
    starts: np.ndarray
    sources: np.ndarray
    runs: np.ndarray  # For each node, the connection from which on its sources are consecutive slots.
    weights: np.ndarray
    offset: np.ndarray
    scale: np.ndarray
    memory: Memory | None = None  # The cells that fill its last inputs, before a pass.

    @property
    def n_inputs(self) -> int:
        return len(self.offset)

    @property
    def n_nodes(self) -> int:
        return len(self.starts) - 1

    @property
    def n_outputs(self) -> int:
        return self.n_nodes - self.n_hidden

    @property
    def first_output(self) -> int:
        return self.n_inputs + 1 + self.n_hidden

    @property
    def first_memory(self) -> int:
        return self.n_inputs + 1 + self.n_nodes

    @property
    def n_slots(self) -> int:
        return self.first_memory + self.n_nodes

    def trimmed(self) -> "Network":
        """The same policy without its spare inputs, and without the memory cells that it does not read."""
        memory = self.memory
        if memory is None:
            return self
        is_kept = np.ones(self.n_slots, bool)
        is_kept[memory.first : self.n_inputs] = False
        is_kept[self.sources[self.sources < memory.end]] = True
        spare = (memory.end <= self.sources) & (self.sources < self.n_inputs)  # Each always holds 0.
        places, inputs = np.append(0, np.cumsum(~spare)), is_kept[: self.n_inputs]
        cells = tuple(cell for slot, cell in enumerate(memory.cells, memory.first) if is_kept[slot])
        return Network(
            self.n_hidden,
            places[self.starts],
            (np.cumsum(is_kept) - 1)[self.sources[~spare]],
            places[self.runs],
            self.weights[~spare],
            self.offset[inputs],
            self.scale[inputs],
            replace(memory, cells=cells),
        )

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self.memory.cells if self.memory else ()

    @property
    def arrays(self) -> tuple[np.ndarray | int, ...]:
        """The leading arguments of the acting kernels."""
        return self.starts, self.sources, self.runs, self.weights, self.offset, self.scale, self.n_hidden
