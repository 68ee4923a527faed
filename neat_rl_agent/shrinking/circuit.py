"""A network as one matrix, in which links are quickly cut and added, and its fit to a teacher."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.backprop import backward, forward
from neat_rl_agent.learners.distillation import Dataset, fit_weights
from neat_rl_agent.policy.genome import Genome, Topology
from neat_rl_agent.policy.network import Network, Shape
from neat_rl_agent.policy.scaling import Scaling

f32 = np.float32
_RATE, _FULL_RATE_LINKS = 0.02, 300  # Adam moves every weight at once, so a larger network needs less.
_SOFTENING = 0.5  # Of the logits, so that a confident choice does not look as if nothing could change it.


@dataclass(frozen=True, eq=False)
class Circuit:
    """`matrix[node, slot]` is a link's weight, or 0 for none.

    Nodes are the hidden ones, then the outputs. Slots are the inputs, the bias, then the hidden nodes,
    of which a node reads only earlier ones.
    """

    matrix: Array
    n_inputs: int

    @classmethod
    def of(cls, network: Network) -> "Circuit":
        """Without its recurrent links."""
        matrix = np.zeros((network.n_nodes, network.n_slots), f32)
        targets = np.repeat(np.arange(network.n_nodes), np.diff(network.starts))
        np.add.at(matrix, (targets, network.sources), network.weights)
        return cls(matrix[:, : network.first_output].copy(), network.n_inputs)

    @classmethod
    def layered(cls, live: Array, width: int, n_outputs: int, rng: np.random.Generator) -> "Circuit":
        """Two hidden layers with random weights. `live` says which inputs to read."""
        first = len(live) + 1
        linked = np.zeros((2 * width + n_outputs, first + 2 * width), bool)
        linked[:width, : len(live)] = live
        linked[width : 2 * width, first : first + width] = linked[2 * width :, first + width :] = True
        linked[:, len(live)] = True
        weights = rng.normal(0, linked.sum(1, keepdims=True) ** -0.5, linked.shape)
        return cls((linked * weights).astype(f32), len(live))

    @property
    def first_hidden(self) -> int:
        return self.n_inputs + 1

    @property
    def n_hidden(self) -> int:
        return self.matrix.shape[1] - self.first_hidden

    @property
    def size(self) -> int:
        return len(self.links[0])

    @property
    def possible(self) -> Array:
        """Where the matrix may have a link."""
        return np.tril(np.ones(self.matrix.shape, bool), self.n_inputs)

    @cached_property
    def links(self) -> tuple[Array, Array]:
        """Each link's node and slot, in the order of a network's weights."""
        nodes, slots = np.nonzero(self.matrix)
        return nodes.copy(), slots.copy()

    @cached_property
    def starts(self) -> Array:
        return np.searchsorted(self.links[0], np.arange(len(self.matrix) + 1))

    @property
    def weights(self) -> Array:
        return self.matrix[self.links]

    def with_weights(self, weights: Array) -> "Circuit":
        matrix = np.zeros_like(self.matrix)
        matrix[self.links] = weights
        return Circuit(matrix, self.n_inputs)

    def genome(self, scaling: Scaling) -> Genome:
        """Numbered for no particular run. A node without a bias has a disabled gene for one."""
        n_hidden, n_outputs = self.n_hidden, len(self.matrix) - self.n_hidden
        outputs = self.first_hidden + np.arange(n_outputs)
        hidden = self.first_hidden + n_outputs + np.arange(n_hidden)
        has_gene = self.matrix != 0
        has_gene[:, self.n_inputs] = True
        nodes, slots = np.nonzero(has_gene)
        weights = self.matrix[nodes, slots].astype(float)
        sources, targets = np.append(np.arange(self.first_hidden), hidden), np.append(hidden, outputs)
        count = len(weights)
        links = np.column_stack(
            [np.arange(count), sources[slots], targets[nodes], np.zeros(count, np.int64), weights != 0]
        )
        depths = np.arange(1, n_hidden + 1) / (n_hidden + 1)
        return Genome(Topology(self.n_inputs, n_outputs, hidden, depths, links), weights, scaling)

    def fitted(self, dataset: Dataset, steps: int) -> tuple["Circuit", float]:
        """With weights that imitate the dataset's targets, and the mean squared miss."""
        state = np.zeros((3, self.size), f32)
        state[0] = self.weights
        batches = dataset.inputs, dataset.targets, dataset.branches
        rate = _RATE / math.sqrt(max(1.0, self.size / _FULL_RATE_LINKS))
        loss = fit_weights(self.starts, self.links[1], self.n_hidden, state, *batches, steps, rate)
        return (self.with_weights(state[0]), loss) if np.isfinite(state).all() else (self, math.inf)

    def values(self, dataset: Dataset) -> Array:
        """A row for each slot and then each output, and a column for each state."""
        values = np.ones((self.first_hidden + len(self.matrix), dataset.input_rows.shape[1]), f32)
        values[: self.n_inputs] = dataset.input_rows
        forward(self.starts, self.links[1], self.weights, self.n_inputs, self.n_hidden, values)
        return values

    def slopes(self, values: Array, output_slopes: Array) -> Array:
        """Back-propagation: the slope by each node's sum, in each state."""
        slopes, unused = np.empty_like(values), np.empty(self.size, f32)
        first_output = self.first_hidden + self.n_hidden
        slopes[first_output:] = output_slopes
        backward(
            self.starts, self.links[1], self.weights, self.n_inputs, self.n_hidden, values, slopes, unused
        )
        slopes[self.first_hidden : first_output] *= 1 - values[self.first_hidden : first_output] ** 2
        return slopes[self.first_hidden :]

    def sensitivities(self, values: Array, dataset: Dataset, rng: np.random.Generator) -> Array:
        """The slopes of a random mix of the actions. Their products average to the Fisher information."""
        outputs = values[self.first_hidden + self.n_hidden :]
        mix = rng.integers(2, size=outputs.shape, dtype=np.int8) * f32(2) - f32(1)
        slopes = np.where(np.abs(outputs) > 1.5, f32(0.3) * mix, mix)
        if n := dataset.n_logits:
            chances = softmax(_SOFTENING * outputs[:n], dataset.branches, dataset.target_rows[:n] < 0)
            slopes[:n] = mix[:n] * np.sqrt(chances)
            slopes[:n] -= chances * _branch_sums(slopes[:n], dataset.branches)
        return self.slopes(values, slopes)

    def fisher(self, dataset: Dataset, rng: np.random.Generator) -> Array:
        """F, such that changing the weights by d changes the actions by about d F d in the mean square."""
        values, (nodes, slots) = self.values(dataset), self.links
        jacobian = self.sensitivities(values, dataset, rng)[nodes] * values[slots]
        return (jacobian @ jacobian.T).astype(float) / values.shape[1]


def softmax(logits: Array, branches: Array, masked: Array) -> Array:
    """Within each branch, for a row for each option and a column for each state."""
    parts = np.split(np.where(masked, f32(-1e30), logits), branches.cumsum()[:-1])
    odds = np.concatenate([np.exp(np.maximum(part - part.max(0), -30)) for part in parts])
    return odds / _branch_sums(odds, branches)


def _branch_sums(rows: Array, branches: Array) -> Array:
    return np.repeat([part.sum(0) for part in np.split(rows, branches.cumsum()[:-1])], branches, axis=0)


def is_imitable(genome: Genome, shape: Shape) -> bool:
    """Whether its outputs are the actions, and depend on the present inputs alone."""
    network = genome.network
    return not shape.afterstates and int(network.sources.max(initial=0)) < network.first_memory
