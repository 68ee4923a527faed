"""The three crossovers of Figure 3. Genes are aligned by innovation number."""

import numpy as np

from neat_rl_agent.policy.genome import ENABLED, INNOVATION, SOURCE, TARGET, Genome
from neat_rl_agent.settings import Settings


def matching_genes(first: Genome, second: Genome) -> tuple[np.ndarray, np.ndarray]:
    """The rows, in each genome, of the genes that both have."""
    ours, theirs = first.topology.links[:, INNOVATION], second.topology.links[:, INNOVATION]
    places = np.minimum(np.searchsorted(theirs, ours), len(theirs) - 1)
    rows = np.flatnonzero(theirs[places] == ours)
    return rows, places[rows]


def crossover(fitter: Genome, other: Genome, settings: Settings, rng: np.random.Generator) -> Genome:
    single, multi = settings.single_point_weight, settings.multipoint_weight
    draw = rng.random() * (single + multi + settings.multipoint_average_weight)
    if draw < single:
        # The left parent's newest genes are lost, so that must not always be the fitter one.
        return single_point(fitter, other, rng) if draw < single / 2 else single_point(other, fitter, rng)
    return multipoint(fitter, other, rng, average=draw >= single + multi)


def multipoint(fitter: Genome, other: Genome, rng: np.random.Generator, average: bool) -> Genome:
    """Matching genes come from either parent, or are averaged; the rest come from the fitter one."""
    ours, theirs = matching_genes(fitter, other)
    swapped = rng.random(len(ours)) < 0.5
    weights = fitter.weights.copy()
    if average:
        weights[ours] = (weights[ours] + other.weights[theirs]) / 2
    else:
        weights[ours[swapped]] = other.weights[theirs[swapped]]
    links = fitter.topology.links.copy()
    links[ours[swapped], ENABLED] = other.topology.links[theirs[swapped], ENABLED]
    if np.array_equal(links, fitter.topology.links):
        return Genome(fitter.topology, weights, fitter.scaling)
    return fitter.with_genes(links, weights)


def single_point(left: Genome, right: Genome, rng: np.random.Generator) -> Genome:
    """Genes before a matching one come from `left`, those after it from `right`; it is averaged."""
    ours, theirs = matching_genes(left, right)
    if len(ours) == 0:
        return left
    point = rng.integers(len(ours))
    cut, resume = ours[point], theirs[point]
    links = np.concatenate([left.topology.links[:cut], right.topology.links[resume:]])
    weights = np.concatenate([left.weights[:cut], right.weights[resume:]])
    weights[cut] = (left.weights[cut] + right.weights[resume]) / 2

    # A node may arrive without its bias gene, which lay on the other side of the cut.
    both_links = np.concatenate([left.topology.links, right.topology.links])
    both_weights = np.concatenate([left.weights, right.weights])
    bias = left.topology.bias
    named = np.concatenate([left.topology.outputs, links[:, SOURCE], links[:, TARGET]])
    unbiased = np.setdiff1d(named[named > bias], links[links[:, SOURCE] == bias, TARGET])
    if len(unbiased):
        offered = np.flatnonzero((both_links[:, SOURCE] == bias) & np.isin(both_links[:, TARGET], unbiased))
        rows = offered[np.unique(both_links[offered, TARGET], return_index=True)[1]]
        links = np.concatenate([links, both_links[rows]])
        weights = np.concatenate([weights, both_weights[rows]])
    return left.with_nodes(right.topology.hidden, right.topology.depths).with_genes(links, weights)
