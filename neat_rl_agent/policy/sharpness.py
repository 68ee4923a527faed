"""How sure of itself a stochastic policy is."""

import math

import numpy as np

from neat_rl_agent.policy.acting import LOG_SIGMA_RANGE
from neat_rl_agent.policy.genome import SOURCE, TARGET, Genome
from neat_rl_agent.policy.network import Shape


def sharpened(genome: Genome, shape: Shape, factor: float) -> Genome:
    """With its logits multiplied, and its spreads divided, by `factor`."""
    links, outputs, weights = genome.topology.links, genome.topology.outputs, genome.weights.copy()
    weights[np.isin(links[:, TARGET], outputs[: shape.n_logits])] *= factor
    is_spread = np.isin(links[:, TARGET], outputs[shape.n_logits + shape.n_continuous :])
    weights[is_spread & (links[:, SOURCE] == genome.topology.bias)] -= math.log(factor) / LOG_SIGMA_RANGE
    return Genome(genome.topology, weights, genome.scaling)
