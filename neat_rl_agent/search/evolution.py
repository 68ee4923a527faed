"""The NEAT part of the default loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent.neat.annealing import Annealing
from neat_rl_agent.neat.population import Population
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.shared_state import NEAT, SharedState
from neat_rl_agent.search.trials import Job, Trials

# Such a generation abandons no episode, for the sake of genomes that lose before they win.
_PATIENT_EVERY = 4


def first_population(shared: SharedState) -> Population:
    genomes = [shared.newcomer() for _ in range(shared.settings.population_size)]
    return Population(genomes, Annealing.create(shared.settings))


def training_episodes(shared: SharedState) -> int:
    return shared.settings.training_episodes if shared.settings.learning == "individual" else 0


@dataclass(eq=False)
class Evolution:
    """Plays each generation beside a small champion, and offers the race any genome that takes the lead."""

    population: Population | None = None
    trials: Trials | None = None
    champion_version: int = -1  # When this generation began.
    lead: float | None = None

    def ask(self, shared: SharedState, race: Race) -> Job | None:
        if self.trials is None:
            self.trials = self._start_generation(shared)
        return self.trials.ask(shared, partial(self._scored, shared, race))

    def _start_generation(self, shared: SharedState) -> Trials:
        if self.population is None:
            self.population = first_population(shared)
        population = self.population
        if shared.is_small(shared.champion):
            if shared.champion_part != NEAT and population.generation:
                population.genomes[-1] = population.genomes[0]  # The population's own best stays too.
            population.genomes[0] = shared.champion
        population.rescale(shared.statistics.scaling)
        self.champion_version, self.lead = shared.champion_version, None
        seeds = shared.fresh_seeds(shared.settings.evaluation_episodes)
        may_abandon = (population.generation + 1) % _PATIENT_EVERY != 0
        trials = Trials.create(population.genomes, seeds, training_episodes(shared), may_abandon)
        trials.training_left[0] = 0
        return trials

    def _scored(self, shared: SharedState, race: Race, place: int) -> None:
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
            self.population = first_population(shared)
            self.population.generation = population.generation + 1
            shared.innovations.forget_extinct(self.population.genomes)
        else:
            ranks = np.searchsorted(np.sort(fitness), fitness) / len(fitness)  # Returns vary with the seed.
            population.reproduce(ranks, shared.champion_version != self.champion_version, shared.mutator)
