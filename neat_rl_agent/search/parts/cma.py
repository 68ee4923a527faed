"""CMA-ES as two parts of the default loop. It optimises the true return, and no discounted estimate."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from neat_rl_agent.evolution.cmaes import initial_sigma, iteration_limit, sample_size
from neat_rl_agent.evolution.early_stopping import PartialEpisode
from neat_rl_agent.evolution.trials import Job, Trials
from neat_rl_agent.evolution.weight_search import WeightSearch
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.search.history import CMA, LINEAR_CMA
from neat_rl_agent.search.parts.protocol import FEW_WEIGHTS, FOLLOWER_PRIOR, Part, evolution_weight
from neat_rl_agent.search.state import SharedState


@dataclass(frozen=True)
class _Tuning:
    bias_spread: float = 0.1  # Against the other weights: biases as large slow the linear search down.
    sigma_limits: tuple[float, float] = (1e-6, 1e3)
    long_episode: int = 500  # Steps, from which on episodes that never terminate are played in part.
    patient_every: int = 3  # Such a restart plays no partial episodes, in case rewards come late.
    short_steps: float = 0.1
    # A champion has stood for a while once the run's steps have grown by this factor.
    long_reign: float = 1.5
    most_extra_seeds: int = 2
    creeping: int = 2  # Any new record, however slight, takes the count of fruitless iterations back to this.


_TUNING = _Tuning()


def _upper_half(fitness: np.ndarray) -> float:
    return float(np.sort(fitness)[len(fitness) // 2 :].mean())


@dataclass(eq=False)
class _RestartingCMA(Part):
    """Runs of CMA-ES, restarted by equations 3.11 to 3.13 when they stop improving."""

    search: WeightSearch | None = None
    trials: Trials | None = None
    stagnation: int = 0  # o: restarts for want of progress
    fruitless: int = 0  # Iterations since the last progress.
    record: float | None = None  # The best mean of an iteration's upper half, in this run.
    last_best: float | None = None
    average: float | None = None  # How well its better samples have lately done.
    is_patient: bool = False  # Partial episodes told the samples nothing apart.

    @abstractmethod
    def _new_search(self, sigma: float, shared: SharedState) -> WeightSearch: ...

    def ask(self, shared: SharedState) -> Job | None:
        self.trials = self.trials or self._start_iteration(shared)
        return self.trials.ask(shared, partial(self._scored, shared, self.trials))

    def on_new_champion(self, shared: SharedState) -> None:
        if shared.champion.part == self.name:
            self.fruitless = 0

    def forget_returns(self, shared: SharedState) -> None:
        self.trials = self.record = self.last_best = self.average = None

    def release(self) -> None:
        if self.trials:
            self.trials.release()

    def _start_iteration(self, shared: SharedState) -> Trials:
        settings = shared.settings
        if self.search is not None and self.fruitless >= iteration_limit(self.stagnation, settings):
            self.search, self.stagnation = None, self.stagnation + 1
        if self.search is None:
            # Steps that are too long fail as surely as short ones, so every other restart tries short ones.
            is_short = self.stagnation % 2 or shared.caution
            sigma = initial_sigma(self.stagnation, settings) * (_TUNING.short_steps if is_short else 1)
            self.search = self._new_search(sigma, shared)
            self.fruitless, self.record, self.is_patient = 0, None, False

        shared.sigma = self.search.strategy.sigma
        count = max(sample_size(len(self.search.strategy.mean), self.stagnation), shared.width)
        samples = self.search.sample(count + count % 2, shared.rng, mirrored=True)
        # Noise is one cause of stagnation, so later runs average more episodes.
        seeds = shared.fresh_seeds(
            settings.evaluation_episodes + min(self.stagnation // 2, _TUNING.most_extra_seeds)
        )
        trials = Trials.create(samples, seeds, may_abandon=True)
        is_steady = not shared.terminations and shared.longest >= _TUNING.long_episode
        if is_steady and not self.is_patient and (self.stagnation + 1) % _TUNING.patient_every:
            record = self.last_best
            if record is not None and shared.champion.estimate:
                record = (
                    shared.champion.estimate.mean
                )  # Of whole episodes, which a good start cannot inflate.
            trials.partial_episode = PartialEpisode(shared.longest, record)
        return trials

    def _scored(self, shared: SharedState, trials: Trials, place: int) -> None:
        if trials is not self.trials or (search := self.search) is None:
            return
        fitness, champion = trials.fitness, shared.champion
        scored = fitness[~np.isnan(fitness)]
        bars = [bar for bar in (champion.estimate and champion.estimate.mean, self.record) if bar is not None]
        is_proposed = all(fitness[place] > bar for bar in bars) and fitness[place] == scored.max()
        if is_proposed:
            champion.propose(trials.genomes[place], self.name, float(fitness[place]))
        upper_half = _upper_half(scored)
        if not trials.complete:
            if self.record is None and not self.stagnation and len(scored) > 2:
                self.average = upper_half  # A first iteration of long episodes is too long to wait for.
            return
        self.trials, self.last_best = None, float(fitness.max())
        self.average = upper_half if self.average is None else (self.average + upper_half) / 2
        self._note_progress(upper_half, float(fitness.std()))
        if np.ptp(fitness) == 0:  # On a plateau the only information is that the steps are too small.
            self.is_patient = True
            search.strategy.sigma *= 2
        else:
            search.update(trials.genomes, fitness)
        search.strategy.sigma = float(np.clip(search.strategy.sigma, *_TUNING.sigma_limits))
        waiting = champion.race.waiting.get(self.name)
        if waiting is None or waiting.genome not in trials.genomes:
            champion.propose(search.centre, self.name, upper_half)

    def _note_progress(self, upper_half: float, deviation: float) -> None:
        is_clearly_better = self.record is None or upper_half > self.record + deviation / 2
        self.fruitless = 0 if is_clearly_better else self.fruitless + 1
        if self.record is None or upper_half > self.record:
            self.record, self.fruitless = upper_half, min(self.fruitless, _TUNING.creeping)


@dataclass(eq=False)
class LinearCMA(_RestartingCMA):
    """The founder's few weights, from zero. Where so small a network will do, nothing finds it sooner."""

    name: ClassVar[str] = LINEAR_CMA

    def prior(self, shared: SharedState) -> float:
        is_enabled = shared.settings.cma and shared.settings.preset != "paper"
        return (
            is_enabled * evolution_weight(shared) * min(1.0, FEW_WEIGHTS / shared.founder.n_connections) ** 2
        )

    def moving_average(self) -> float | None:
        return self.average

    def _new_search(self, sigma: float, shared: SharedState) -> WeightSearch:
        founder = shared.founder
        blank = Genome(founder.topology, np.zeros_like(founder.weights), shared.statistics.about_origin())
        search = WeightSearch.create(blank, sigma, shared.settings)
        strategy = search.strategy
        strategy.lengths[blank.network.sources == founder.topology.bias] = _TUNING.bias_spread
        strategy.covariance = strategy.lengths**2 if strategy.diagonal else np.diag(strategy.lengths**2)
        return search


