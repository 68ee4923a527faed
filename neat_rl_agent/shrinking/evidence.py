"""What a network's episodes say about whether it reaches the required return."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist, fmean

from neat_rl_agent.evolution.trials import variance
from neat_rl_agent.policy.genome import Genome

# A failure not yet seen counts as one more episode, this far towards the worst. It fades out as they add up.
_UNSEEN_FAILURE, _FADED = 0.5, 40


@dataclass(eq=False)
class Candidate:
    """Its returns are less the control variates of their seeds, where the teacher has played those."""

    genome: Genome
    screened: list[float] = field(default_factory=list)
    fresh: list[float] = field(default_factory=list)  # Played only after it was picked for its other returns.
    is_fine_tuned: bool = False  # CMA-ES has led it or its forebears away from the teacher.
    attempts: int = 0  # At mending it or its forebears, since that last helped.
    _moments: tuple[int, float, float] = field(init=False, default=(0, 0.0, 0.0))

    @property
    def size(self) -> int:
        return self.genome.n_connections

    @property
    def returns(self) -> list[float]:
        return self.screened + self.fresh

    @property
    def mean(self) -> float:
        return self._current_moments()[1]

    @property
    def variance(self) -> float:
        return self._current_moments()[2]

    def _current_moments(self) -> tuple[int, float, float]:
        """Every choice of an episode asks for those of all candidates, and returns are only ever added."""
        if self._moments[0] != len(self.screened) + len(self.fresh):
            self._moments = len(returns := self.returns), fmean(returns), variance(returns)
        return self._moments


@dataclass(eq=False)
class Standard:
    """The required return, and the proof of it that a new champion must give."""

    required: float
    caution: float  # Standard errors by which fresh episodes must clear `required`.
    least_episodes: int
    most_episodes: int
    teacher_return: float  # Its mean.
    spread: float  # What a standard deviation is taken to be, until a network's episodes show its own.
    worst: float  # The lowest return that could befall a network which seems good.

    def error(self, returns: list[float]) -> float:
        return self._error(len(returns), variance(returns), _UNSEEN_FAILURE)

    def is_met(self, candidate: Candidate) -> bool:
        fresh = candidate.fresh
        enough = len(fresh) >= self.least_episodes
        return enough and fmean(fresh) - self.caution * self.error(fresh) >= self.required

    def keeps_up(self, candidate: Candidate) -> bool:
        """Whether it does as well as a teacher that itself falls short. No cut could do more."""
        return self.teacher_return < self.required and candidate.mean >= self.teacher_return - self.spread

    def surplus(self, candidate: Candidate) -> float:
        """Its mean return, less the one at which the longest confirmation would just succeed."""
        margin = self.caution * self._deviation(candidate) / math.sqrt(self.most_episodes)
        return candidate.mean - self.required - margin

    def chance(self, candidate: Candidate) -> float:
        """That a confirmation would succeed."""
        if len(candidate.fresh) >= self.most_episodes:
            return 0.0
        error = self._error(len(candidate.returns), candidate.variance, _UNSEEN_FAILURE / 4)
        surplus = self.surplus(candidate)
        return NormalDist().cdf(surplus / error) if error else float(surplus >= 0)

    def episodes_to_confirm(self, candidate: Candidate) -> int:
        """How many more, if they go as those so far."""
        margin, each = candidate.mean - self.required, candidate.variance
        n = max(self.least_episodes, len(candidate.fresh) + 1)
        while n < self.most_episodes and self.caution * self._error(n, each, _UNSEEN_FAILURE) > margin:
            n = min(self.most_episodes, math.ceil(1.1 * n))
        return n - len(candidate.fresh)

    def _error(self, n: int, variance: float, unseen: float) -> float:
        failure = unseen * (self.teacher_return - self.worst) * max(0.0, 1 - n / _FADED)
        return math.sqrt(n * variance + self.spread**2 + failure**2) / n

    def _deviation(self, candidate: Candidate) -> float:
        return math.sqrt(candidate.variance + self.spread**2 / len(candidate.returns))
