"""A set of genomes, each to be played on the same seeds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.early_stopping import PartialEpisode, estimate_behind, threshold_behind
from neat_rl_agent.evolution.individual_learning import learn_from
from neat_rl_agent.policy.genome import Genome

_TRAINING_EXPLORATION = 0.1
_LONGEST_LEADER = 5000  # Steps; its threshold travels with every request.
_TRAINING = -1  # In place of a seed's column.


def variance(returns: list[float]) -> float:
    mean = fmean(returns)
    return fmean((each - mean) * (each - mean) for each in returns)


@dataclass(frozen=True, eq=False)
class Job:
    """A request, and what to do with its episode."""

    request: Request
    on_result: Callable[[Episode], None]
    batch_size: int | None = None  # By default, the run's present one.


@dataclass(eq=False)
class Trials:
    """Common seeds cancel the luck of the start. Genomes that learn individually train first."""

    genomes: list[Genome]
    seeds: list[int]
    returns: np.ndarray  # [genome, seed]; NaN until played.
    training_left: list[int]  # Training episodes that each genome has left.
    unplayed: int
    leaders: list[np.ndarray | None]  # For each seed, the running return of the best episode so far.
    may_abandon: bool = False
    partial_episode: PartialEpisode | None = None
    # Episodes in play are not saved: after a load or a stop they are simply handed out again.
    _out: set[tuple[int, int]] = field(init=False, default_factory=set)
    _first_open: int = field(init=False, default=0)

    @classmethod
    def create(
        cls, genomes: list[Genome], seeds: list[int], training: int = 0, may_abandon: bool = False
    ) -> "Trials":
        returns = np.full((len(genomes), len(seeds)), np.nan)
        leaders: list[np.ndarray | None] = [None] * len(seeds)
        left = [training] * len(genomes)
        return cls(list(genomes), seeds, returns, left, returns.size, leaders, may_abandon)

    @property
    def complete(self) -> bool:
        return self.unplayed == 0

    @property
    def fitness(self) -> np.ndarray:
        """Each genome's mean return; NaN until all of its episodes are in."""
        return self.returns.mean(axis=1)

    def release(self) -> None:
        self._out.clear()
        self._first_open = 0

    def ask(self, context: Context, on_scored: Callable[[int], None]) -> Job | None:
        """The next episode, if one can start. `on_scored` hears of each genome whose episodes are all in."""
        for place in range(self._first_open, len(self.genomes)):
            if self.training_left[place]:
                if (place, _TRAINING) not in self._out:
                    return self._training(place, context)
                continue
            for column, result in enumerate(self.returns[place].tolist()):
                if math.isnan(result) and (place, column) not in self._out:
                    return self._evaluation(place, column, context, on_scored)
            self._first_open += place == self._first_open
        return None

    def _training(self, place: int, context: Context) -> Job:
        def learn(episode: Episode) -> None:
            self._out.discard((place, _TRAINING))
            self.training_left[place] -= 1
            settings = context.settings
            if context.learning_rate is not None:
                settings = replace(settings, individual_learning_rate=context.learning_rate)
            self.genomes[place], context.td_error = learn_from(
                self.genomes[place], episode, context.shape, settings, context.reward_scale
            )

        self._out.add((place, _TRAINING))
        seed = context.fresh_seeds(1)[0]
        return Job(Request(self.genomes[place].network, seed, _TRAINING_EXPLORATION), learn)

    def _evaluation(self, place: int, column: int, context: Context, on_scored: Callable[[int], None]) -> Job:
        leader, stop_below = self.leaders[column], None
        if context.settings.abandon_episodes and self.partial_episode:
            stop_below = self.partial_episode.stop_below(self.returns[:, column])
        elif context.settings.abandon_episodes and leader is not None:
            stop_below = threshold_behind(leader)

        def score(episode: Episode) -> None:
            total, best = episode.total, self.leaders[column]
            if episode.abandoned and self.partial_episode:
                total = self.partial_episode.estimate(episode)
            elif episode.abandoned and leader is not None:
                total = estimate_behind(leader, episode)
            elif self.may_abandon and episode.steps <= _LONGEST_LEADER and (best is None or total > best[-1]):
                self.leaders[column] = episode.rewards.cumsum()
            self._out.discard((place, column))
            self.unplayed -= 1
            self.returns[place, column] = total
            if not np.isnan(self.returns[place]).any():
                on_scored(place)

        self._out.add((place, column))
        return Job(Request(self.genomes[place].network, self.seeds[column], stop_below=stop_below), score)
