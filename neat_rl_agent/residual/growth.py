"""Growing and pruning a pupil. Teaching error costs no environment step, so it screens the changes."""

import numpy as np

from neat_rl_agent._knobs import k
from neat_rl_agent.neat.genome import SOURCE, Genome
from neat_rl_agent.neat.mutation import Mutator, connection_limit
from neat_rl_agent.neat.structure import fully_wired, with_wired_node, without_dead_ends
from neat_rl_agent.residual.teaching import Fit, Lesson, teach


def pruned(fit: Fit, size: int) -> Genome:
    """The genome without its least salient links, down to `size` connections."""
    genome = fit.genome
    if genome.n_connections <= size:
        return genome
    links, genes = genome.topology.links, genome.topology.wiring[0]
    ranked = genes[np.argsort(fit.saliency, kind="stable")]
    doomed = ranked[links[ranked, SOURCE] != genome.topology.bias][: genome.n_connections - size]
    return without_dead_ends(genome.with_genes(np.delete(links, doomed, 0), np.delete(genome.weights, doomed)))


def regrown(genome: Genome, lesson: Lesson, steps: int, mutator: Mutator) -> Genome:
    """Teach the genome, and a copy with more nodes; keep the copy if it learns clearly better."""
    plain = teach(genome, lesson, steps)
    if plain.loss < k("good_fit", 0.003):
        return plain.genome
    grown = fully_wired(genome, mutator.innovations)
    for _ in range(min(k("grow_nodes", 2), k("maxh", 16) - genome.n_hidden)):
        grown = with_wired_node(grown, mutator.innovations, mutator.rng)
    if grown is genome:
        return plain.genome
    fit, limit = teach(grown, lesson, steps), connection_limit(genome, mutator.settings)
    if grown.n_connections > limit:
        fit = teach(pruned(fit, limit), lesson, steps // 2)
    if k("v3"): print(round(plain.loss,4), round(fit.loss,4), genome.n_connections, genome.n_hidden)
    return fit.genome if fit.loss < k("grow_gain", 0.97) * plain.loss else plain.genome
