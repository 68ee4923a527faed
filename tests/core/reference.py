"""Random genomes, and plain double-precision oracles that share no code with the kernels."""

import math
from functools import cache

import numpy as np

from neat_rl_agent.evolution.neat.innovations import Innovations
from neat_rl_agent.evolution.neat.mutation import Mutator
from neat_rl_agent.evolution.neat.structure import minimal_genome, with_wired_node
from neat_rl_agent.policy.genome import Genome, Topology
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.settings import Settings


def paper(**changes):
    return Settings.create(preset="paper", **changes)


def founded(seed, n_inputs=3, n_outputs=2, **changes):
    """A minimal genome and a mutator that knows its history."""
    innovations = Innovations(next_node=n_inputs + 1 + n_outputs)
    mutator = Mutator(paper(**changes), innovations, np.random.default_rng(seed))
    return minimal_genome(n_inputs, n_outputs, innovations), mutator


def random_scaling(n_inputs, rng):
    return Scaling(rng.normal(0, 1, n_inputs), rng.uniform(0.3, 2, n_inputs))


def grown(genome, mutator, changes=14):
    """`genome` after random structural changes of every kind, with random weights."""
    rng = mutator.rng
    operators = [mutator.add_node, mutator.add_link, mutator.toggle]
    operators.append(lambda g: with_wired_node(g, mutator.innovations, rng))
    for choice in rng.choice(4, changes, p=[0.3, 0.5, 0.15, 0.05]):
        genome = operators[choice](genome)
    return Genome(genome.topology, rng.normal(0, 0.7, len(genome.weights)), genome.scaling)


def random_genome(seed, n_inputs=3, n_outputs=2, recurrent=False, changes=14):
    genome, mutator = founded(seed, n_inputs, n_outputs, recurrent=recurrent)
    genome = grown(genome, mutator, changes)
    return Genome(genome.topology, genome.weights, random_scaling(n_inputs, mutator.rng))


def with_innovations(weights):
    """A genome for aligning, never for running, from {innovation number: weight}."""
    links = np.array([[number, number, 21, 0, 1] for number in sorted(weights)], np.int64)
    topology = Topology(20, 1, np.empty(0, np.int64), np.empty(0), links)
    return Genome(topology, np.array([weights[n] for n in sorted(weights)], float), Scaling.identity(20))


def evaluate(genome, inputs, memory=None, weights=None):
    """One step, by recursion over the genes: the outputs, and what each node remembers."""
    topology = genome.topology
    weights = genome.weights if weights is None else weights
    genes = list(zip(topology.links.tolist(), weights.tolist(), strict=True))
    outputs = list(range(topology.n_inputs + 1, topology.n_inputs + 1 + topology.n_outputs))

    @cache
    def total(node):
        return sum(
            weight * ((memory or {}).get(source, 0.0) if recurrent else activity(source))
            for (_, source, target, recurrent, enabled), weight in genes
            if enabled and target == node
        )

    def activity(node):
        if node < topology.n_inputs:
            return float((inputs[node] - genome.scaling.offset[node]) * genome.scaling.scale[node])
        return 1.0 if node == topology.n_inputs else math.tanh(total(node))

    remembered = {node: activity(node) for node in outputs + topology.hidden.tolist()}
    return np.array([total(node) for node in outputs], float), remembered


def run(genome, sequence):
    """The outputs at each step of an episode."""
    memory, rows = None, []
    for inputs in sequence:
        outputs, memory = evaluate(genome, inputs, memory)
        rows.append(outputs)
    return np.array(rows)


def finite_differences(function, point, places=None, step=1e-6):
    """The slope of `function` along each of `places`, by central differences."""
    point, slopes = np.array(point, float), []
    for place in range(len(point)) if places is None else places:
        nudge = np.zeros(len(point))
        nudge[place] = step
        slopes.append((function(point + nudge) - function(point - nudge)) / (2 * step))
    return np.array(slopes)


def equation_4_6(delta, gamma, phi, slope_now, slope_next):
    """Δw / α, term by term as the paper writes it."""
    direct = delta * slope_now  # 4.2
    residual_gradient = -delta * (gamma * slope_next - slope_now)  # 4.5
    return (1 - phi) * direct + phi * residual_gradient
