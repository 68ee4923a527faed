"""An encoder that is being trained: its weights, their running average, and Adam's moments."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.dense import AVERAGE, PARAMETERS, adam_descent, aligned_zeros
from neat_rl_agent.policy.encoder import MOST_CODES, Architecture, Encoder
from neat_rl_agent.policy.pictures import N_FEATURES, Picture

_LEAST_CODES = 16  # Room for codes that the first episodes did not show.


@dataclass(frozen=True)
class _Tuning:
    """Rates are shares of the learner's. With a higher one, the last layer learns the replay by heart."""

    flags_rate: float = 2.0  # Of a first layer that reads flags, few of which are set in a window.
    first_rate: float = 0.5
    inner_rate: float = 0.2
    last_rate: float = 0.1
    shared_rate: float = 0.2
    last_gain: float = 0.3  # On its first weights.
    first_cap: float = 4.0  # On a layer's norm, as a multiple of He's, for the reason in kernels/dense.py.
    later_cap: float = 2.0
    cap_every: int = 16


_TUNING = _Tuning()


@dataclass(eq=False)
class TrainedEncoder:
    """The last layer has weights for each position, so what it learns in one would not hold in another.

    Therefore each update also moves all positions' weights alike, by Adam on the sum of their gradients.
    """

    architecture: Architecture
    units: Array
    states: list[Array]  # Each layer's, with the rows of kernels/dense.py, and then that of this shared step.

    def __post_init__(self) -> None:
        for index, given in enumerate(self.states):
            if given.dtype == np.float32:
                self.states[index] = aligned_zeros(*given.shape)
                self.states[index][...] = given

    @classmethod
    def create(cls, picture: Picture, seen: Array, rng: np.random.Generator) -> Self:
        """`seen` is a sample of pictures, [picture, channel, cell], which shows what their values mean."""
        architecture, weights = Architecture.of(picture, *_codes(picture, seen)), []
        for index, (rows, filters) in enumerate(architecture.weight_shapes):
            n_read = (rows - 1) / (1 if index else max(1, architecture.n_codes))
            weights.append(rng.normal(0, math.sqrt(2 / n_read), (rows, filters)).astype(np.float32))
            weights[-1][-1] = 0
        weights[-1] *= _TUNING.last_gain
        return cls.starting_from(Encoder(architecture, _units(seen), tuple(weights)))

    @classmethod
    def starting_from(cls, encoder: Encoder) -> Self:
        states = [np.zeros((4, size), np.float32) for size in _state_sizes(encoder.architecture)]
        for state, matrix in zip(states, encoder.weights, strict=False):
            state[[PARAMETERS, AVERAGE]] = matrix.ravel()
        return cls(encoder.architecture, encoder.units, states)

    @property
    def is_sound(self) -> bool:
        return all(np.isfinite(state[PARAMETERS].sum()) for state in self.states)

    def weights(self, row: int) -> list[Array]:
        shapes = self.architecture.weight_shapes
        return [state[row].reshape(shape) for state, shape in zip(self.states, shapes, strict=False)]

    def frozen(self, row: int) -> Encoder:
        copies = tuple(aligned_zeros(*shape) for shape in self.architecture.weight_shapes)
        for copy, matrix in zip(copies, self.weights(row), strict=True):
            copy[:] = matrix
        return Encoder(self.architecture, self.units, copies)

    def descend(self, gradients: list[Array], step: int, rate: float, tau: float) -> None:
        *states, shared = self.states
        by_position = gradients[-1][:-1].reshape(-1, shared.shape[1])
        shared[PARAMETERS] = 0
        adam_descent(shared, by_position.sum(0, keepdims=True), step, rate * _TUNING.shared_rate, 0.0)
        states[-1][PARAMETERS, : by_position.size].reshape(by_position.shape)[:] += shared[PARAMETERS]
        first = _TUNING.flags_rate if self.architecture.n_codes == 1 else _TUNING.first_rate
        shares = first, *[_TUNING.inner_rate] * (len(states) - 2), _TUNING.last_rate
        for state, gradient, share in zip(states, gradients, shares, strict=True):
            adam_descent(state, gradient.reshape(1, -1), step, rate * share, tau)
        if step % _TUNING.cap_every == 0:
            self._cap_norms()

    def validate(self, picture: Picture) -> None:
        self.architecture.validate(picture)
        if [state.shape for state in self.states] != [(4, size) for size in _state_sizes(self.architecture)]:
            raise ValueError("an encoder does not fit the pictures")
        Encoder(self.architecture, self.units, tuple(self.weights(PARAMETERS))).validate(picture)

    def _cap_norms(self) -> None:
        for index, layer in enumerate(self.weights(PARAMETERS)):
            first = 2 * layer.shape[1] * (1 if index else max(1, self.architecture.n_codes))
            cap = _TUNING.later_cap if index else _TUNING.first_cap
            if (length := math.sqrt(np.vdot(layer, layer) / first)) > cap:
                layer *= cap / length


def _state_sizes(architecture: Architecture) -> list[int]:
    return [*map(math.prod, architecture.weight_shapes), architecture.maps[-1][2] * N_FEATURES]


def _codes(picture: Picture, seen: Array) -> tuple[int, int]:
    """The lowest and how many lie above it, if the values are small integers. MiniGrid declares 255."""
    if seen.dtype.kind == "f":
        return 0, 0
    low, high = int(seen.min()), int(seen.max())
    if picture.high - picture.low > MOST_CODES and 2 * max(-low, high) > MOST_CODES:
        return 0, 0
    lowest = int(picture.low) if picture.low >= min(0, low) - _LEAST_CODES else min(0, low)
    count = min(picture.high - lowest, max(_LEAST_CODES, 2 * (high - lowest)), MOST_CODES)
    return (lowest, max(1, int(count))) if abs(lowest) < 2**31 else (0, 0)


def _units(seen: Array) -> Array:
    """A channel that is nearly always the same must not become huge when it is not."""
    channels = [seen[:, i].astype(np.float64) for i in range(seen.shape[1])]
    means, deviations, ranges = (np.array([f(each) for each in channels]) for f in (np.mean, np.std, np.ptp))
    spread = np.maximum(deviations, ranges / 4)
    return np.array([means, 1 / np.where(spread > 0, spread, spread.max() or 1.0)], np.float32)
