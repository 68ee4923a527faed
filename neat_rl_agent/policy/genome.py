"""Genomes: node and connection genes as arrays, and the network that they express."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neat_rl_agent.policy.cells import Cell
from neat_rl_agent.policy.network import Network
from neat_rl_agent.policy.scaling import Scaling

# The columns of `Topology.links`.
INNOVATION, SOURCE, TARGET, RECURRENT, ENABLED = range(5)


@dataclass(frozen=True, eq=False)
class Topology:
    """The genes without their weights.

    Node ids are the inputs, the bias, the outputs, and then `hidden` (ascending). Inputs lie at
    depth 0, outputs at 1, hidden nodes between. A link that is not recurrent always leads deeper,
    and a node has one depth in every genome, so no crossover can close a cycle.
    """

    n_inputs: int
    n_outputs: int
    hidden: np.ndarray
    depths: np.ndarray
    links: np.ndarray  # A row for each connection gene, in order of innovation.

    @property
    def bias(self) -> int:
        return self.n_inputs

    @property
    def outputs(self) -> np.ndarray:
        return np.arange(self.n_outputs) + self.n_inputs + 1

    @cached_property
    def n_enabled(self) -> int:
        return int(self.links[:, ENABLED].sum())

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.concatenate([np.arange(self.n_inputs + 1 + self.n_outputs), self.hidden])

    @cached_property
    def node_depths(self) -> np.ndarray:
        return np.concatenate([np.zeros(self.n_inputs + 1), np.ones(self.n_outputs), self.depths])

    def depth_of(self, nodes: np.ndarray | int) -> np.ndarray:
        return self.node_depths[np.searchsorted(self.nodes, nodes)]

    @cached_property
    def wiring(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The enabled genes in the network's order, with the network's `starts` and `sources`."""
        n_nodes, first = len(self.hidden) + self.n_outputs, self.n_inputs + 1
        slot = np.empty(len(self.nodes), np.int64)
        slot[np.argsort(self.node_depths, kind="stable")] = np.arange(len(slot))
        genes = np.flatnonzero(self.links[:, ENABLED])
        ends = slot[np.searchsorted(self.nodes, self.links[genes, SOURCE : TARGET + 1])]
        sources = ends[:, 0] + n_nodes * self.links[genes, RECURRENT]
        order = np.argsort(ends[:, 1], kind="stable")
        starts = np.searchsorted(ends[order, 1], np.arange(first, first + n_nodes + 1))
        return genes[order], starts, sources[order]

    @cached_property
    def runs(self) -> np.ndarray:
        """The network's `runs`."""
        _, starts, sources = self.wiring
        breaks = np.flatnonzero(np.diff(sources, prepend=-2) != 1)
        latest = np.append(0, breaks)[np.searchsorted(breaks, starts[1:])]
        return np.maximum(latest, starts[:-1])

    def validate(self) -> None:
        """Raise `ValueError` unless the kernels, which check no bounds, can safely run this."""
        links, hidden = self.links, self.hidden
        well_formed = (
            links.dtype == hidden.dtype == np.int64
            and links.shape[1:] == (5,)
            and hidden.ndim == 1
            and hidden.shape == self.depths.shape
            and np.all(np.diff(self.nodes) > 0)
            and np.all((self.depths > 0) & (self.depths < 1))
            and np.all(np.diff(links[:, INNOVATION]) > 0)
            and np.isin(links[:, RECURRENT:], (0, 1)).all()
            and np.isin(links[:, SOURCE : TARGET + 1], self.nodes).all()
        )
        if not well_formed:
            raise ValueError("a genome's genes are malformed")
        source, target = self.depth_of(links[:, SOURCE]), self.depth_of(links[:, TARGET])
        if not np.all(np.where(links[:, RECURRENT], (source > 0) & (target > 0), source < target)):
            raise ValueError("a genome has a connection that runs the wrong way")


