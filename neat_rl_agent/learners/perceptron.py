"""A network of full layers that is being trained: its weights, their running average, and Adam's moments."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.evolution.neat.structure import layered_topology
from neat_rl_agent.kernels.dense import (
    AVERAGE,
    MOMENTUM,
    NORMALISED,
    PARAMETERS,
    TANH,
    Pass,
    aligned_zeros,
    dense_forward,
    padded,
)
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.scaling import FARTHEST, Scaling
from neat_rl_agent.settings import MAX_WIDTH

FIRST_WIDTHS = (64, 64)  # Where a network starts that widens as the run goes on.
NORM_CAP = 2.0  # On the length of a hidden unit's weights, which starts at 1.
_topology = lru_cache(8)(layered_topology)  # Each candidate of a learner has the same one.


def _parameter_count(sizes: Array) -> int:
    return int((sizes[:-1] + 1) @ sizes[1:])


@dataclass(eq=False)
class Perceptron:
    activation: int
    sizes: Array  # As in kernels/dense.py.
    state: Array

    def __post_init__(self) -> None:
        if self.state.dtype == np.float32:
            self.state, given = aligned_zeros(*self.state.shape), self.state
            self.state[...] = given

    @classmethod
    def create(
        cls, activation: int, n_inputs: int, widths: tuple[int, ...], n_outputs: int, rng: np.random.Generator
    ) -> "Perceptron":
        sizes = np.array([n_inputs, *map(padded, widths), padded(n_outputs)])
        network = cls(activation, sizes, np.zeros((4, _parameter_count(sizes)), np.float32))
        *hidden, last = network.layers(PARAMETERS)
        for layer, gain in (*((layer, 1.0) for layer in hidden), (last[:, :n_outputs], 0.1)):
            layer[:] = rng.normal(0, gain / np.sqrt(len(layer)), layer.shape)
        network.state[AVERAGE] = network.state[PARAMETERS]
        return network

    @property
    def width(self) -> int:
        return int(self.sizes[1:-1].max())

    @property
    def rate_factor(self) -> float:
        """A wider layer sums more changes, so it takes shorter steps."""
        return min(1.0, FIRST_WIDTHS[0] / self.width) ** 0.5

    def is_outgrown(self, updates: int, doubles_at: tuple[int, ...]) -> bool:
        return 2 * self.width <= FIRST_WIDTHS[0] * 2 ** sum(updates >= each for each in doubles_at)

    @property
    def is_sound(self) -> bool:
        return bool(np.abs(self.state[PARAMETERS]).max() < 1e6)

    def layers(self, row: int) -> list[Array]:
        """Views of the weight matrices in that row of the state. The last row of each holds the biases."""
        matrices, first = [], 0
        for above, width in pairwise(self.sizes.tolist()):
            matrices.append(
                self.state[row, first : (first := first + (above + 1) * width)].reshape(-1, width)
            )
        return matrices

    def new_pass(self, batch: int) -> Pass:
        return Pass.create(self.activation, self.sizes, batch)

    def outputs(self, inputs: Array) -> Array:
        """Of the averaged weights, for each row of scaled inputs."""
        work = self.new_pass(len(inputs))
        work.inputs[:] = inputs
        dense_forward(self.state[AVERAGE], work)
        return work.outputs

    def convert_inputs(self, factor: Array, shift: Array) -> None:
        """Take the first inputs in other units, where `old = factor * new + shift`."""
        for row in (PARAMETERS, AVERAGE):
            first = self.layers(row)[0]
            first[-1] += np.clip(shift, -FARTHEST, FARTHEST) @ first[: len(factor)]
            first[: len(factor)] *= factor[:, None]

    def doubled(self, rng: np.random.Generator) -> "Perceptron":
        """The same function with each hidden unit twice (Chen, Goodfellow & Shlens 2016).

        A unit and its copy share its outgoing weights unevenly, so that they learn differently from then on.
        """
        sizes = np.array([self.sizes[0], *(2 * self.sizes[1:-1]), self.sizes[-1]])
        wide = Perceptron(self.activation, sizes, np.zeros((4, _parameter_count(sizes)), np.float32))
        for index in range(len(sizes) - 1):
            copies = sizes[index + 1] // self.sizes[index + 1]
            weights = np.tile(self.layers(PARAMETERS)[index][:-1], copies)
            uneven = rng.normal(0, 0.5 * weights.std(), weights.shape) * weights.any(0)
            for row in range(len(self.state)):
                old, new = np.tile(self.layers(row)[index], copies), wide.layers(row)[index]
                if index and row < MOMENTUM:
                    new[:] = np.vstack([old[:-1] / 2 + uneven, old[:-1] / 2 - uneven, old[-1:]])
                else:
                    new[:] = np.vstack([old[:-1], old]) if index else old
        return wide

    def genome(self, row: int, outputs: slice, scaling: Scaling, n_squashed: int = 0) -> Genome:
        """Those outputs of a tanh network, numbered for no particular run. The last few may get tanh."""
        first, *later = self.layers(row)
        later[-1] = later[-1][:, outputs]
        count = later[-1].shape[1]
        weights = [first.T.ravel(), *(np.vstack([layer[-1:], layer[:-1]]).T.ravel() for layer in later)]
        weights += [np.tile([0.0, 1.0], n_squashed)]
        topology = _topology(int(self.sizes[0]), (*self.sizes[1:-1].tolist(), count), n_squashed)
        return Genome(topology, np.concatenate(weights), scaling)

    def validate(self, n_inputs: int, n_outputs: int) -> None:
        """Raise `ValueError` unless the kernels, which check no bounds, can safely train this."""
        sizes = self.sizes
        fits = (
            0 <= self.activation <= max(NORMALISED, TANH)
            and (sizes.dtype, sizes.ndim) == (np.int64, 1)
            and len(sizes) > 2
            and (sizes[0], sizes[-1]) == (n_inputs, padded(n_outputs))
            and all(0 < width == padded(width) <= MAX_WIDTH for width in sizes[1:-1].tolist())
            and (self.state.shape, self.state.dtype) == ((4, _parameter_count(sizes)), np.float32)
        )
        if not fits:
            raise ValueError("a learning network does not fit the observation and action spaces")
