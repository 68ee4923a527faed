"""Running an encoder on a batch of pictures, forwards and backwards."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels import convolution
from neat_rl_agent.kernels.dense import aligned_zeros
from neat_rl_agent.policy.encoder import Architecture, Encoder
from neat_rl_agent.policy.pictures import Frames

_MOST_AT_ONCE = 256


class EncoderPass:
    """The work of one batch."""

    def __init__(self, encoder: Encoder, batch: int) -> None:
        architecture = encoder.architecture
        self._tables, self._units = _tables(architecture), encoder.units
        self._first = convolution.pixels_forward, convolution.pixels_backward
        if architecture.n_codes:
            self._first = convolution.codes_forward, convolution.codes_backward
            self._units = np.array([architecture.lowest, architecture.n_codes])
        self.maps = [aligned_zeros(batch, high * wide, deep) for high, wide, deep in architecture.maps[1:]]
        self._rows = [each.reshape(batch, -1) for each in self.maps]
        self._features = aligned_zeros(batch, encoder.kernel_weights[-1].shape[1])
        self._errors: list[Array] = []

    def forward(self, weights: Sequence[Array], planes: Array, places: Array) -> Array:
        """A row of features for each row of `places`, which the next call overwrites."""
        tables, maps, rows = self._tables, self.maps, self._rows
        self._pictures = planes, places
        self._first[0](planes, places, self._units, *tables[0], weights[0], maps[0])
        for i in range(1, len(maps)):
            convolution.inner_forward(rows[i - 1], *tables[i], weights[i], maps[i])
        convolution.last_forward(rows[-1], weights[-1], self._features)
        return self._features

    def backward(self, weights: Sequence[Array], feature_errors: Array, gradients: Sequence[Array]) -> None:
        """Write each layer's gradient, after `forward`."""
        tables, maps, rows = self._tables, self.maps, self._rows
        errors = self._errors = self._errors or [aligned_zeros(*each.shape) for each in maps]
        flat = [each.reshape(len(each), -1) for each in errors]
        for gradient in (*gradients[:-1], gradients[-1][-1]):
            gradient.fill(0)
        last = weights[-1], self._features, np.array(feature_errors, np.float32, order="C"), gradients[-1]
        convolution.last_backward(rows[-1], flat[-1], *last)
        for i in range(len(maps) - 1, 0, -1):
            layer = weights[i], maps[i], errors[i], gradients[i]
            convolution.inner_backward(rows[i - 1], flat[i - 1], *tables[i], *layer)
        self._first[1](*self._pictures, self._units, *tables[0], maps[0], errors[0], gradients[0])


def features_of(encoder: Encoder, frames: Frames) -> Array:
    features = np.empty((len(frames.places), encoder.n_features), np.float32)
    for first in range(0, len(features), _MOST_AT_ONCE):
        places = frames.places[first : first + _MOST_AT_ONCE]
        found = EncoderPass(encoder, len(places)).forward(encoder.kernel_weights, frames.planes, places)
        features[first : first + len(places)] = found[:, : encoder.n_features]
    return features


@lru_cache(16)
def _tables(architecture: Architecture) -> list[tuple[Array, Array]]:
    """For each convolution, the two tables by which its kernels find its windows."""
    tables: list[tuple[Array, Array]] = []
    for layer, (height, width, channels) in zip(architecture.convolutions, architecture.maps, strict=False):
        rows, columns = layer.positions(height, width)
        corners = np.add.outer(
            np.arange(rows) * layer.down * width, np.arange(columns) * layer.across
        ).ravel()
        window = np.add.outer(np.arange(layer.height) * width, np.arange(layer.width)).ravel()
        if tables:
            pair = corners * channels, np.add.outer(window * channels, np.arange(channels)).ravel()
        elif architecture.n_codes:
            cells = np.add.outer(corners, window).ravel()
            order = np.argsort(cells, kind="stable")
            starts = np.searchsorted(cells[order], np.arange(height * width + 1))
            pair = starts, np.column_stack(np.divmod(order, len(window)))
        else:
            pair = corners, np.add.outer(np.arange(channels) * height * width, window).ravel()
        tables.append((pair[0].astype(np.uint32), pair[1].astype(np.uint32)))  # Unsigned indices never wrap.
    return tables
