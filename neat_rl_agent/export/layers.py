"""A description's network as one matrix, cut into the layers that can each be computed at once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neat_rl_agent.export.description import Description
from neat_rl_agent.export.encoders import n_features


@dataclass(frozen=True, eq=False)
class Layers:
    """`weights` has a row for each node and a column for each slot: `[inputs, nodes, memory]`.

    The inputs are the encoded observation, its changes and the cells. Only what is read is there:
    without `has_changes` the inputs end after the observation, and without `has_memory` there is no memory.
    """

    weights: np.ndarray
    biases: np.ndarray
    n_encoded: int
    n_inputs: int
    n_hidden: int

    @classmethod
    def of(cls, policy: Description) -> "Layers":
        nodes, bias = policy["nodes"], len(policy["inputs"])
        first_memory = bias + 1 + len(nodes)
        weights = np.zeros((len(nodes), first_memory + len(nodes) * policy["recurrent"]))
        for row, node in zip(weights, nodes, strict=True):
            np.add.at(row, np.array(node["sources"], int), node["weights"])
        n_encoded = sum(
            sum(part.get("options", [math.prod(part["shape"])])) for part in policy["observation"]
        )
        n_encoded += sum(map(n_features, policy["pictures"]))
        n_inputs = bias if policy["cells"] or weights[:, n_encoded:bias].any() else n_encoded
        end = None if weights[:, first_memory:].any() else first_memory
        kept = np.hstack([weights[:, :n_inputs], weights[:, bias + 1 : end]])
        return cls(kept, weights[:, bias].copy(), n_encoded, n_inputs, policy["n_hidden"])

    @property
    def n_nodes(self) -> int:
        return len(self.weights)

    @property
    def first_memory(self) -> int:
        return self.n_inputs + self.n_nodes

    @property
    def has_changes(self) -> bool:
        return self.n_inputs > self.n_encoded

    @property
    def has_memory(self) -> bool:
        return self.weights.shape[1] > self.first_memory

    @cached_property
    def levels(self) -> list[slice]:
        """Stretches of nodes, none of which reads another of its own. The last is the outputs."""
        levels, start = [], 0
        for stop in range(1, self.n_hidden + 1):
            if stop == self.n_hidden or self.weights[stop, self.slots_of(slice(start, stop))].any():
                levels.append(slice(start, stop))
                start = stop
        return [*levels, slice(self.n_hidden, self.n_nodes)]

    def slots_of(self, nodes: slice) -> slice:
        return slice(self.n_inputs + nodes.start, self.n_inputs + nodes.stop)

    def blocks(self, level: slice) -> list[slice]:
        """The slots that a level reads, in stretches of the inputs, each earlier level and the memory."""
        read = np.flatnonzero(self.weights[level].any(0))
        groups = np.searchsorted(self._group_starts, read, side="right")
        parts = np.split(read, np.flatnonzero(np.diff(groups)) + 1)
        return [slice(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]

    @cached_property
    def _group_starts(self) -> np.ndarray:
        changes = [self.n_encoded, 2 * self.n_encoded] if self.has_changes else []
        return np.array([*changes, *(self.slots_of(level).start for level in self.levels), self.first_memory])
