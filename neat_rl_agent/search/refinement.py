"""CMA-ES on one genome's weights, and its two parts in the default loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from neat_rl_agent.cmaes import CMAES, initial_sigma, iteration_limit, sample_size
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.search.pacing import PartialEpisode
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.shared_state import LINEAR_CMA, SharedState
from neat_rl_agent.search.trials import Job, Trials

_LINEAR_CMA_BIAS_SPREAD = 0.1  # Against the other weights: biases as large slow the search down.
_FULL_SIGMA_UP_TO = 20  # Weights. Beyond that σ shrinks, so that a whole step stays as long.
_SIGMA_LIMITS = (1e-6, 1e3)
_LONG_EPISODE = 500
_PATIENT_EVERY = 3  # Such a restart plays no partial episodes.
_MOST_EXTRA_SEEDS = 2
_FEWEST_FOR_A_LEVEL = 3
_CREEPING = 2  # Any new record, however slight, takes the count of fruitless iterations back to this.


@dataclass(eq=False)
class WeightSearch:
    template: Genome
    strategy: CMAES

    @classmethod
    def create(cls, genome: Genome, sigma: float, shared: SharedState) -> "WeightSearch":
        weights = genome.network.weights
        return cls(genome, CMAES.create(weights, sigma, len(weights) > shared.settings.cma_diagonal_above))

    @property
    def centre(self) -> Genome:
        return self.template.with_network_weights(self.strategy.mean)

    def sample(self, count: int, rng: np.random.Generator, mirrored: bool = False) -> list[Genome]:
        return [self.template.with_network_weights(row) for row in self.strategy.ask(count, rng, mirrored)]

    def update(self, samples: list[Genome], fitness: np.ndarray) -> None:
        self.strategy.tell(np.array([genome.network.weights for genome in samples]), fitness)


def _upper_half(fitness: np.ndarray) -> float:
    return float(np.sort(fitness)[len(fitness) // 2 :].mean())


def _level_of(fitness: np.ndarray) -> float:
    return (_upper_half(fitness) + float(fitness.max())) / 2


def _from_zero(sigma: float, shared: SharedState) -> WeightSearch:
    founder = shared.founder
    blank = Genome(founder.topology, np.zeros_like(founder.weights), shared.statistics.about_origin())
    search = WeightSearch.create(blank, sigma, shared)
    strategy = search.strategy
    strategy.lengths[blank.network.sources == founder.topology.bias] = _LINEAR_CMA_BIAS_SPREAD
    strategy.covariance = strategy.lengths**2 if strategy.diagonal else np.diag(strategy.lengths**2)
    return search


def _from_champion(sigma: float, shared: SharedState) -> WeightSearch:
    start = shared.champion.rescaled(shared.statistics.scaling)
    weights = start.network.weights
    typical = max(0.05, 0.75 * float(np.median(np.abs(weights))))
    return WeightSearch.create(
        start, sigma * typical * min(1, _FULL_SIGMA_UP_TO / len(weights)) ** 0.5, shared
    )


@dataclass(eq=False)
class Refinement:
    """A run of CMA-ES, restarted by equations 3.11 to 3.13 when it stops improving.

    Linear CMA-ES searches the founder's few weights from zero, whoever is champion: where so small a
    network will do, nothing finds it sooner. The other run follows the champion.
    """

    part: str
    search: WeightSearch | None = None
    trials: Trials | None = None
    champion_version: int = -1
    stagnation: int = 0  # o: restarts for want of progress
    fruitless: int = 0  # Iterations since the last progress.
    record: float | None = None  # The best mean of an iteration's upper half, in this run.
    last_best: float | None = None
    level: float | None = None  # How well its better samples have lately done.
    patient: bool = False  # Partial episodes told the samples nothing apart.
    promoted: bool = False  # This run has produced a champion.

    def ask(self, shared: SharedState, race: Race) -> Job | None:
        if self.trials is None:
            self.trials = self._start_iteration(shared)
        return self.trials.ask(shared, partial(self._scored, shared, race))

    def forget_returns(self) -> None:
        self.trials = self.record = self.last_best = self.level = None

    def _start_iteration(self, shared: SharedState) -> Trials:
        settings = shared.settings
        if shared.champion_version != self.champion_version:
            self.champion_version = shared.champion_version
            if shared.champion_part == self.part:
                self.fruitless = 0
            elif self.part != LINEAR_CMA:
                self.search, self.stagnation = None, 0
        if self.search is not None and self.fruitless >= iteration_limit(self.stagnation, settings):
            self.search, self.stagnation = None, self.stagnation + 1
        if self.search is None:
            start = _from_zero if self.part == LINEAR_CMA else _from_champion
            self.search = start(initial_sigma(self.stagnation, settings), shared)
            self.fruitless, self.record, self.patient, self.promoted = 0, None, False, False

        count = max(sample_size(len(self.search.strategy.mean), self.stagnation), shared.width)
        samples = self.search.sample(count + count % 2, shared.rng, mirrored=True)
        # Noise is one cause of stagnation, so later runs average more episodes.
        seeds = shared.fresh_seeds(
            settings.evaluation_episodes + min(self.stagnation // 2, _MOST_EXTRA_SEEDS)
        )
        trials = Trials.create(samples, seeds, may_abandon=True)
        steady = not shared.terminations and shared.longest >= _LONG_EPISODE
        if steady and not self.patient and (self.stagnation + 1) % _PATIENT_EVERY:
            record = self.last_best
            if record is not None and shared.champion_fitness is not None:
                record = shared.champion_fitness  # Not an estimate, which a good start can inflate.
            trials.partial_episode = PartialEpisode(shared.longest, record)
        return trials

    def _scored(self, shared: SharedState, race: Race, place: int) -> None:
        trials, search = self.trials, self.search
        assert trials is not None and search is not None
        fitness = trials.fitness
        bars = [bar for bar in (shared.champion_fitness, self.record) if bar is not None]
        if all(fitness[place] > bar for bar in bars) and fitness[place] == np.nanmax(fitness):
            race.offer(trials.genomes[place], self.part, fitness[place])
        if not trials.complete:
            scored = fitness[~np.isnan(fitness)]
            if self.record is None and not self.stagnation and len(scored) >= _FEWEST_FOR_A_LEVEL:
                self.level = _level_of(scored)  # A first iteration of long episodes is too long to wait for.
            return
        self.trials = None
        upper_half = self._note_progress(fitness)
        if np.ptp(fitness) == 0:  # On a plateau the only information is that the steps are too small.
            self.patient = True
            search.strategy.sigma *= 2
        else:
            search.update(trials.genomes, fitness)
        search.strategy.sigma = float(np.clip(search.strategy.sigma, *_SIGMA_LIMITS))
        race.offer(search.centre, self.part, upper_half)

    def _note_progress(self, fitness: np.ndarray) -> float:
        upper_half, self.last_best, level = _upper_half(fitness), float(fitness.max()), _level_of(fitness)
        self.level = level if self.level is None else (self.level + level) / 2
        clearly_better = self.record is None or upper_half > self.record + fitness.std() / 2
        self.fruitless = 0 if clearly_better else self.fruitless + 1
        if self.record is not None and upper_half > self.record:
            self.fruitless = min(self.fruitless, _CREEPING)
        self.record = upper_half if self.record is None else max(self.record, upper_half)
        return upper_half
