"""One policy on fixed seeds, and what it has met there."""

import math
import zlib
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np
from scipy.special import stdtr

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.evolution.trials import variance
from neat_rl_agent.policy.genome import Genome

TEST_STEPS = 200  # At least; a test has as many episodes as that takes.
_EXPLORATION = 0.1  # So that it also tries what its policy would not.
FIRST_EXPLORATION = 3.0  # So high that nearly every action is random.


@dataclass
class Outcome:
    """Of one playing of a test."""

    returns: list[float] = field(default_factory=list)
    steps: int = 0
    checksum: int = 0  # Of every observation and reward.

    def add(self, episode: Episode) -> None:
        self.returns.append(episode.total)
        self.steps += episode.steps
        for values in (episode.inputs, episode.rewards):  # In the precision that every collector keeps.
            self.checksum = zlib.crc32(values.astype(np.float32).tobytes(), self.checksum)


@dataclass(eq=False)
class ChangeTest:
    genome: Genome  # The champion at step `chosen_at`.
    chosen_at: int
    seed: int
    batch_size: int
    is_first: bool = False  # It is the run's first, random episode, which serves until there is a better one.
    outcomes: list[Outcome] = field(default_factory=list)  # Known to be of the present task.

    def request(self, playing: Outcome) -> Request:
        seed = self.seed + len(playing.returns) * self.batch_size
        if self.is_first:
            return Request(self.genome.network, seed, FIRST_EXPLORATION)
        return Request(self.genome.network, seed, _EXPLORATION, is_careful=True)

    def is_complete(self, playing: Outcome) -> bool:
        return self.is_first or playing.steps >= TEST_STEPS

    def has_seen(self, outcome: Outcome) -> bool:
        return any(earlier.checksum == outcome.checksum for earlier in self.outcomes)

    def chance(self, recent: list[Outcome], slight: float) -> float:
        """Student's test, of whether the mean return has shifted by more than `slight`."""
        old, new = ([fmean(outcome.returns) for outcome in each] for each in (self.outcomes, recent))
        shift, freedom = max(0.0, abs(fmean(new) - fmean(old)) - slight), len(old) + len(new) - 1
        # Few results can tie by luck, so some variance is assumed: less where many episodes agree.
        luck = max(max(np.ptp(each.returns), shift / len(each.returns)) for each in self.outcomes + recent)
        squares = len(old) * variance(old) + len(new) * variance(new) + min(shift, luck) ** 2 / 10
        error = math.sqrt(squares / freedom * (1 / len(old) + 1 / len(new)))
        return 2 * float(stdtr(freedom, -shift / error)) if error else 1.0


def all_alike(outcomes: list[Outcome]) -> bool:
    return len({outcome.checksum for outcome in outcomes}) == 1