@dataclass(eq=False)
class Refinement(_RestartingCMA):
    """The weights of a small champion that has stood for a while, or that this part has just made."""

    name: ClassVar[str] = CMA
    is_careful: ClassVar[bool] = True

    champion_since: int = 0  # A step.

    def prior(self, shared: SharedState) -> float:
        champion, settings = shared.champion, shared.settings
        if (
            not (settings.cma and champion.is_trained and shared.is_small(champion.genome))
            or settings.preset == "paper"
        ):
            return 0.0
        has_stood = shared.steps > _TUNING.long_reign * self.champion_since
        urgency = FOLLOWER_PRIOR if has_stood else float(champion.part == self.name)
        return urgency * evolution_weight(shared) * min(1.0, FEW_WEIGHTS / champion.genome.n_connections)

    def on_new_champion(self, shared: SharedState) -> None:
        super().on_new_champion(shared)
        self.champion_since = shared.steps
        if shared.champion.part != self.name:
            self.search, self.trials, self.stagnation = None, None, 0

    def _new_search(self, sigma: float, shared: SharedState) -> WeightSearch:
        start = shared.champion.genome.rescaled(shared.statistics.scaling)
        weights = start.network.weights
        typical = max(0.05, 0.75 * float(np.median(np.abs(weights))))
        # With more weights σ shrinks, so that a whole step stays as long.
        return WeightSearch.create(
            start, sigma * typical * min(1, FEW_WEIGHTS / len(weights)) ** 0.5, shared.settings
        )
