"""A network in the flat form that the kernels read."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Shape:
    """What a policy reads and what it must choose: all that the search knows of an environment."""

    n_inputs: int
    branches: np.ndarray  # The options of each discrete choice; empty when actions are continuous.
    n_continuous: int
    n_outputs: int
    standardised: np.ndarray  # Which inputs are measurements. One-hot inputs are left as they are.
    afterstates: bool = False  # The single output is V(x), applied to each action's successor.

    @property
    def n_actions(self) -> int:
        return len(self.branches) + self.n_continuous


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

    @property
    def arrays(self) -> tuple[np.ndarray | int, ...]:
        """The leading arguments of the acting kernels."""
        return self.starts, self.sources, self.runs, self.weights, self.offset, self.scale, self.n_hidden
