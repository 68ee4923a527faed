"""Figure 4 of the paper."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent.cmaes import initial_sigma, iteration_limit, sample_size
from neat_rl_agent.neat.population import Population
from neat_rl_agent.search.commons import CMA, NEAT, Commons
from neat_rl_agent.search.evolution import first_population, lessons_for
from neat_rl_agent.search.refinement import WeightSearch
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

    def ask(self, commons: Commons) -> Job | None:
        if self.trials is None:
            self.trials = self._next_trials(commons)
        return self.trials.ask(commons, partial(self._scored, commons))

    def _next_trials(self, commons: Commons) -> Trials:
        if self.search is not None:
            count = sample_size(len(self.search.strategy.mean), self.stagnation)
            return Trials.create(self.search.sample(count, commons.rng), self.seeds)
        if self.population is None:
            self.population = first_population(commons)
            self.population.genomes[0] = commons.champion
        self.population.rescale(commons.statistics.scaling)
        trials = Trials.create(self.population.genomes, self.seeds, lessons_for(commons))
        if self.record is None:
            trials.lessons[0] = 0  # A champion that seeds the run is measured as it came.
        return trials

    def _scored(self, commons: Commons, place: int) -> None:
        trials, population = self.trials, self.population
        assert trials is not None and population is not None
        score = float(trials.returns[place].mean())
        if commons.champion_fitness is None or score > commons.champion_fitness:
            commons.crown(trials.genomes[place], NEAT if self.search is None else CMA, score)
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
            if not improved and commons.settings.cma:
                sigma = initial_sigma(self.stagnation, commons.settings)
                self.search = WeightSearch.create(trials.genomes[best], sigma, commons)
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
                and strategy.iterations < iteration_limit(self.stagnation, commons.settings)
            ):
                return
        if improved:
            self.stagnation = 0
        population.reproduce(self.fitness, improved, commons.mutator)
        self.search = self.fitness = None
