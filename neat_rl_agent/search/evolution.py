"""The NEAT part of the default loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent._knobs import k
from neat_rl_agent.neat.annealing import Annealing
from neat_rl_agent.neat.population import Population
from neat_rl_agent.search.commons import NEAT, Commons
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.trials import Job, Trials


def first_population(commons: Commons) -> Population:
    genomes = [commons.newcomer() for _ in range(commons.settings.population_size)]
    return Population(genomes, Annealing.create(commons.settings))


def lessons_for(commons: Commons) -> int:
    return commons.settings.training_episodes if commons.settings.learning == "individual" else 0


@dataclass(eq=False)
class Evolution:
    """Plays each generation beside the champion, and offers the race any genome that takes the lead."""

    population: Population | None = None
    trials: Trials | None = None
    reign: int = -1
    lead: float | None = None

    def ask(self, commons: Commons, race: Race) -> Job | None:
        if self.trials is None:
            self.trials = self._start_generation(commons)
        return self.trials.ask(commons, partial(self._scored, commons, race))

    def _start_generation(self, commons: Commons) -> Trials:
        if self.population is None:
            self.population = first_population(commons)
        population, settings = self.population, commons.settings
        population.rescale(commons.statistics.scaling)
        # The champion takes the place of the last generation's best if that lost its race, and so breeds.
        if commons.champion_part == NEAT or population.generation == 0:
            population.genomes[0] = commons.champion.rescaled(commons.statistics.scaling)
        else:
            population.genomes[-1] = population.genomes[0]
            population.genomes[0] = commons.champion.rescaled(commons.statistics.scaling)
        self.reign, self.lead = commons.reign, None
        seeds = commons.fresh_seeds(settings.evaluation_episodes)
        may_abandon = settings.abandon_episodes and population.generation % k("full_every", 4) != k("full_every", 4) - 1
        trials = Trials.create(population.genomes, seeds, lessons_for(commons), may_abandon)
        trials.lessons[0] = 0
        return trials

    def _scored(self, commons: Commons, race: Race, place: int) -> None:
        trials, population = self.trials, self.population
        assert trials is not None and population is not None
        fitness = float(trials.returns[place].mean())
        if self.lead is None or fitness > self.lead:
            self.lead = fitness
            if place:
                race.offer(trials.genomes[place], NEAT, fitness)
        if trials.complete:
            population.genomes = trials.genomes
            all_fitness = trials.fitness
            if np.ptp(all_fitness) == 0 and k("refound", 1):
                # Nothing to select on: fresh genomes search more widely than the offspring of these.
                generation = population.generation
                self.population = first_population(commons)
                self.population.generation = generation + 1
            else:
                # Ranks, as the scale of returns differs from seed to seed.
                ranks = np.searchsorted(np.sort(all_fitness), all_fitness) / len(all_fitness)
                population.reproduce(ranks, commons.reign != self.reign, commons.mutator)
            self.trials = None
