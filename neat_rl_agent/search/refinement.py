"""CMA-ES on one genome's weights, and its part in the default loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent._knobs import k
from neat_rl_agent.cmaes import CMAES, initial_sigma, iteration_limit, sample_size
from neat_rl_agent.neat.genome import Genome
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

    name: str
    search: WeightSearch | None = None
    trials: Trials | None = None
    reign: int = -1
    stagnation: int = 0  # o: restarts in a row that brought no new champion
    fruitless: int = 0  # Iterations since the last new champion.
    record: float | None = None
    patient: bool = False
    level: float | None = None

    def ask(self, commons: Commons, race: Race) -> Job | None:
        if self.name == CMA and commons.champion_part in ("scout", "initial") and self.trials is None and k("s_scout", 0.25) > 1e-6:
            return None
        if self.trials is None:
            self.trials = self._start_iteration(commons)
        return self.trials.ask(commons, partial(self._scored, commons, race))

    def _start_iteration(self, commons: Commons) -> Trials:
        settings = commons.settings
        if commons.reign != self.reign:
            self.reign = commons.reign
            if commons.champion_part == self.name:
                self.fruitless = 0
            elif self.name == CMA:
                self.search, self.fruitless, self.stagnation = None, 0, 0
        if self.fruitless >= iteration_limit(self.stagnation, settings):
            self.search, self.fruitless, self.stagnation, self.record = None, 0, self.stagnation + 1, None
        if self.search is None:
            self.search, self.patient = self._restart(commons), False
        count = max(int(k("lam", 1.0) * sample_size(len(self.search.strategy.mean), self.stagnation)), commons.width)
        samples = self.search.sample(count + count % 2, commons.rng, mirrored=bool(k("mirror", 1)))
        seeds = commons.fresh_seeds(settings.evaluation_episodes + min(self.stagnation // 2, k("cma_reps", 2)))
        trials = Trials.create(samples, seeds, may_abandon=settings.abandon_episodes)
        if settings.abandon_episodes and not self.patient and not commons.terminations and commons.longest >= 500 and self.stagnation % 3 != 2:
            trials.glimpse = int(k("horizon", 0.25) * commons.longest)
            trials.bar = commons.champion_fitness or 0.0
        return trials

    def _restart(self, commons: Commons) -> WeightSearch:
        sigma, scaling = initial_sigma(self.stagnation, commons.settings), commons.statistics.scaling
        if self.name != CMA:
            search = WeightSearch.create(Genome(commons.founder.topology, 0 * commons.founder.weights, commons.statistics.about_origin()), k("scout_sig", 1.0) * sigma, commons)
            es = search.strategy
            es.lengths[search.template.network.sources == commons.shape.n_inputs] = k("bias_sd", 0.1)
            es.covariance = es.lengths**2 if es.diagonal else np.diag(es.lengths**2)
            return search
        start = commons.champion.rescaled(scaling)
        weights = start.network.weights
        size = max(0.1, 1.5 * float(np.median(np.abs(weights))))
        damping = min(1.0, (k("sig_n", 20) / len(weights)) ** k("sig_p", 0.5))
        return WeightSearch.create(start, sigma * size * damping * k("cma_k", 0.5), commons)

    def _scored(self, commons: Commons, race: Race, place: int) -> None:
        trials, search = self.trials, self.search
        assert trials is not None and search is not None
        fitness = trials.fitness
        bar = max(x for x in (commons.champion_fitness, self.record, -np.inf) if x is not None)
        if fitness[place] > bar and fitness[place] >= np.nanmax(fitness):
            race.offer(trials.genomes[place], self.name, fitness[place])
        if not trials.complete:
            return
        self.trials = None
        self.fruitless += 1
        upper = float(np.mean(np.sort(fitness)[len(fitness) // 2 :]))
        self.level = upper if self.level is None else (self.level + upper) / 2
        if self.record is None or upper > self.record:
            if self.record is None or upper > self.record + k("signif", 0.5) * fitness.std():
                self.fruitless = 0
            self.record = upper
        if k("v2"): print(commons.steps, self.name, self.stagnation, round(search.strategy.sigma,2), round(float(np.abs(search.strategy.mean).mean()),2), np.sort(fitness).round().astype(int), commons.champion_fitness, commons.champion_part, (1/search.template.scaling.scale).round(1) if search.strategy.iterations==0 else "", search.template.scaling.offset.round(1) if search.strategy.iterations==0 else "")
        if np.ptp(fitness) == 0:
            self.patient = True
            # On a plateau the only information is that the steps are too small.
            search.strategy.sigma = min(2 * search.strategy.sigma, 1e3)
        else:
            search.update(trials.genomes, fitness)
            search.strategy.sigma *= k("shrink", 1.0)
        race.offer(search.centre, self.name, upper)
