"""NEAT as a part of the default loop."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from neat_rl_agent.evolution.trials import Job, Trials
from neat_rl_agent.search.history import NEAT
from neat_rl_agent.search.parts.protocol import FEW_WEIGHTS, FOLLOWER_PRIOR, Part, evolution_weight
from neat_rl_agent.search.state import SharedState

# Such a generation abandons no episode, for the sake of genomes that lose before they win.
_PATIENT_EVERY = 4


@dataclass(eq=False)
class Neat(Part):
    """Plays each generation beside a small champion, and proposes any genome that takes the lead."""

    name: ClassVar[str] = NEAT

    trials: Trials | None = None
    lead: float | None = None
    has_improved: bool = False  # The champion has changed during this generation.

    def prior(self, shared: SharedState) -> float:
        settings = shared.settings
        if settings.preset == "paper" or not (settings.neat or settings.learning == "individual"):
            return 0.0
        return (
            FOLLOWER_PRIOR
            * evolution_weight(shared)
            * min(1.0, FEW_WEIGHTS / shared.champion.genome.n_connections)
        )

    def ask(self, shared: SharedState) -> Job | None:
        self.trials = self.trials or self._start_generation(shared)
        return self.trials.ask(shared, partial(self._scored, shared, self.trials))

    def on_new_champion(self, shared: SharedState) -> None:
        self.has_improved = True

    def forget_returns(self, shared: SharedState) -> None:
        self.trials = None

    def release(self) -> None:
        if self.trials:
            self.trials.release()

    def _start_generation(self, shared: SharedState) -> Trials:
        population = shared.population = shared.population or shared.new_population()
        if shared.is_small(champion := shared.champion.genome):
            if shared.champion.part != NEAT and population.generation:
                population.genomes[-1] = population.genomes[0]  # The population's own best stays too.
            population.genomes[0] = shared.innovations.numbered(champion)
        population.rescale(shared.statistics.scaling)
        self.has_improved, self.lead = False, None
        seeds = shared.fresh_seeds(shared.settings.evaluation_episodes)
        may_abandon = (population.generation + 1) % _PATIENT_EVERY != 0
        trials = Trials.create(population.genomes, seeds, shared.training_episodes, may_abandon)
        trials.training_left[0] = 0
        return trials

    def _scored(self, shared: SharedState, trials: Trials, place: int) -> None:
        if trials is not self.trials or (population := shared.population) is None:
            return
        score = float(trials.returns[place].mean())
        if self.lead is None or score > self.lead:
            self.lead = score
            if place:
                shared.champion.propose(trials.genomes[place], NEAT, score)
        if not trials.complete:
            return
        self.trials, population.genomes, fitness = None, trials.genomes, trials.fitness
        if np.ptp(fitness) == 0:
            # Nothing to select on: fresh genomes search more widely than the offspring of these.
            shared.population = shared.new_population()
            shared.population.generation = population.generation + 1
            shared.innovations.forget_extinct(shared.population.genomes)
        else:
            ranks = np.searchsorted(np.sort(fitness), fitness) / len(fitness)  # Returns vary with the seed.
            population.reproduce(ranks, self.has_improved, shared.mutator)
