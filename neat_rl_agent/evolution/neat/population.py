"""A population, and how one generation gives rise to the next."""

import math
from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent.evolution.neat.annealing import Annealing
from neat_rl_agent.evolution.neat.crossover import crossover
from neat_rl_agent.evolution.neat.mutation import Mutator, connection_limit
from neat_rl_agent.evolution.neat.shares import offspring_counts
from neat_rl_agent.evolution.neat.species import Species, speciate
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.scaling import Scaling


@dataclass(eq=False)
class Population:
    genomes: list[Genome]
    annealing: Annealing
    species: list[Species] = field(default_factory=list)
    generation: int = 0

    def rescale(self, scaling: Scaling) -> None:
        """Express every genome in one scaling, without which their weights cannot be mixed."""
        self.genomes = [genome.rescaled(scaling) for genome in self.genomes]
        for group in self.species:
            group.representative = group.representative.rescaled(scaling)

    def reproduce(self, fitness: np.ndarray, improved: bool, mutator: Mutator) -> None:
        """Replace the genomes by `population_size` offspring. The fittest one's clone comes first."""
        settings, rng = mutator.settings, mutator.rng
        self.annealing.advance(improved, settings)
        self.species = speciate(self.genomes, self.species, settings)
        for group in self.species:
            group.members.sort(key=lambda place: -fitness[place])
            group.representative, best = self.genomes[group.members[0]], float(fitness[group.members[0]])
            group.age += 1
            group.stagnant += 1
            if group.best_fitness is None or best > group.best_fitness:
                group.best_fitness, group.stagnant = best, 0
        self.species.sort(key=lambda group: (-fitness[group.members[0]], group.members[0]))

        parents = [
            group.members[: max(1, math.ceil(settings.survival_fraction * len(group.members)))]
            for group in self.species
        ]
        offspring = []
        for own, count in enumerate(offspring_counts(fitness, self.species, settings)):
            if count:
                offspring.append(self.genomes[parents[own][0]])
            for _ in range(count - 1):
                mates = own
                if len(parents) > 1 and rng.random() < settings.interspecies_probability:
                    mates = (own + 1 + int(rng.integers(len(parents) - 1))) % len(parents)
                pair = [parents[group][rng.integers(len(parents[group]))] for group in (own, mates)]
                offspring.append(self._child(pair, fitness, mutator))
        self.genomes = offspring
        self.generation += 1
        mutator.innovations.forget_extinct(offspring)

    def _child(self, pair: list[int], fitness: np.ndarray, mutator: Mutator) -> Genome:
        settings, rng = mutator.settings, mutator.rng
        if pair[0] == pair[1] or rng.random() < self.annealing.mutate_only:
            return mutator.mutate(self.genomes[pair[0]], self.annealing)
        fitter, other = (self.genomes[place] for place in sorted(pair, key=lambda place: -fitness[place]))
        child = crossover(fitter, other, settings, rng)
        if child.n_connections > connection_limit(child, settings):
            child = fitter
        elif rng.random() < settings.mate_only_probability:
            return child
        return mutator.mutate(child, self.annealing)
