"""The NEAT part of the default loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent.neat.annealing import Annealing
from neat_rl_agent.neat.population import Population
from neat_rl_agent.search.commons import NEAT, Commons
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.trials import Job, Trials

_PATIENT_EVERY = (
    4  # Such a generation abandons no episode, for the sake of genomes that lose before they win.
)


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
    reign: int = -1  # When this generation began.
    lead: float | None = None

    def ask(self, commons: Commons, race: Race) -> Job | None:
        if self.trials is None:
            self.trials = self._start_generation(commons)
        return self.trials.ask(commons, partial(self._scored, commons, race))

    def _start_generation(self, commons: Commons) -> Trials:
        if self.population is None:
            self.population = first_population(commons)
        population = self.population
        if commons.champion_part != NEAT and population.generation:
            population.genomes[-1] = population.genomes[0]  # The population's own best stays too.
        population.genomes[0] = commons.champion
        population.rescale(commons.statistics.scaling)
        self.reign, self.lead = commons.reign, None
        seeds = commons.fresh_seeds(commons.settings.evaluation_episodes)
        may_abandon = (population.generation + 1) % _PATIENT_EVERY != 0
        trials = Trials.create(population.genomes, seeds, lessons_for(commons), may_abandon)
        trials.lessons[0] = 0
        return trials

    def _scored(self, commons: Commons, race: Race, place: int) -> None:
        trials, population = self.trials, self.population
        assert trials is not None and population is not None
        score = float(trials.returns[place].mean())
        if self.lead is None or score > self.lead:
            self.lead = score
            if place:
                race.offer(trials.genomes[place], NEAT, score)
        if not trials.complete:
            return
        self.trials, population.genomes, fitness = None, trials.genomes, trials.fitness
        if np.ptp(fitness) == 0:
            # Nothing to select on: fresh genomes search more widely than the offspring of these.
            self.population = first_population(commons)
            self.population.generation = population.generation + 1
            commons.innovations.forget_extinct(self.population.genomes)
        else:
            ranks = np.searchsorted(np.sort(fitness), fitness) / len(fitness)  # Returns vary with the seed.
            population.reproduce(ranks, commons.reign != self.reign, commons.mutator)
