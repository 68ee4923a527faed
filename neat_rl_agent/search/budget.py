"""Sharing environment steps among the parts, by who is ahead and who has lately improved the champion."""

from dataclasses import dataclass, field

from neat_rl_agent.search.shared_state import CMA, LEARNING, LINEAR_CMA, NEAT
from neat_rl_agent.settings import Settings

RACE = "race"
NOBODY = "nobody"  # Linear CMA-ES has the better returns, but has stopped improving.
LINEAR_CMA_BY_FAR = "linear_cma_by_far"  # It keeps winning, and the student is not catching up.

_SHARES = {NEAT: 0.06, CMA: 0.1, RACE: 0.25}
_SHARES_BY_LEADER = {
    LINEAR_CMA_BY_FAR: {LINEAR_CMA: 1.0, LEARNING: 0.1},
    LINEAR_CMA: {LINEAR_CMA: 0.7, LEARNING: 0.3},
    NOBODY: {LINEAR_CMA: 0.4, LEARNING: 0.6},
    LEARNING: {LINEAR_CMA: 0.15, LEARNING: 1.0},
}
_NEAT_FOR_MEMORY = 0.3  # Only NEAT makes recurrent links.
_BONUS = 0.5  # Shared among the recent winners.
_HALF_LIFE = 0.3  # Of the bonus, as a share of the steps so far.
_URGENCY = 0.4  # An urgent race's clock is read at this fraction.
_RACE_SAVINGS = 0.2
_WINNING = 0.2  # Credit.


@dataclass
class Budget:
    """Stride scheduling: a part's clock advances by its steps over its share, and the slowest goes next."""

    clocks: dict[str, float] = field(default_factory=dict)
    now: float = 0.0
    leader: str = LINEAR_CMA  # Whether linear CMA-ES or the student has the better returns.
    credit: dict[str, float] = field(default_factory=dict)  # Fading shares of recent wins; at most 1 in all.

    def order(self, parts: list[str], urgent: bool) -> list[str]:
        def clock(part: str) -> float:
            return self.clocks.get(part, 0.0) * (_URGENCY if urgent and part == RACE else 1)

        return sorted(parts, key=clock)

    def share(self, part: str, settings: Settings) -> float:
        shares = _SHARES | _SHARES_BY_LEADER[self.leader]
        if settings.learning != "shared":
            shares[NEAT] = shares[LEARNING]  # With no student, only NEAT can grow a network.
        elif settings.recurrent:
            shares[NEAT] = _NEAT_FOR_MEMORY
        return shares[part] + _BONUS * self.credit.get(part, 0.0)

    def charge(self, part: str, steps: int, elapsed: int, settings: Settings) -> None:
        clock = self.clocks.get(part, 0.0)
        if part != RACE:
            self.now = max(self.now, clock)
        self.clocks[part] = clock + steps / self.share(part, settings)
        self._fade(0.5 ** (steps / (_HALF_LIFE * elapsed + 1)))

    def idle(self, part: str) -> None:
        """A part with nothing to do may not save up its turns, and races only a few."""
        earliest = self.now * (1 - _RACE_SAVINGS if part == RACE else 1)
        self.clocks[part] = max(self.clocks.get(part, 0.0), earliest)

    def is_winning(self, part: str) -> bool:
        return self.credit.get(part, 0.0) > _WINNING

    def reward(self, part: str) -> None:
        self._fade(0.5)
        self.credit[part] = self.credit.get(part, 0.0) + 0.5

    def _fade(self, factor: float) -> None:
        self.credit = {part: credit * factor for part, credit in self.credit.items()}
