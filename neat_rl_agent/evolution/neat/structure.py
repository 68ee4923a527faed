"""Building and pruning topologies.

Every node has a gene for a link from the bias, which `Genome.rescaled` relies on.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from neat_rl_agent.evolution.neat.innovations import Innovations
from neat_rl_agent.policy.cells import Memory
from neat_rl_agent.policy.genome import ENABLED, INNOVATION, RECURRENT, SOURCE, TARGET, Genome, Topology
from neat_rl_agent.policy.scaling import Scaling


def minimal_genome(
    n_inputs: int, n_outputs: int, innovations: Innovations, memory: Memory | None = None
) -> Genome:
    """Every input in use and the bias joined to every output, with weights of zero."""
    outputs, scaling = range(n_inputs + 1, n_inputs + 1 + n_outputs), Scaling.identity(n_inputs, memory)
    sources = [*range(scaling.spare.start), n_inputs]
    links = np.array([innovations.link(s, t) for t in outputs for s in sources], np.int64)
    topology = Topology(n_inputs, n_outputs, np.empty(0, np.int64), np.empty(0), links)
    return Genome(topology, np.zeros(len(links)), scaling)


def layered_topology(n_inputs: int, widths: tuple[int, ...], n_squashed: int) -> Topology:
    """Full layers of those widths, with each node's links in the order of their sources.

    Outputs are linear, so each of the last `n_squashed` is fed by a hidden node of its own.
    """
    bias, outputs = n_inputs, n_inputs + 1 + np.arange(widths[-1])
    sizes, n_linear = (*widths[:-1], n_squashed), widths[-1] - n_squashed
    hidden = outputs[-1] + 1 + np.arange(sum(sizes))
    *levels, squashing = np.split(hidden, np.cumsum(sizes)[:-1])
    ends = [
        (source, target)
        for sources, targets in pairwise(
            [np.arange(n_inputs), *levels, np.append(outputs[:n_linear], squashing)]
        )
        for target in targets.tolist()
        for source in sorted([bias, *sources.tolist()])
    ]
    ends += [
        (source, end)
        for node, end in zip(squashing, outputs[n_linear:], strict=True)
        for source in (bias, node)
    ]
    links = np.array([(number, *pair, 0, 1) for number, pair in enumerate(ends)], np.int64)
    depths = np.repeat(np.arange(1, len(sizes) + 1) / (len(sizes) + bool(n_squashed)), sizes)
    return Topology(n_inputs, len(outputs), hidden, depths, links)


def randomised(genome: Genome, sigma: float, scaling: Scaling, rng: np.random.Generator) -> Genome:
    """The same topology with fresh weights. Biases start at zero, so that the inputs decide."""
    weights = rng.normal(0, sigma, len(genome.weights))
    weights[genome.topology.links[:, SOURCE] == genome.topology.bias] = 0
    return Genome(genome.topology, weights, scaling)


def with_links(genome: Genome, links: list[list[int]], weights: list[float] | np.ndarray) -> Genome:
    return genome.with_genes(
        np.concatenate([genome.topology.links, np.array(links, np.int64)]),
        np.concatenate([genome.weights, weights]),
    )


def toggled(genome: Genome, gene: int) -> Genome:
    links = genome.topology.links.copy()
    links[gene, ENABLED] ^= 1
    return genome.with_genes(links, genome.weights)


def split(genome: Genome, gene: int, innovations: Innovations, neutral: bool) -> Genome:
    """Figure 2, left: put a node into a link. If `neutral`, beside it, with no effect as yet."""
    topology = genome.topology
    innovation, source, target = topology.links[gene, [INNOVATION, SOURCE, TARGET]].tolist()
    depth = float(topology.depth_of(source) + topology.depth_of(target)) / 2
    if not topology.depth_of(source) < depth < topology.depth_of(target):
        return genome  # Split so often that no floating-point number lies between.
    node = innovations.node_in(innovation, topology.hidden)
    links = [innovations.link(*ends) for ends in ((source, node), (node, target), (topology.bias, node))]
    weights = [1.0, 0.0 if neutral else genome.weights[gene], 0.0]
    genome = genome if neutral else toggled(genome, gene)
    return with_links(genome.with_nodes(np.array([node]), np.array([depth])), links, weights)


def with_wired_node(genome: Genome, innovations: Innovations, rng: np.random.Generator) -> Genome:
    """Add a node that reads every input and the bias, and feeds every output with a weight of zero."""
    topology, node = genome.topology, innovations.new_node()
    n_used = genome.scaling.spare.start
    links = [innovations.link(source, node) for source in [*range(n_used), topology.bias]]
    links += [innovations.link(node, target) for target in topology.outputs.tolist()]
    incoming = rng.normal(0, 1 / np.sqrt(n_used), n_used + 1)
    weights = np.concatenate([incoming, np.zeros(topology.n_outputs)])
    return with_links(genome.with_nodes(np.array([node]), np.array([0.5])), links, weights)


def with_cells_wired(founder: Genome, memory: Memory, innovations: Innovations) -> Genome:
    """The founder with these memory cells, each joined to every node as the other inputs are."""
    topology = founder.topology
    new = np.setdiff1d(np.arange(memory.first, memory.end), topology.links[:, SOURCE]).tolist()
    links = [innovations.link(s, t) for t in topology.nodes[topology.bias + 1 :].tolist() for s in new]
    founder = replace(founder, scaling=replace(founder.scaling, memory=memory))
    return with_links(founder, links, np.zeros(len(links))) if links else founder


def with_room_for_cells(genome: Genome, blank: Memory | None, n_inputs: int) -> Genome:
    """A recurrent genome from a run with another `memory_cells`, fitted to `n_inputs`. Others are left."""
    topology, scaling, first = genome.topology, genome.scaling, blank.first if blank else n_inputs
    memory = scaling.memory or (blank if topology.n_inputs in (first, n_inputs) else None)
    if memory is None or memory.first != first:
        return genome
    sources, more = topology.links[:, SOURCE], n_inputs - topology.n_inputs
    lost = (n_inputs <= sources) & (sources < topology.bias)
    if (lost & (sources < memory.end) & (topology.links[:, ENABLED] == 1)).any():
        raise ValueError(f"it needs memory_cells of at least {len(memory.cells)}")
    links = topology.links[~lost]
    ends = links[:, SOURCE : TARGET + 1]
    ends[ends >= topology.bias] += more
    topology = replace(topology, n_inputs=n_inputs, hidden=topology.hidden + more, links=links)
    kept = min(n_inputs, memory.end)
    fitted = Scaling.identity(n_inputs, blank and replace(memory, cells=memory.cells[: kept - first]))
    fitted.offset[:kept], fitted.scale[:kept] = scaling.offset[:kept], scaling.scale[:kept]
    return Genome(topology, genome.weights[~lost], fitted)


def fully_wired(genome: Genome, innovations: Innovations) -> Genome:
    """Add every missing link from a node to a deeper one, with a weight of zero."""
    topology = genome.topology
    nodes, plain = topology.nodes, topology.links[topology.links[:, RECURRENT] == 0]
    missing = topology.node_depths[:, None] < topology.node_depths
    missing[genome.scaling.spare] = False
    missing[np.searchsorted(nodes, plain[:, SOURCE]), np.searchsorted(nodes, plain[:, TARGET])] = False
    links = [innovations.link(source, target) for source, target in nodes[np.argwhere(missing)].tolist()]
    return with_links(genome, links, np.zeros(len(links))) if links else genome


def without_dead_ends(genome: Genome) -> Genome:
    """Drop disabled genes, and the nodes that then reach no output. The function stays the same."""
    links = genome.topology.links
    keep = links[:, ENABLED] == 1
    while True:
        onward = keep & ~((links[:, RECURRENT] == 1) & (links[:, SOURCE] == links[:, TARGET]))
        useful = np.concatenate([genome.topology.outputs, links[onward, SOURCE]])
        still = keep & np.isin(links[:, TARGET], useful)
        if still.sum() == keep.sum():
            return genome if keep.all() else genome.with_genes(links[keep], genome.weights[keep])
        keep = still


def thinned(genome: Genome, size: int, rng: np.random.Generator) -> Genome:
    """With at most `size` links, mostly the strongest. A bias that goes is only disabled."""
    topology, links = genome.topology, genome.topology.links.copy()
    strength = np.abs(genome.weights) * links[:, ENABLED] * rng.lognormal(0, 1, len(links))
    links[np.argsort(-strength, kind="stable")[size:], ENABLED] = 0
    kept = without_dead_ends(genome.with_genes(links, genome.weights)).topology
    is_live = np.isin(links[:, INNOVATION], kept.links[:, INNOVATION])
    stays = is_live | (links[:, SOURCE] == topology.bias) & np.isin(links[:, TARGET], kept.nodes)
    return genome.with_genes(links[stays], genome.weights[stays])
