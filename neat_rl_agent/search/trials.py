"""A set of genomes, each to be played on the same seeds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from neat_rl_agent._knobs import k
from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.residual.individual import learn_from
from neat_rl_agent.search.commons import Commons

_TRAINING_EXPLORATION = 0.1
_CURVE_STEPS = 5000


@dataclass(frozen=True, eq=False)
class Job:
    """A request, and what to do with its episode."""

    request: Request
    on_result: Callable[[Episode], None]


@dataclass(eq=False)
class Trials:
    """Common seeds cancel the luck of the start. Genomes that learn individually train first."""

    genomes: list[Genome]
    seeds: list[int]
    returns: np.ndarray  # [genome, seed]; NaN until played.
    lessons: list[int]  # Training episodes that each genome has left.
    unplayed: int
    may_abandon: bool = False
    # For each seed, the running return of the best episode so far, and the worst return.
    leaders: list[np.ndarray | None] = field(default_factory=list)
    glimpse: int = 0
    bar: float = 0.0
    # Episodes in play are not saved: after a load or a stop they are simply handed out again.
    _out: set[tuple[int, int]] = field(init=False, default_factory=set)
    _first_open: int = field(init=False, default=0)

    @classmethod
    def create(
        cls, genomes: list[Genome], seeds: list[int], lessons: int = 0, may_abandon: bool = False
    ) -> "Trials":
        returns = np.full((len(genomes), len(seeds)), np.nan)
        leaders: list[np.ndarray | None] = [None] * len(seeds)
        return cls(list(genomes), seeds, returns, [lessons] * len(genomes), returns.size, may_abandon, leaders)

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

    def ask(self, commons: Commons, on_scored: Callable[[int], None]) -> Job | None:
        """The next episode, if one can start. `on_scored` hears of each genome whose episodes are all in."""
        for place in range(self._first_open, len(self.genomes)):
            if self.lessons[place]:
                if (place, -1) not in self._out:
                    return self._training(place, commons)
                continue
            for column, result in enumerate(self.returns[place].tolist()):
                if result != result and (place, column) not in self._out:
                    return self._evaluation(place, column, on_scored)
            self._first_open += place == self._first_open
        return None

    def _training(self, place: int, commons: Commons) -> Job:
        def learn(episode: Episode) -> None:
            self._out.discard((place, -1))
            self.lessons[place] -= 1
            settings = commons.settings
            if commons.learning_rate is not None:
                settings = replace(settings, individual_learning_rate=commons.learning_rate)
            self.genomes[place], commons.td_error = learn_from(
                self.genomes[place], episode, commons.shape, settings, commons.reward_scale
            )

        self._out.add((place, -1))
        return Job(Request(self.genomes[place].network, commons.fresh_seeds(1)[0], _TRAINING_EXPLORATION), learn)

    def _evaluation(self, place: int, column: int, on_scored: Callable[[int], None]) -> Job:
        leader = self.leaders[column]

        def score(episode: Episode) -> None:
            self._out.discard((place, column))
            self.unplayed -= 1
            total, best = episode.total, self.leaders[column]
            if episode.abandoned and self.glimpse:
                total += episode.rewards[episode.steps // 3 :].mean() * (self.glimpse / k("horizon", 0.25) - episode.steps)
            elif episode.abandoned and leader is not None:
                # It is assumed to go on falling behind at the same rate, so that lasting longer ranks higher.
                behind = leader[min(episode.steps, len(leader)) - 1] - total
                total = min(total, leader[-1]) if episode.steps >= len(leader) else leader[-1] - behind * len(leader) / episode.steps
                if episode.steps >= len(leader):
                    total = leader[-1] - behind * (1 + len(leader) / episode.steps) / 2
            elif self.may_abandon and episode.steps <= _CURVE_STEPS and (best is None or total > best[-1]):
                self.leaders[column] = episode.rewards.cumsum()
            self.returns[place, column] = total
            if not np.isnan(self.returns[place]).any():
                on_scored(place)

        self._out.add((place, column))
        floor = None if leader is None else _floor(leader)
        if self.glimpse:
            bar = np.nanmax([self.bar, *self.returns[:, column]])
            bar += k("eager", 0.0) * abs(bar)
            full = int(self.glimpse / k("horizon", 0.25))
            floor = (bar - k("slack", 0.0) * abs(bar)) * np.arange(1, full + 1) / full if bar > -np.inf else np.full(full, np.inf)
            floor[: self.glimpse] = -np.inf
        return Job(Request(self.genomes[place].network, self.seeds[column], floor=floor), score)


def _floor(leader: np.ndarray) -> np.ndarray:
    """The leader's running return, less a margin, and with a grace period for gains that come late."""
    grace = max(1, int(k("grace", 0.2) * len(leader)))
    now = np.concatenate([leader, np.full(grace, leader[-1])])
    earlier = np.concatenate([np.zeros(grace), leader])
    floor = np.minimum(now, earlier) - k("margin", 0.2) * (max(leader.max(), 0) - min(leader.min(), 0))
    floor[:grace] = -np.inf
    return floor
