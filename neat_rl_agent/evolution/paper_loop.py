"""Figure 4 of the paper."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from neat_rl_agent.evolution.cmaes import CMAES, initial_sigma, iteration_limit, patience, sample_size
from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Job, Trials
from neat_rl_agent.evolution.weight_search import WeightSearch
from neat_rl_agent.policy.genome import Genome

OnBest = Callable[
    [Genome, list[float]], None
]  # Hears of each genome that beats all before it, and its returns.


@dataclass(eq=False)
class PaperLoop:
    """Train and evaluate a generation; if it sets no record, run CMA-ES on one genome; reproduce.

    All fitness is measured on one set of seeds, which makes "the best in history" comparable.
    """

    seeds: list[int] = field(default_factory=list)
    trials: Trials | None = None
    fitness: np.ndarray | None = None  # The generation's, while CMA-ES runs.
    search: WeightSearch | None = None
    best: float | None = None  # The fitness of the best genome so far.
    record: float | None = None  # f_stop
    stagnation: int = 0  # o
    clones: list[int] = field(default_factory=list)  # Places in the population.
    refined: int | None = None  # The place of the genome on which CMA-ES runs; None for the best.
    best_mean: float | None = None  # The best mean fitness of an iteration in that run,
    fruitless: int = 0  # and the iterations since.

    def ask(self, context: Context, ancestor: Genome, on_best: OnBest) -> Job | None:
        """`ancestor` joins the first generation."""
        self.trials = self.trials or self._next_trials(context, ancestor)
        return self.trials.ask(context, partial(self._scored, context, on_best))

    def _next_trials(self, context: Context, ancestor: Genome) -> Trials:
        if self.search is not None:
            count, context.sigma = (
                sample_size(len(self.search.strategy.mean), self.stagnation),
                self.search.strategy.sigma,
            )
            return Trials.create(self.search.sample(count, context.rng), self.seeds)
        if len(self.seeds) != context.settings.evaluation_episodes:
            self.seeds, self.best, self.record = (
                context.fresh_seeds(context.settings.evaluation_episodes),
                None,
                None,
            )
        population = context.population = context.population or context.new_population()
        if self.record is None:
            population.genomes[0], self.clones = context.innovations.numbered(ancestor), [0]
        population.rescale(context.statistics.scaling)
        trials = Trials.create(population.genomes, self.seeds, context.training_episodes)
        for place in self.clones:  # More learning could undo what they were kept for.
            trials.training_left[place] = 0
        return trials

    def _scored(self, context: Context, on_best: OnBest, place: int) -> None:
        trials, population = self.trials, context.population
        assert trials is not None and population is not None
        if self.best is None:  # The ancestor sets the first mark, though others may be done before it.
            if place:
                return
            place = int(np.nanargmax(trials.fitness))
        score = float(trials.returns[place].mean())
        if self.best is None or score > self.best:
            self.best = score
            on_best(trials.genomes[place], trials.returns[place].tolist())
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
                if context.settings.cma:
                    self._start_cma(trials.genomes, fitness, context)
                    return
        else:
            assert self.fitness is not None
            best = int(fitness.argmax())
            refined = int(self.fitness.argmax()) if self.refined is None else self.refined
            if fitness[best] > self.fitness[refined]:
                population.genomes[refined], self.fitness[refined] = trials.genomes[best], fitness[best]
            self.search.update(trials.genomes, fitness)
            if not improved and self._cma_goes_on(self.search.strategy, fitness, context):
                return
        if improved:
            self.stagnation = 0
        parents = set(population.genomes)
        population.reproduce(self.fitness, improved, context.mutator)
        self.clones = [place for place, genome in enumerate(population.genomes) if genome in parents]
        self.search = self.fitness = None

    def _start_cma(self, genomes: list[Genome], fitness: np.ndarray, context: Context) -> None:
        """On the best genome. Once that has failed, on the best new one, whose topology may allow more."""
        eligible = fitness.copy()
        if self.stagnation > 1:
            eligible[self.clones] = -np.inf
        self.refined, self.best_mean, self.fruitless = int(eligible.argmax()), None, 0
        sigma = initial_sigma(self.stagnation, context.settings)
        self.search = WeightSearch.create(genomes[self.refined], sigma, context.settings)

    def _cma_goes_on(self, strategy: CMAES, fitness: np.ndarray, context: Context) -> bool:
        self.fruitless += 1
        if self.best_mean is None or fitness.mean() > self.best_mean:
            self.best_mean, self.fruitless = float(fitness.mean()), 0
        return (
            strategy.iterations < iteration_limit(self.stagnation, context.settings)
            and self.fruitless < patience(len(strategy.mean), len(fitness))
            and 1e-12 < strategy.sigma * strategy.lengths.max() < 1e6
        )
