"""CMA-ES on one genome's weights, and its part in the default loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent._knobs import k
from neat_rl_agent.cmaes import CMAES, initial_sigma, iteration_limit, sample_size
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.network.acting import outputs_of
from neat_rl_agent.search.commons import CMA, Commons
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.trials import Job, Trials


@dataclass(eq=False)
class WeightSearch:
    template: Genome
    strategy: CMAES

    @classmethod
    def create(cls, genome: Genome, sigma: float, commons: Commons) -> "WeightSearch":
        weights = genome.network.weights
        return cls(genome, CMAES.create(weights, sigma, len(weights) > commons.settings.cma_diagonal_above))

    @property
    def centre(self) -> Genome:
        return self.template.with_network_weights(self.strategy.mean)

    def sample(self, count: int, rng: np.random.Generator, mirrored: bool = False) -> list[Genome]:
        return [self.template.with_network_weights(row) for row in self.strategy.ask(count, rng, mirrored)]

    def update(self, samples: list[Genome], fitness: np.ndarray) -> None:
        self.strategy.tell(np.array([genome.network.weights for genome in samples]), fitness)


@dataclass(eq=False)
class Refinement:
    """Refines the champion, and starts again when another part replaces it or progress stops."""

    search: WeightSearch | None = None
    trials: Trials | None = None
    reign: int = -1
    stagnation: int = 0  # o: restarts in a row that brought no new champion
    fruitless: int = 0  # Iterations since the last new champion.
    flat: int = 0
    lead: float | None = None

    def ask(self, commons: Commons, race: Race) -> Job | None:
        if self.trials is None:
            self.trials = self._start_iteration(commons)
        return self.trials.ask(commons, partial(self._scored, commons, race))

    def _start_iteration(self, commons: Commons) -> Trials:
        settings = commons.settings
        if commons.reign != self.reign:
            self.reign, self.fruitless, self.stagnation = commons.reign, 0, 0
            if commons.champion_part != CMA and (self.search is None or self.search.strategy.iterations >= k("cma_min", 0)):
                self.search = None
        elif self.fruitless >= iteration_limit(self.stagnation, settings):
            self.search, self.fruitless, self.stagnation = None, 0, self.stagnation + 1
        if self.search is None:
            start = commons.champion.rescaled(commons.statistics.scaling)
            weights = start.network.weights
            size = max(0.1, float(np.sqrt(np.mean(weights**2))))
            damping = min(1.0, (k("sig_n", 20) / len(weights)) ** k("sig_p", 0.5))
            self.search = WeightSearch.create(start, initial_sigma(self.stagnation, settings) * size * damping, commons)
        count = max(sample_size(len(self.search.strategy.mean), self.stagnation), commons.width)
        samples = self.search.sample(count + count % 2, commons.rng, mirrored=bool(k("mirror", 1)))
        seeds = commons.fresh_seeds(settings.evaluation_episodes + min(self.stagnation, k("cma_reps", 2)))
        self.lead = None
        return Trials.create(samples, seeds, may_abandon=settings.abandon_episodes)

    def _scored(self, commons: Commons, race: Race, place: int) -> None:
        trials, search = self.trials, self.search
        assert trials is not None and search is not None
        if not trials.complete:
            return
        fitness = trials.fitness
        self.trials = None
        self.fruitless += 1
        if np.ptp(fitness) == 0:
            # On a plateau the only information is that the steps are too small.
            search.strategy.sigma = min(2 * search.strategy.sigma, 1e3)
            if commons.champion_fitness is None or fitness[0] > commons.champion_fitness:
                race.offer(search.centre, CMA)
            return
        search.update(trials.genomes, fitness)
        best = int(fitness.argmax())
        standout = fitness[best] - np.median(fitness) > k("standout", 2.0) * (np.median(fitness) - fitness.min())
        race.offer(trials.genomes[best] if standout else search.centre, CMA)
