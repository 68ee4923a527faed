"""The mutations of section 2: add a node, add a link, change weights, toggle a link."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.evolution.neat.annealing import Annealing
from neat_rl_agent.evolution.neat.innovations import Innovations
from neat_rl_agent.evolution.neat.structure import split, toggled, with_links
from neat_rl_agent.policy.genome import ENABLED, RECURRENT, SOURCE, TARGET, Genome
from neat_rl_agent.settings import Settings

_RECURRENT_SHARE = 0.5  # Of new links, where they are allowed.
_SMALL = 300  # Connections.


def connection_limit(genome: Genome, settings: Settings) -> int:
    """For networks that evolve or are distilled. It is never below the network without hidden nodes."""
    minimal = (genome.scaling.spare.start + 1) * genome.topology.n_outputs
    return max(settings.max_connections, minimal) if settings.max_connections else max(_SMALL, 2 * minimal)


@dataclass(frozen=True)
class Mutator:
    settings: Settings
    innovations: Innovations
    rng: np.random.Generator

    def mutate(self, genome: Genome, annealing: Annealing) -> Genome:
        """Apply each mutation with its own probability."""
        settings = self.settings
        node, link, weights, toggle = self.rng.random(4)
        if settings.neat and node < annealing.add_node_probability(settings):
            genome = self.add_node(genome)
        if settings.neat and link < annealing.add_link_probability(settings):
            genome = self.add_link(genome)
        if weights < settings.mutate_weights_probability:
            genome = self.mutate_weights(genome)
        if settings.neat and toggle < settings.toggle_probability:
            genome = self.toggle(genome)
        return genome

    def add_node(self, genome: Genome) -> Genome:
        links = genome.topology.links
        plain = (links[:, ENABLED] == 1) & (links[:, RECURRENT] == 0)
        genes = np.flatnonzero(plain & (links[:, SOURCE] != genome.topology.bias))
        if len(genes) == 0 or not self._has_room(genome, 3):
            return genome
        return split(genome, self._pick(genes), self.innovations, self.settings.neutral_growth)

    def add_link(self, genome: Genome) -> Genome:
        """Figure 2, right: join two unconnected nodes, if a few attempts find any."""
        if not self._has_room(genome, 1):
            return genome
        topology, links = genome.topology, genome.topology.links
        recurrent = self.settings.recurrent and self.rng.random() < _RECURRENT_SHARE
        spare = genome.scaling.spare
        ends = self.rng.integers(len(topology.nodes) - len(spare), size=(2, self.settings.add_link_attempts))
        ends += len(spare) * (ends >= spare.start)
        (sources, targets), (source_depths, target_depths) = topology.nodes[ends], topology.node_depths[ends]
        allowed = (source_depths > 0) & (target_depths > 0) if recurrent else source_depths < target_depths
        alike = links[links[:, RECURRENT] == recurrent]
        taken = ((sources[:, None] == alike[:, SOURCE]) & (targets[:, None] == alike[:, TARGET])).any(1)
        found = np.flatnonzero(allowed & ~taken)
        if len(found) == 0:
            return genome
        link = self.innovations.link(sources[found[0]], targets[found[0]], recurrent)
        return with_links(genome, [link], [self.rng.normal(0, self.settings.weight_sigma)])

    def mutate_weights(self, genome: Genome) -> Genome:
        """One draw for each weight: below c_cold-gauss keep it, above c_gauss perturb, else replace."""
        settings = self.settings
        if self.rng.random() < settings.severe_probability:
            gauss, cold_gauss = settings.severe_gauss, settings.severe_cold_gauss
        else:
            gauss, cold_gauss = settings.mild_gauss, settings.mild_cold_gauss
        draw = self.rng.random(len(genome.weights))
        noise = self.rng.normal(0, settings.weight_sigma, len(draw))
        changed = np.where(draw >= gauss, genome.weights + noise, noise)
        return Genome(genome.topology, np.where(draw < cold_gauss, genome.weights, changed), genome.scaling)

    def toggle(self, genome: Genome) -> Genome:
        links = genome.topology.links
        may_flip = (links[:, ENABLED] == 1) | self._has_room(genome, 1)
        genes = np.flatnonzero(may_flip & (links[:, SOURCE] != genome.topology.bias))
        return toggled(genome, self._pick(genes)) if len(genes) else genome

    def _has_room(self, genome: Genome, more: int) -> bool:
        limit = connection_limit(genome, self.settings)
        # Disabled genes cost memory and time too, so they have a limit of their own.
        return genome.n_connections + more <= limit and len(genome.weights) + more <= 2 * limit

    def _pick(self, genes: np.ndarray) -> int:
        return int(genes[self.rng.integers(len(genes))])
