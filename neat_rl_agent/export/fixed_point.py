"""A policy in int16: the constants of its C, and the same arithmetic in numpy, bit for bit."""

import math

import numpy as np

from neat_rl_agent.export.description import Description
from neat_rl_agent.export.layers import Layers

ONE = 2**13  # Of a node's value, a one-hot input and the bias. The bits left over go to the weights.
TANH_STEP = ONE // 16
TANH_TABLE = np.rint(ONE * np.tanh(np.arange(0, 5 * ONE + 1, TANH_STEP) / ONE)).astype(np.int64)
REGISTER_FRACTION, CELL_FRACTION = 2**8, 2**24  # A cell's register has 32 bits, and a write takes 64.

_LARGEST, _LARGEST_SUM, _MOST_SHIFT = 2**15 - 1, 2**31 - 1, 24
# An input's range is twice what training saw, but within so many of its standard deviations.
_LEAST_REACH, _MOST_REACH = 16, 128


class FixedPoint:
    """Input `i` is `zeros[i] + units[i] * slot`. Node `k`'s sum is in units of `1 / (ONE << shifts[k])`.

    A node's weights are as fine as they can be while no int16 inputs can overflow its 32-bit sum.

    :param seen: A row of the lowest and one of the highest value of each input in training.
    """

    precision, dtype = "int16", np.dtype(np.int64)

    def __init__(self, policy: Description, layers: Layers, seen: np.ndarray | None) -> None:
        self._n_logits = sum(policy["action"].get("options", ()))
        inputs = policy["inputs"][: layers.n_inputs]
        offsets, scales = (np.array([each[key] for each in inputs]) for key in ("offset", "scale"))
        sizes = [
            n for part in policy["observation"] for n in part.get("options", [0] * math.prod(part["shape"]))
        ]
        self._choose_units(layers, sizes, offsets, _reaches(layers, offsets, scales, seen))

        weights = layers.weights.copy()
        biases = layers.biases + weights[:, : len(inputs)] @ ((self.zeros - offsets) * scales)
        weights[:, : len(inputs)] *= scales * self.units * ONE
        factors = self._largest_factors(weights, biases, layers, sizes)
        self.shifts = np.clip(np.floor(np.log2(factors)), 0, _MOST_SHIFT).astype(np.int64)
        factors = np.minimum(factors, 2.0**self.shifts)  # Weights past all reason keep their direction.
        self.weights = np.rint(weights * factors[:, None]).astype(np.int64)
        self.biases = np.rint(biases * factors).astype(np.int64)
        self._fit_cells(policy["cells"], layers.n_inputs)

    def _choose_units(
        self, layers: Layers, sizes: list[int], offsets: np.ndarray, reaches: np.ndarray
    ) -> None:
        """Powers of two, which hold flags and counts exactly, about zero unless that would waste bits."""
        is_far, size = np.abs(offsets) > reaches, layers.n_encoded
        self.units = 2 ** np.ceil(np.log2((reaches + np.abs(offsets) * ~is_far) / 2**15))
        self.zeros = np.where(is_far, np.rint(offsets / self.units) * self.units, 0.0)
        is_one_hot = np.repeat(sizes, np.maximum(sizes, 1)) > 0
        self.units[:size][is_one_hot], self.zeros[:size][is_one_hot] = 1 / ONE, 0.0
        self.gains = np.ones(size, np.int64)
        if layers.has_changes:  # A change is a difference of slots, times a gain that fills its range.
            changes = slice(size, 2 * size)
            wanted = 2 ** np.floor(np.log2(self.units[:size] * 2**15 / (reaches + np.abs(offsets))[changes]))
            self.gains = np.where(is_one_hot, 1, np.clip(wanted, 1, 2**14)).astype(np.int64)
            self.units[changes], self.zeros[changes] = self.units[:size] / self.gains, 0.0

    def _largest_factors(
        self, weights: np.ndarray, biases: np.ndarray, layers: Layers, sizes: list[int]
    ) -> np.ndarray:
        """For each node, the most by which its weights can be multiplied before they are rounded."""
        # Of a one-hot group, one slot is ONE at a time, and two of its changes are.
        widths, peaks = [max(1, n) for n in sizes], [ONE if n else 2**15 for n in sizes]
        if layers.has_changes:
            n_cells = layers.n_inputs - 2 * layers.n_encoded
            widths += widths + [1] * n_cells
            peaks += [2 * ONE if n else 2**15 for n in sizes] + [2**15] * n_cells
        n_others = weights.shape[1] - layers.n_inputs + 1
        widths, peaks = widths + [1] * n_others, peaks + [ONE] * n_others
        magnitudes = np.abs(np.column_stack([weights, biases]))
        if not np.isfinite(magnitudes).all():
            raise ValueError("This policy has a number that is too large for int16")
        largest = np.maximum.reduceat(magnitudes, np.cumsum(widths) - widths, axis=1)
        room = _LARGEST_SUM - (largest > 0) @ np.array(peaks)  # Less what rounding can add.
        factors = 1 / np.max(
            [largest.max(1) / _LARGEST, largest @ peaks / room, 2.0**-_MOST_SHIFT + 0 * room], 0
        )
        logits = slice(layers.n_hidden, layers.n_hidden + self._n_logits)  # They are compared by their sums.
        factors[logits] = factors[logits].min(initial=np.inf)
        return factors

    def _fit_cells(self, cells: list[Description], n_inputs: int) -> None:
        """A write is `register = (a * register + b * source + c) / CELL_FRACTION`, with these a, b and c."""
        self.cell_terms, starts = [], []
        for slot, cell in enumerate(cells, n_inputs - len(cells)):
            zero, unit, source = self.zeros[slot], self.units[slot] / REGISTER_FRACTION, cell["source"]
            terms = (
                cell["decay"],
                self.units[source] / unit,
                (self.zeros[source] + (cell["decay"] - 1) * zero) / unit,
            )
            limits = np.array([CELL_FRACTION, 2.0**45, 2.0**61])
            self.cell_terms.append(
                [round(x) for x in np.clip(np.multiply(terms, CELL_FRACTION), -limits, limits)]
            )
            starts.append(round(np.clip(-zero / unit, -_LARGEST_SUM, _LARGEST_SUM)))
        self.cell_starts = np.array(starts, np.int64)

    def observed(self, values: np.ndarray, inputs: slice | int) -> np.ndarray:
        """What stands for those values of those inputs."""
        return _saturated(np.rint((values - self.zeros[inputs]) / self.units[inputs])).astype(np.int64)

    def changes(self, now: np.ndarray, previous: np.ndarray) -> np.ndarray:
        return _saturated((now - previous) * self.gains)

    def written(self, cell: int, register: np.ndarray, source: np.ndarray) -> np.ndarray:
        a, b, c = self.cell_terms[cell]
        return _saturated(_divided(a * register + b * source + c, CELL_FRACTION), _LARGEST_SUM)

    def input_slots(self, observed: np.ndarray, registers: list) -> np.ndarray:
        return np.append(observed, _saturated(_divided(np.array(registers, np.int64), REGISTER_FRACTION)))

    def sums(self, nodes: slice, slots: np.ndarray) -> np.ndarray:
        return self.biases[nodes] * ONE + self.weights[nodes] @ slots

    def tanh(self, nodes: slice, sums: np.ndarray) -> np.ndarray:
        size = np.minimum(np.abs(sums) >> self.shifts[nodes], (len(TANH_TABLE) - 1) * TANH_STEP - 1)
        below, above = TANH_TABLE[size // TANH_STEP], TANH_TABLE[size // TANH_STEP + 1]
        return np.sign(sums) * (below + ((above - below) * (size % TANH_STEP) + TANH_STEP // 2) // TANH_STEP)

    def outputs(self, nodes: slice, sums: np.ndarray) -> np.ndarray:
        numbers = _saturated(_divided(sums, 1 << self.shifts[nodes]), ONE) / ONE
        return np.append(sums[: self._n_logits], numbers[self._n_logits :])


def _reaches(layers: Layers, offsets: np.ndarray, scales: np.ndarray, seen: np.ndarray | None) -> np.ndarray:
    """How far from its offset each input may go before it saturates."""
    deviations = np.zeros(len(offsets))
    if seen is not None:
        known = slice(min(2 * layers.n_encoded, layers.n_inputs))  # An export numbers its cells anew.
        deviations[known] = np.nan_to_num(np.abs((seen[:, known] - offsets[known]) * scales[known]).max(0))
    return np.clip(deviations, _LEAST_REACH / 2, _MOST_REACH / 2) * 2 / np.where(scales, np.abs(scales), 1)


def _saturated(values: np.ndarray, limit: int = _LARGEST) -> np.ndarray:
    return np.minimum(np.maximum(values, -limit), limit)


def _divided(values: np.ndarray, divisor: np.ndarray | int) -> np.ndarray:
    """Towards zero, as in C."""
    return np.sign(values) * (np.abs(values) // divisor)
