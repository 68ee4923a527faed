"""What the exported C stores and computes, and what that costs on a chip."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neat_rl_agent.export.description import Description
from neat_rl_agent.export.fixed_point import TANH_TABLE, FixedPoint
from neat_rl_agent.export.floating_point import FloatingPoint
from neat_rl_agent.export.layers import Layers

_CALL_BYTES = 24  # The code that one more matrix takes.
_INTEGERS = [np.iinfo(each) for each in (np.uint8, np.int8, np.uint16, np.int16, np.int32, np.int64)]


@dataclass
class Stage:
    """Products with some matrices, and then the nodes from `first` up to `stop`, one after the other."""

    first: int
    stop: int
    matrices: list[tuple[str, int]] = field(default_factory=list)  # A table's name, and its first slot.


class Program:
    """The named arrays of its constant `tables`, its `state` and its `stack`, and a step's `stages`."""

    def __init__(self, policy: Description, precision: str, seen: np.ndarray | None = None) -> None:
        if precision == "int16" and policy["stochastic"]:
            raise ValueError("A stochastic policy's distribution needs floating point: use float32")
        if precision == "int16" and policy["pictures"]:
            raise ValueError("A policy that reads pictures needs floating point: use float32")
        self.policy, self.layers, self.dtype = policy, Layers.of(policy), np.dtype(precision)
        self.numbers = (
            FixedPoint(policy, self.layers, seen)
            if precision == "int16"
            else FloatingPoint(policy, self.layers, precision)
        )
        self.sum_dtype = np.dtype(np.int32) if precision == "int16" else self.dtype
        self.tables: dict[str, np.ndarray] = {}
        self._store_observation()
        self._store_encoders()
        self._store_network()
        self._store_action()

    @property
    def state(self) -> dict[str, np.ndarray]:
        layers, state = self.layers, {}
        for number, cell in enumerate(self.policy["cells"]):
            state[f"cell{number}"] = np.zeros(1 + cell["lag"], self.sum_dtype)
        if layers.has_changes:
            state["previous"] = np.zeros(layers.n_encoded, self.dtype)
        if layers.has_memory:
            state["memory"] = np.zeros(layers.n_nodes, self.dtype)
        if layers.has_changes:  # Whether the episode has started, and whether each cell has been written.
            state["flags"] = np.zeros(1 + len(self.policy["cells"]), np.uint8)
        return state

    @property
    def stack(self) -> dict[str, np.ndarray]:
        layers = self.layers
        n_slots = layers.weights.shape[1] if layers.has_memory else layers.n_inputs + layers.n_hidden
        arrays = {"slots": np.zeros(n_slots, self.dtype), "sums": np.zeros(layers.n_nodes, self.sum_dtype)}
        maps = [sum(math.prod(each["gives"]) for each in it["layers"][:-1]) for it in self.policy["pictures"]]
        return arrays | ({"maps": np.zeros(max(maps), self.dtype)} if maps else {})

    @property
    def n_multiplications(self) -> int:
        """By weights, in one step. A picture of categories takes fewer."""
        layers = [layer for picture in self.policy["pictures"] for layer in picture["layers"]]
        return sum(len(layer["weights"]) * math.prod(layer["gives"][:2]) for layer in layers) + sum(
            table.size for name, table in self.tables.items() if name.startswith(("matrix", "weights"))
        )

    @property
    def n_tanh(self) -> int:
        return self.layers.n_nodes if self.layers.has_memory else self.layers.n_hidden

    def gate_bounds(self, cell: Description) -> list[tuple[int, Any, Any]]:
        """Each gate's input, and the values between which it is closed."""
        ends = [
            (gate["input"], gate["centre"] + gate["radius"] * np.array([-1, 1])) for gate in cell["gates"]
        ]
        return [(source, *self.numbers.observed(values, source)) for source, values in ends]

    @property
    def _exact(self) -> int:
        """Up to here the type holds every whole number."""
        return 2**15 - 1 if self.dtype.kind == "i" else 2 ** (np.finfo(self.dtype).nmant + 1)

    def _store_observation(self) -> None:
        """Each value of the flat observation has a number of `options`, or 0, and its `first_inputs`."""
        options, starts, clips = [], [], []
        for part in self.policy["observation"]:
            size = math.prod(part["shape"])
            options += part.get("options", [0] * size)
            starts += part.get("starts", [0] * size)
            clips += part.get("clip", [[-math.inf, math.inf]] * size)
        widths = np.maximum(options, 1).astype(int)
        self.options, self.first_inputs = np.array(options), (np.cumsum(widths) - widths).tolist()
        # A discrete value that the type cannot hold is given as its distance from the first option.
        self.discrete_offsets = np.where(np.abs(starts) + self.options > self._exact, starts, 0)
        if any(options):
            self.tables["options"] = _narrowed(options)
            self.tables["starts"] = (starts - self.discrete_offsets).astype(self.dtype)
        if np.isfinite(clips).any():
            ends = [
                self.numbers.observed(np.array(pair), i)
                for pair, i in zip(clips, self.first_inputs, strict=True)
            ]
            self.tables["clips"] = np.array(ends, self.dtype)
        if isinstance(self.numbers, FloatingPoint):
            self.tables["offsets"] = self.numbers.offsets
        elif self.layers.has_changes:
            self.tables["gains"] = _narrowed(self.numbers.gains)

    def _store_encoders(self) -> None:
        """In single precision, as they were trained."""
        for number, picture in enumerate(self.policy["pictures"]):
            own = {name: picture[name] for name in ("offsets", "scales") if name in picture}
            for index, layer in enumerate(picture["layers"]):
                own |= {f"{name}{index}": layer[name] for name in ("weights", "biases")}
            self.tables |= {
                f"picture{number}_{name}": np.array(each, np.float32) for name, each in own.items()
            }

    def _store_network(self) -> None:
        """A block is a matrix where that is smaller than a list of its connections."""
        layers, numbers = self.layers, self.numbers
        left, size = numbers.weights.astype(self.dtype), self.dtype.itemsize
        link_size = size + _narrowed([left.shape[1]]).itemsize
        self.tables["biases"], self.stages = numbers.biases.astype(self.dtype), [Stage(0, 0)]
        n_matrices = 0
        for level in layers.levels:
            stage = Stage(level.start, level.stop)
            for slots in layers.blocks(level):
                block = left[level, slots]
                if np.count_nonzero(block) * link_size >= block.nbytes + _CALL_BYTES:
                    n_matrices += 1
                    self.tables[f"matrix{n_matrices}"] = block.copy()
                    stage.matrices.append((f"matrix{n_matrices}", slots.start))
                    block[:] = 0
            if stage.matrices:
                self.stages.append(stage)
            self.stages[-1].stop = level.stop
        self.stages = [stage for stage in self.stages if stage.stop]
        if left.any():
            nodes, sources = np.nonzero(left)
            self.first_linked = int(nodes[0])  # `first_links` has no entries for the nodes before this.
            starts = np.searchsorted(nodes, np.arange(self.first_linked, layers.n_nodes + 1))
            self.tables["first_links"] = _narrowed(starts)
            self.tables["sources"], self.tables["weights"] = _narrowed(sources), left[nodes, sources]
        if isinstance(numbers, FixedPoint):
            if self.n_tanh:
                self.tables["tanh_table"] = TANH_TABLE.astype(np.uint16)
            if "tanh_table" in self.tables or "low" in self.policy["action"]:
                self.tables["shifts"] = _narrowed(numbers.shifts)

    def _store_action(self) -> None:
        action = self.policy["action"]
        if "options" in action:
            if "low" in action and max(map(abs, action["starts"])) + max(action["options"]) > self._exact:
                raise ValueError(f"The discrete actions' values are too large for {self.dtype}")
            self.tables["action_options"] = _narrowed(action["options"])
            self.tables["action_starts"] = _narrowed(action["starts"])
        if "low" in action and isinstance(self.numbers, FloatingPoint):
            self.tables["low"], self.tables["high"] = (
                self.numbers.rounded(action[end]) for end in ("low", "high")
            )


def n_bytes(arrays: dict[str, np.ndarray]) -> int:
    return sum(array.nbytes for array in arrays.values())


def _narrowed(integers: Any) -> np.ndarray:
    values = np.asarray(integers)
    fitting = (each for each in _INTEGERS if each.min <= values.min() and values.max() <= each.max)
    return values.astype(next(fitting).dtype)
