"""Growing and pruning a student. Distillation loss costs no environment step, so it screens the changes."""

import numpy as np

from neat_rl_agent.evolution.neat.mutation import Mutator, connection_limit
from neat_rl_agent.evolution.neat.structure import fully_wired, with_wired_node, without_dead_ends
from neat_rl_agent.learners.distillation import STEPS, Dataset, Fit, distil
from neat_rl_agent.policy.genome import SOURCE, Genome

_GOOD_FIT = 0.003
_WORTHWHILE = 0.97  # A change must bring the loss down to this share.
_NODES_AT_ONCE = 2
_MOST_NODES = 16  # With more, pruning to the connection limit leaves each too few links to be of use.


def pruned(fit: Fit, size: int) -> Genome:
    """The genome without its least salient links, down to `size` connections."""
    genome = fit.genome
    if genome.n_connections <= size:
        return genome
    links, genes = genome.topology.links, genome.topology.wiring[0]
    ranked = genes[np.argsort(fit.saliency, kind="stable")]
    doomed = ranked[links[ranked, SOURCE] != genome.topology.bias][: genome.n_connections - size]
    kept = genome.with_genes(np.delete(links, doomed, 0), np.delete(genome.weights, doomed))
    return without_dead_ends(kept)


def regrown(genome: Genome, dataset: Dataset, mutator: Mutator) -> Fit:
    """Distil into the genome and a copy with more nodes and links; keep the copy if it is clearly better."""
    plain = distil(genome, dataset)
    if plain.loss < _GOOD_FIT:
        return plain
    grown = fully_wired(genome, mutator.innovations)
    for _ in range(min(_NODES_AT_ONCE, _MOST_NODES - genome.n_hidden)):
        grown = with_wired_node(grown, mutator.innovations, mutator.rng)
    if grown is genome:
        return plain
    fit, limit = distil(grown, dataset), connection_limit(genome, mutator.settings)
    if grown.n_connections > limit:
        fit = distil(pruned(fit, limit), dataset, STEPS // 2)
    worthwhile = fit.loss < _WORTHWHILE * plain.loss and fit.genome.n_connections <= limit
    return fit if worthwhile else plain
