"""A network in the flat form that the kernels read."""

from dataclasses import dataclass, replace

import numpy as np

from neat_rl_agent.policy.cells import Cell, Memory
from neat_rl_agent.policy.encoder import Encoder
from neat_rl_agent.policy.pictures import N_FEATURES, Picture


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
    pictures: tuple[Picture, ...] = ()  # With any, the last inputs are their features.

    @property
    def n_logits(self) -> int:
        return sum(self.branches.tolist())

    @property
    def n_actions(self) -> int:
        return len(self.branches) + self.n_continuous

    @property
    def feature_inputs(self) -> list[slice]:
        """Of each picture."""
        firsts = range(self.n_inputs - N_FEATURES * len(self.pictures), self.n_inputs, N_FEATURES)
        return [slice(first, first + N_FEATURES) for first in firsts]

    @property
    def blank_memory(self) -> Memory | None:
        return Memory(self.n_inputs - self.n_cells) if self.n_cells else None

    def validate_encoders(self, encoders: tuple[Encoder, ...]) -> None:
        if len(encoders) not in (0, len(self.pictures)):
            raise ValueError(f"a network has {len(encoders)} encoders, for {len(self.pictures)} pictures")
        for encoder, picture in zip(encoders, self.pictures, strict=False):
            encoder.validate(picture)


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
    encoders: tuple[Encoder, ...] = ()  # Or these do, each with the features of one picture.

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
        """The same policy without its spare inputs, and the cells or filters that it does not read."""
        memory = self.memory
        if self.encoders:
            return self._without_unread_features()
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

    def _without_unread_features(self) -> "Network":
        """Each encoder keeps at least one."""
        first = self.n_inputs - sum(encoder.n_features for encoder in self.encoders)
        is_kept, encoders = np.ones(self.n_slots, bool), []
        is_kept[first : self.n_inputs] = False
        is_kept[self.sources] = True
        for encoder in self.encoders:
            features = is_kept[first : (first := first + encoder.n_features)]
            features[0] |= not features.any()
            encoders.append(encoder.keeping(features))
        inputs, sources = is_kept[: self.n_inputs], (np.cumsum(is_kept) - 1)[self.sources]
        offset, scale = self.offset[inputs], self.scale[inputs]
        return replace(self, sources=sources, offset=offset, scale=scale, encoders=tuple(encoders))

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self.memory.cells if self.memory else ()

    @property
    def arrays(self) -> tuple[np.ndarray | int, ...]:
        """The leading arguments of the acting kernels."""
        return self.starts, self.sources, self.runs, self.weights, self.offset, self.scale, self.n_hidden
