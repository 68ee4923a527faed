"""Figure 4 of the paper."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent.cmaes import initial_sigma, iteration_limit, sample_size
from neat_rl_agent.neat.population import Population
from neat_rl_agent.search.evolution import first_population, training_episodes
from neat_rl_agent.search.refinement import WeightSearch
from neat_rl_agent.search.shared_state import CMA, NEAT, SharedState
from neat_rl_agent.search.trials import Job, Trials


@dataclass(eq=False)
class PaperLoop:
    """Train and evaluate a generation; if it sets no record, run CMA-ES on its best; reproduce.

    All fitness is measured on one set of seeds, which makes "the best in history" comparable.
    """

    seeds: list[int]
    population: Population | None = None
    trials: Trials | None = None
    fitness: np.ndarray | None = None  # The generation's, while CMA-ES runs.
    search: WeightSearch | None = None
    record: float | None = None  # f_stop
    stagnation: int = 0  # o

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
            self.population.genomes[0] = shared.champion
        self.population.rescale(shared.statistics.scaling)
        trials = Trials.create(self.population.genomes, self.seeds, training_episodes(shared))
        if self.record is None:
            trials.training_left[0] = 0  # A champion that seeds the run is measured as it came.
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
        best = int(fitness.argmax())
        improved = self.record is None or bool(fitness[best] > self.record)
        if improved:
            self.record = float(fitness[best])

        if self.search is None:
            population.genomes, self.fitness = trials.genomes, fitness
            self.stagnation = 0 if improved else self.stagnation + 1
            if not improved and shared.settings.cma:
                sigma = initial_sigma(self.stagnation, shared.settings)
                self.search = WeightSearch.create(trials.genomes[best], sigma, shared)
                return
        else:
            assert self.fitness is not None
            refined = int(self.fitness.argmax())
            if fitness[best] > self.fitness[refined]:
                population.genomes[refined], self.fitness[refined] = trials.genomes[best], fitness[best]
            self.search.update(trials.genomes, fitness)
            strategy = self.search.strategy
            in_range = 1e-12 < strategy.sigma * strategy.lengths.max() < 1e6
            if (
                not improved
                and in_range
                and strategy.iterations < iteration_limit(self.stagnation, shared.settings)
            ):
                return
        if improved:
            self.stagnation = 0
        population.reproduce(self.fitness, improved, shared.mutator)
        self.search = self.fitness = None
