"""The teacher's own episodes, which set the standard and show how easy each seed is."""

import math
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from neat_rl_agent.evolution.trials import variance
from neat_rl_agent.shrinking.evidence import Standard

_SCREENING_EVERY = 3  # Of the seeds, where the others are held out for confirmation.
_GUESS_WEIGHT = 3  # Pairs of episodes.
# With no tolerance given, a cut may lose this share of the run's gain, or of the spread that luck causes.
_GAIN_SLACK, _LUCK_SLACK = 0.01, 0.5
_FEWEST, _ENOUGH, _MOST = 3, 12, 200  # Episodes.


@dataclass(frozen=True)
class Goal:
    steps: int
    min_return: float | None  # Without it, the teacher's return may fall
    tolerance: float | None  # by this share of itself, or else
    origin: float = 0.0  # by very little, for a run that began with this return.
    enough: int = 1  # Connections. No cut goes below so many, and the run may end once it is there.
    most: float = math.inf  # Connections: the teacher's size, where it has one.


@dataclass(eq=False)
class Reference:
    """Where the start decides much of a return, a few episodes on known seeds say as much as many others."""

    screening_seeds: list[int] = field(default_factory=list)
    held_out_seeds: list[int] = field(default_factory=list)  # No student is trained or picked on these.
    returns: dict[int, float] = field(default_factory=dict)
    steps: int = 0
    # The regression of good students' returns on the teacher's.
    products: float = 0.0
    squares: float = 0.0
    residuals: float = 0.0  # Squared,
    pairs: int = 0  # and how many.

    @property
    def teacher_return(self) -> float:
        return fmean(self.returns.values())

    @property
    def deviation(self) -> float:
        return math.sqrt(variance(list(self.returns.values())))

    @property
    def _guessed_spread(self) -> float:
        """Of a student's returns less their control variates, before any student has played."""
        return self.deviation / 2

    @property
    def episode_steps(self) -> float:
        return self.steps / len(self.returns)

    def add(self, seed: int, total: float, steps: int, goal: Goal) -> None:
        is_held_out = goal.min_return is None and len(self.returns) % _SCREENING_EVERY
        (self.held_out_seeds if is_held_out else self.screening_seeds).append(seed)
        self.returns[seed] = total
        self.steps += steps

    def is_complete(self, goal: Goal) -> bool:
        n, spent = len(self.returns), self.steps / goal.steps
        if n < _FEWEST:
            return False
        most = 0.2 if goal.min_return is None else 0.05
        if n >= _MOST or spent > most:
            return True
        return self._is_precise(goal) and (n >= _ENOUGH or spent > most / 2)

    def standard(self, goal: Goal) -> Standard:
        episodes = goal.steps / self.episode_steps
        least = int(np.clip(0.06 * episodes, 5, 50))
        most = int(np.clip(0.2 * episodes, 25, _MOST))
        # A tolerance is a margin in itself. A return that was named must hold on other episodes too.
        caution = 1.0 if goal.min_return is None else 2.5
        if goal.min_return is None and not self._is_precise(goal):
            most = max(least, len(self.held_out_seeds))  # Only the teacher's own seeds allow a comparison.
        worst = min(self.returns.values())
        return Standard(
            self.required(goal), caution, least, most, self.teacher_return, self._guessed_spread, worst
        )

    def required(self, goal: Goal) -> float:
        return self.teacher_return - self._slack(goal) if goal.min_return is None else goal.min_return

    def control_variate(self, seed: int) -> float:
        """How much more than usual a good network can expect on this seed."""
        if seed not in self.returns:
            return 0.0
        prior = 2 * self.deviation**2 + 1e-300
        slope = (self.products + prior / 2) / (self.squares + prior)
        return min(1.0, max(0.0, slope)) * (self.returns[seed] - self.teacher_return)

    def note(self, seed: int, excess: float) -> None:
        """A network's return on this seed was that much above its usual one."""
        if seed in self.returns:
            gap = self.returns[seed] - self.teacher_return
            self.products += gap * excess
            self.squares += gap * gap
            self.residuals += (excess - self.control_variate(seed)) ** 2
            self.pairs += 1

    def _slack(self, goal: Goal) -> float:
        if goal.min_return is not None:
            return abs(self.teacher_return - goal.min_return)
        if goal.tolerance is not None:
            return goal.tolerance * abs(self.teacher_return)
        guess = _GUESS_WEIGHT * self._guessed_spread**2
        spread = math.sqrt((guess + self.residuals) / (_GUESS_WEIGHT + self.pairs))
        return max(
            _GAIN_SLACK * (self.teacher_return - goal.origin), _LUCK_SLACK * min(spread, self.deviation)
        )

    def _is_precise(self, goal: Goal) -> bool:
        return self.deviation / math.sqrt(len(self.returns)) <= self._slack(goal) / 5