@dataclass(frozen=True, eq=False)
class Genome:
    """A topology, a weight for each connection gene, and the input scaling that they assume.

    Genomes are never changed in place, so they can share arrays and be in several races at once.
    """

    topology: Topology
    weights: np.ndarray
    scaling: Scaling

    @property
    def n_connections(self) -> int:
        """Enabled connections, with those from the bias and those inside the memory cells that it reads."""
        return self.topology.n_enabled + sum(cell.n_connections for cell in self.cells)

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """The memory cells that it reads."""
        memory, links = self.scaling.memory, self.topology.links
        if memory is None or not memory.cells:
            return ()
        read = set(links[links[:, ENABLED] == 1, SOURCE].tolist())
        return tuple(cell for node, cell in enumerate(memory.cells, memory.first) if node in read)

    @property
    def n_hidden(self) -> int:
        return len(self.topology.hidden)

    @cached_property
    def network(self) -> Network:
        genes, starts, sources = self.topology.wiring
        inputs = self.scaling.offset, self.scaling.scale, self.scaling.memory, self.scaling.encoders
        return Network(self.n_hidden, starts, sources, self.topology.runs, self.weights[genes], *inputs)

    def same_as(self, other: "Genome") -> bool:
        return (
            np.array_equal(self.weights, other.weights)
            and np.array_equal(self.topology.links, other.topology.links)
            and self.scaling.same_as(other.scaling)
        )

    def with_network_weights(self, network_weights: np.ndarray) -> "Genome":
        """This genome with other weights, given in the order of `network.weights`."""
        weights = self.weights.copy()
        weights[self.topology.wiring[0]] = network_weights
        return Genome(self.topology, weights, self.scaling)

    def with_genes(self, links: np.ndarray, weights: np.ndarray) -> "Genome":
        """This genome with other connection genes, in any order. Nodes that they never name go."""
        order, old = np.argsort(links[:, INNOVATION], kind="stable"), self.topology
        used = (links[:, SOURCE : TARGET + 1].reshape(-1, 1) == old.hidden).any(0)
        topology = Topology(old.n_inputs, old.n_outputs, old.hidden[used], old.depths[used], links[order])
        return Genome(topology, weights[order], self.scaling)

    def with_nodes(self, hidden: np.ndarray, depths: np.ndarray) -> "Genome":
        """This genome with more node genes, not yet connected."""
        old = self.topology
        merged, first = np.unique(np.concatenate([old.hidden, hidden]), return_index=True)
        topology = replace(old, hidden=merged, depths=np.concatenate([old.depths, depths])[first])
        return Genome(topology, self.weights, self.scaling)

    def rescaled(self, scaling: Scaling) -> "Genome":
        """The same function, with weights that assume `scaling`. It keeps its own encoders."""
        if scaling.encoders != self.scaling.encoders:
            scaling = replace(scaling, encoders=self.scaling.encoders)
        if self.scaling.same_as(scaling):
            return self
        links, bias = self.topology.links, self.topology.bias
        from_input, from_bias = links[:, SOURCE] < bias, links[:, SOURCE] == bias
        source, live = links[from_input, SOURCE], links[from_input, ENABLED]
        factor, shift = self.scaling.conversion(scaling)
        target = np.searchsorted(self.topology.nodes, links[:, TARGET])
        lost = np.zeros(len(self.topology.nodes))
        np.add.at(lost, target[from_input], self.weights[from_input] * shift[source] * live)
        weights = self.weights.copy()
        weights[from_input] *= factor[source]
        # A link that was forgotten and then found again can give a node two bias genes.
        biased, first = np.unique(target[from_bias], return_index=True)
        genes, shifts = np.flatnonzero(from_bias)[first], lost[biased]
        topology, needed = self.topology, genes[(links[genes, ENABLED] == 0) & (shifts != 0)]
        if len(needed):  # Shrinking disables a bias that a node can do without.
            topology = replace(topology, links=links.copy())
            topology.links[needed, ENABLED], weights[needed] = 1, 0
        weights[genes] += shifts
        return Genome(topology, weights, scaling)

    def validate(self, n_inputs: int, n_outputs: int) -> None:
        """Raise `ValueError` unless this is a sound genome with that many inputs and outputs."""
        topology = self.topology
        if (topology.n_inputs, topology.n_outputs) != (n_inputs, n_outputs):
            raise ValueError(
                f"a genome has {topology.n_inputs} inputs and {topology.n_outputs} outputs, "
                f"where {n_inputs} and {n_outputs} are needed"
            )
        topology.validate()
        if self.scaling.memory is not None:
            self.scaling.memory.validate(n_inputs)
        sizes = (len(topology.links), n_inputs, n_inputs)
        for values, size in zip((self.weights, self.scaling.offset, self.scaling.scale), sizes, strict=True):
            if values.shape != (size,) or values.dtype != np.float64 or not np.isfinite(values).all():
                raise ValueError("a genome's weights are malformed or not finite")
