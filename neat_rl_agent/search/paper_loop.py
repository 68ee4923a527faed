"""Figure 4 of the paper."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from neat_rl_agent.cmaes import CMAES, initial_sigma, iteration_limit, patience, sample_size
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.neat.population import Population
from neat_rl_agent.search.evolution import first_population, training_episodes
from neat_rl_agent.search.refinement import WeightSearch
from neat_rl_agent.search.shared_state import CMA, NEAT, SharedState
from neat_rl_agent.search.trials import Job, Trials


@dataclass(eq=False)
class PaperLoop:
    """Train and evaluate a generation; if it sets no record, run CMA-ES on one genome; reproduce.

    All fitness is measured on one set of seeds, which makes "the best in history" comparable.
    """

    seeds: list[int]
    population: Population | None = None
    trials: Trials | None = None
    fitness: np.ndarray | None = None  # The generation's, while CMA-ES runs.
    search: WeightSearch | None = None
    record: float | None = None  # f_stop
    stagnation: int = 0  # o
    clones: list[int] = field(default_factory=list)  # Places in the population.
    refined: int | None = None  # The place of the genome on which CMA-ES runs; None for the best.
    level: float | None = None  # The best mean fitness of an iteration in that run,
    fruitless: int = 0  # and the iterations since.

    def ask(self, shared: SharedState) -> Job | None:
        if self.trials is None:
            self.trials = self._next_trials(shared)
        return self.trials.ask(shared, partial(self._scored, shared))

    def _next_trials(self, shared: SharedState) -> Trials:
        if self.search is not None:
            count = sample_size(len(self.search.strategy.mean), self.stagnation)
            return Trials.create(self.search.sample(count, shared.rng), self.seeds)
        if self.population is None:
            self.population = first_population(shared)
        if self.record is None:
            self.population.genomes[0], self.clones = shared.champion, [0]
        self.population.rescale(shared.statistics.scaling)
        trials = Trials.create(self.population.genomes, self.seeds, training_episodes(shared))
        for place in self.clones:  # More learning could undo what they were kept for.
            trials.training_left[place] = 0
        return trials

    def _scored(self, shared: SharedState, place: int) -> None:
        trials, population = self.trials, self.population
        assert trials is not None and population is not None
        score = float(trials.returns[place].mean())
        if shared.champion_fitness is None or score > shared.champion_fitness:
            shared.promote(trials.genomes[place], NEAT if self.search is None else CMA, score)
        if not trials.complete:
            return
        self.trials, fitness = None, trials.fitness
        improved = self.record is None or bool(fitness.max() > self.record)
        if improved:
            self.record = float(fitness.max())

        if self.search is None:
            population.genomes, self.fitness = trials.genomes, fitness
            if not improved:
                self.stagnation += 1
                if shared.settings.cma:
                    self._start_cma(trials.genomes, fitness, shared)
                    return
        else:
            assert self.fitness is not None
            best = int(fitness.argmax())
            refined = int(self.fitness.argmax()) if self.refined is None else self.refined
            if fitness[best] > self.fitness[refined]:
                population.genomes[refined], self.fitness[refined] = trials.genomes[best], fitness[best]
            self.search.update(trials.genomes, fitness)
            if not improved and self._cma_goes_on(self.search.strategy, fitness, shared):
                return
        if improved:
            self.stagnation = 0
        parents = set(population.genomes)
        population.reproduce(self.fitness, improved, shared.mutator)
        self.clones = [place for place, genome in enumerate(population.genomes) if genome in parents]
        self.search = self.fitness = None

    def _start_cma(self, genomes: list[Genome], fitness: np.ndarray, shared: SharedState) -> None:
        """On the best genome. Once that has failed, on the best new one, whose topology may allow more."""
        eligible = fitness.copy()
        if self.stagnation > 1:
            eligible[self.clones] = -np.inf
        self.refined, self.level, self.fruitless = int(eligible.argmax()), None, 0
        sigma = initial_sigma(self.stagnation, shared.settings)
        self.search = WeightSearch.create(genomes[self.refined], sigma, shared)

    def _cma_goes_on(self, strategy: CMAES, fitness: np.ndarray, shared: SharedState) -> bool:
        self.fruitless += 1
        if self.level is None or fitness.mean() > self.level:
            self.level, self.fruitless = float(fitness.mean()), 0
        return (
            strategy.iterations < iteration_limit(self.stagnation, shared.settings)
            and self.fruitless < patience(len(strategy.mean), len(fitness))
            and 1e-12 < strategy.sigma * strategy.lengths.max() < 1e6
        )
