"""The layers of filters that turn a picture into a genome's inputs."""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.dense import aligned_zeros, padded
from neat_rl_agent.kernels.rows import LANES
from neat_rl_agent.policy.pictures import N_FEATURES, Picture

MOST_CODES = 64
_FIRST_SIDE = 21  # The first layer strides so as to have at most so many positions along each side.
_MOST_POSITIONS = 100  # With more, a second layer halves each side.


@dataclass(frozen=True)
class Convolution:
    height: int  # Of its window.
    width: int
    down: int  # Its strides.
    across: int
    filters: int

    @classmethod
    def covering(cls, sides: tuple[int, int], strides: tuple[int, int], filters: int) -> Self:
        """There is no padding. Instead the window is made so large that its last position meets the edge."""
        least = [min(side, max(3, stride)) for side, stride in zip(sides, strides, strict=True)]
        height, width = (least[i] + (sides[i] - least[i]) % strides[i] for i in range(2))
        return cls(height, width, *strides, filters)

    def positions(self, height: int, width: int) -> tuple[int, int]:
        return (height - self.height) // self.down + 1, (width - self.width) // self.across + 1


@dataclass(frozen=True)
class Architecture:
    """Convolutions, and then a last layer whose filters span the whole picture and each give one feature.

    With `n_codes`, values are categories: each of so many above `lowest` has a channel of its own, the last
    of which also stands for any higher value.
    """

    picture: Picture
    convolutions: tuple[Convolution, ...]
    lowest: int = 0
    n_codes: int = 0

    @classmethod
    def of(cls, picture: Picture, lowest: int = 0, n_codes: int = 0) -> Self:
        sides = picture.height, picture.width
        down, across = (math.ceil(side / _FIRST_SIDE) for side in sides)
        layers = [Convolution.covering(sides, (down, across), LANES)]
        if math.prod(sides := layers[0].positions(*sides)) > _MOST_POSITIONS:
            layers.append(Convolution.covering(sides, (2, 2), 2 * LANES))
        return cls(picture, tuple(layers), lowest, n_codes)

    @cached_property
    def maps(self) -> list[tuple[int, int, int]]:
        """The height, width and channels of what each layer reads."""
        maps = [(self.picture.height, self.picture.width, self.picture.channels * max(1, self.n_codes))]
        for layer in self.convolutions:
            maps.append((*layer.positions(*maps[-1][:2]), layer.filters))
        return maps

    @cached_property
    def weight_shapes(self) -> list[tuple[int, int]]:
        """The first layer's rows run through (channel, y, x) and the others' through (y, x, channel)."""
        pairs = zip(self.convolutions, self.maps, strict=False)
        shapes = [(each.height * each.width * channels + 1, each.filters) for each, (*_, channels) in pairs]
        return [*shapes, (math.prod(self.maps[-1]) + 1, N_FEATURES)]

    def validate(self, picture: Picture) -> None:
        layers = self.convolutions
        fits = (
            astuple(self.picture)[:5] == astuple(picture)[:5]
            and 0 <= self.n_codes <= MOST_CODES * (np.dtype(picture.dtype).kind != "f")
            and abs(self.lowest) < 2**31
            and all(min(astuple(each)) > 0 and each.filters % LANES == 0 for each in layers)
            and [each.filters for each in layers[:1]] == [LANES]
            and min(map(min, self.maps)) > 0
        )
        if not fits:
            raise ValueError("an encoder does not fit the pictures")


@dataclass(frozen=True, eq=False)
class Encoder:
    """Like a genome, it is never changed in place."""

    architecture: Architecture
    units: Array  # Each channel's offset, and its scale, unless the values are categories.
    weights: tuple[Array, ...]  # A matrix for each layer, as in kernels/convolution.py.

    @classmethod
    def blank(cls, picture: Picture) -> Self:
        """Its features are always 0, as they are for a genome that has no encoder."""
        architecture = Architecture.of(picture)
        weights = tuple(np.zeros(shape, np.float32) for shape in architecture.weight_shapes)
        return cls(architecture, np.zeros((2, picture.channels), np.float32), weights)

    @property
    def n_features(self) -> int:
        return self.weights[-1].shape[1]

    @property
    def n_weights(self) -> int:
        return sum(matrix.size for matrix in self.weights)

    @cached_property
    def kernel_weights(self) -> tuple[Array, ...]:
        """In whole vectors."""
        *earlier, last = self.weights
        if self.n_features == padded(self.n_features):
            return self.weights
        wide = aligned_zeros(len(last), padded(self.n_features))
        wide[:, : self.n_features] = last
        return *earlier, wide

    def keeping(self, features: Array) -> "Encoder":
        """Without the last layer's other filters."""
        *earlier, last = self.weights
        return self if features.all() else replace(self, weights=(*earlier, last.compress(features, 1)))

    def validate(self, picture: Picture) -> None:
        """Raise `ValueError` unless the kernels, which check no bounds, can safely run this."""
        self.architecture.validate(picture)
        arrays = self.units, *self.weights
        shapes = [(2, picture.channels), *self.architecture.weight_shapes]
        if [each.shape for each in arrays] != shapes or not all(
            each.dtype == np.float32 and np.isfinite(each).all() for each in arrays
        ):
            raise ValueError("an encoder's weights are malformed or not finite")
