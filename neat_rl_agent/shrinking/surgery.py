"""Changes of structure: pruning, and NEAT's rewiring, merging and regrowth.

Imitation costs no environment step, so it screens these changes before any is played.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.learners.distillation import Dataset
from neat_rl_agent.shrinking.circuit import Circuit, f32, softmax

_LARGEST_EXACT = 450  # Links. Beyond this, each link's saliency is taken by itself.
_DAMPING = 1e-3
_CUT = 0.75  # No more is cut between two fits.
_STEPS = 480
_TINY = 1e-4  # The weight of a new link.
_NODES = 1.3  # The most that merging leaves, times the root of the number of links.
_GROWTH = 0.35  # New links in one mutation, as a share of the old.


def tidied(circuit: Circuit) -> Circuit:
    """Without the nodes that reach no output, and with constant ones folded into biases."""
    matrix, bias, first = circuit.matrix.copy(), circuit.n_inputs, circuit.first_hidden
    for node in range(circuit.n_hidden):
        if np.count_nonzero(matrix[node]) == (matrix[node, bias] != 0):
            matrix[:, bias] += matrix[:, first + node] * np.tanh(matrix[node, bias])
            matrix[:, first + node] = 0
    idle = []
    for node in reversed(range(circuit.n_hidden)):
        if not matrix[:, first + node].any():
            matrix[node] = 0
            idle.append(node)
    if idle:
        matrix = np.delete(np.delete(matrix, idle, 0), first + np.array(idle), 1)
    return Circuit(matrix, bias)


@kernel
def brain_surgery(weights: Array, inverse: Array, count: int) -> None:
    """Optimal Brain Surgeon (Hassibi & Stork 1993): zero `count` weights, and move the rest to make up.

    `inverse` is that of the loss's curvature. Both arrays are changed.
    """
    n = len(weights)
    cut = np.zeros(n, np.bool_)
    for _ in range(count):
        least, chosen = np.inf, 0
        for i in range(n):
            if not cut[i] and weights[i] * weights[i] / inverse[i, i] < least:
                least, chosen = weights[i] * weights[i] / inverse[i, i], i
        column, weight = inverse[chosen].copy(), weights[chosen]
        cut[chosen], weights[chosen] = True, 0.0
        for i in range(n):
            if not cut[i]:
                share = column[i] / column[chosen]
                weights[i] -= share * weight
                for j in range(n):
                    inverse[i, j] -= share * column[j]


@dataclass(frozen=True)
class Surgeon:
    dataset: Dataset
    rng: np.random.Generator

    def shrunk(self, circuit: Circuit, size: int, merges: bool) -> tuple[Circuit, float]:
        """Cut and fit by turns, down to `size` links. With the loss."""
        while circuit.size > size:
            goal = max(size, int(_CUT * circuit.size))
            if merges:
                circuit = self.merged(circuit, circuit.n_hidden - _most_nodes(goal))
            circuit = self.pruned(circuit, goal)
            if circuit.size > size:
                circuit = circuit.fitted(self.dataset, _STEPS)[0]
        return circuit.fitted(self.dataset, 2 * _STEPS)

    def evolved(self, circuit: Circuit, size: int, generations: int) -> tuple[Circuit, float]:
        """Shrink, then mutate again and again, keeping each mutant that imitates better at that size."""
        best, least = self.shrunk(circuit, size, merges=True)
        for _ in range(generations):
            mutant, kind = best, self.rng.integers(4)
            if kind == 0:
                mutant = self.merged(mutant, 1)
            elif kind == 1:
                mutant = self.regrown(mutant, 1).fitted(self.dataset, _STEPS)[0]
            count = max(size - mutant.size, 0) + 2 + int(_GROWTH * size * self.rng.uniform(0.5, 1.5))
            mutant = self.rewired(mutant, count).fitted(self.dataset, _STEPS)[0]
            mutant, loss = self.shrunk(mutant, size, merges=False)
            if loss < least:
                best, least = mutant, loss
        return best, least

    def pruned(self, circuit: Circuit, size: int) -> Circuit:
        """Without the links whose loss changes the actions least."""
        weights, count = circuit.weights.astype(float), circuit.size - size
        if count <= 0:
            return circuit
        if circuit.size > _LARGEST_EXACT:
            values = circuit.values(self.dataset)
            curvature = circuit.sensitivities(values, self.dataset, self.rng) ** 2 @ (values**2).T
            weights[np.argsort(weights**2 * curvature[circuit.links], kind="stable")[:count]] = 0
        else:
            fisher = circuit.fisher(self.dataset, self.rng)
            damping = _DAMPING * (fisher.diagonal() + 0.1 * fisher.diagonal().mean()) + 1e-12
            brain_surgery(weights, np.linalg.inv(fisher + np.diag(damping)), count)
        return tidied(circuit.with_weights(weights))

    def rewired(self, circuit: Circuit, count: int) -> Circuit:
        """With the missing links that would gain most, as yet without effect."""
        values, targets = circuit.values(self.dataset), self.dataset.target_rows
        slots, outputs = values[: -len(targets)], values[-len(targets) :]
        misses = np.where((outputs * targets > 1) & (np.abs(targets) > 0.9), f32(0), outputs - targets)
        if n := self.dataset.n_logits:
            misses[:n] = softmax(outputs[:n], self.dataset.branches, targets[:n] < 0) - targets[:n].clip(0)
        slope = circuit.slopes(values, misses) @ slots.T
        curvature = circuit.sensitivities(values, self.dataset, self.rng) ** 2 @ (slots**2).T
        gain = slope**2 / (curvature + 1e-9) * self.rng.lognormal(0, 1, slope.shape)
        gain *= circuit.possible & (circuit.matrix == 0)
        chosen = np.argsort(-gain, axis=None, kind="stable")[: min(count, np.count_nonzero(gain))]
        matrix = circuit.matrix.copy()
        matrix.flat[chosen] = _TINY
        return Circuit(matrix, circuit.n_inputs)

    def regrown(self, circuit: Circuit, count: int) -> Circuit:
        """With new nodes, as yet without effect, that read what others read and feed every output."""
        matrix, first = circuit.matrix, circuit.first_hidden
        for _ in range(count):
            n_hidden = matrix.shape[1] - first
            place = int(self.rng.integers(n_hidden + 1))
            matrix = np.insert(np.insert(matrix, place, 0, 0), first + place, 0, 1)
            read: Array = np.count_nonzero(matrix[:, : first + place], axis=0) > 0
            read[first - 1] = True
            matrix[place, : first + place] = read * self.rng.normal(0, read.sum() ** -0.5, len(read))
            matrix[n_hidden + 1 :, first + place] = _TINY
        return Circuit(matrix, circuit.n_inputs)

    def merged(self, circuit: Circuit, count: int) -> Circuit:
        """With fewer nodes. Those that read one now read its nearest likeness, or else its own sources."""
        if count <= 0 or (circuit := tidied(circuit)).n_hidden == 0:
            return circuit
        values, first, bias = circuit.values(self.dataset), circuit.first_hidden, circuit.n_inputs
        importance = (circuit.sensitivities(values, self.dataset, self.rng) ** 2).mean(1)
        slots, matrix = values[: first + circuit.n_hidden], circuit.matrix.copy()
        mean = slots.mean(1)
        centred = slots - mean[:, None]
        covariance = centred @ centred.T / slots.shape[1]
        luck = self.rng.lognormal(0, 0.7, circuit.n_hidden)

        def stand_in(node: int) -> tuple[float, Array]:
            slot, readers = first + node, np.flatnonzero(matrix[:, first + node])
            likeness = covariance[slot] ** 2 / (covariance.diagonal() + 1e-9)
            likeness[slot], likeness[first + readers[0] :] = 0, 0
            likeness[first:] *= matrix[:, first:].any(0)
            twin = np.zeros(len(mean), f32)
            twin[likeness.argmax()] = 1
            options = []
            for mix in (twin, matrix[node]):
                shared = mix @ covariance[slot]
                gain = shared / (mix @ covariance @ mix + 1e-9)
                row = gain * mix
                row[bias] += mean[slot] - row @ mean
                options.append((covariance[slot, slot] - gain * shared, row))
            unexplained, row = min(options, key=lambda option: option[0])
            return unexplained * luck[node] * (importance @ matrix[:, slot] ** 2), row

        for node in np.argsort([stand_in(node)[0] for node in range(circuit.n_hidden)])[:count]:
            if matrix[:, first + node].any():
                matrix += np.outer(matrix[:, first + node], stand_in(node)[1])
                matrix[node], matrix[:, first + node] = 0, 0
        return tidied(Circuit(matrix, bias))


def _most_nodes(size: int) -> int:
    """With more, each node would have too few links to be of use."""
    return round(_NODES * size**0.5)
