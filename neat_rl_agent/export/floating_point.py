"""A policy in float32 or float64: the constants of its C, and the same arithmetic in numpy."""

import numpy as np

from neat_rl_agent.export.description import Description
from neat_rl_agent.export.layers import Layers

# tanh(x) is x P(x²) / Q(x²) to within 5e-7 in float32: a minimax fit up to `TANH_LIMIT`, lowest power first.
TANH_NUMERATOR = 1.0, 0.12930357, 0.0029558109, 1.1475147e-05
TANH_DENOMINATOR = 1.0, 0.4626361, 0.023835799, 0.00023931537, 2.4732432e-07
TANH_LIMIT = 8.0


class FloatingPoint:
    """An input's slot holds `x - offset`. Its scale is in the weights."""

    def __init__(self, policy: Description, layers: Layers, precision: str) -> None:
        self.precision, self.dtype, self._cells = precision, np.dtype(precision), policy["cells"]
        inputs = policy["inputs"][: layers.n_inputs]
        offsets, scales = (np.array([each[key] for each in inputs]) for key in ("offset", "scale"))
        weights = layers.weights.copy()
        weights[:, : len(inputs)] *= scales
        self.offsets, self.weights = self.rounded(offsets), self.rounded(weights)
        self.biases = self.rounded(layers.biases + weights[:, : len(inputs)] @ (self.offsets - offsets))
        self.cell_starts = np.zeros(len(self._cells), self.dtype)

    def rounded(self, values: np.ndarray | list) -> np.ndarray:
        if not (np.abs(values) <= np.finfo(self.dtype).max).all():
            raise ValueError(f"This policy has a number that is too large for {self.precision}")
        return np.asarray(values, self.dtype)

    def observed(self, values: np.ndarray, inputs: slice | int) -> np.ndarray:
        """What stands for those values of those inputs."""
        largest = np.finfo(self.dtype).max
        return np.clip(values, -largest, largest).astype(self.dtype)

    def changes(self, now: np.ndarray, previous: np.ndarray) -> np.ndarray:
        return now - previous

    def written(self, cell: int, register: np.ndarray, source: np.ndarray) -> np.ndarray:
        return self.dtype.type(self._cells[cell]["decay"]) * register + source

    def input_slots(self, observed: np.ndarray, registers: list) -> np.ndarray:
        return np.append(observed, np.array(registers, self.dtype)) - self.offsets

    def sums(self, nodes: slice, slots: np.ndarray) -> np.ndarray:
        return self.biases[nodes] + self.weights[nodes] @ slots

    def tanh(self, nodes: slice, sums: np.ndarray) -> np.ndarray:
        return np.tanh(sums)

    def outputs(self, nodes: slice, sums: np.ndarray) -> np.ndarray:
        return sums
