"""Sharing environment steps among the parts, by who is ahead and who has lately improved the champion."""

from dataclasses import dataclass, field

from neat_rl_agent._knobs import k
from neat_rl_agent.search.commons import CMA, LEARNING, NEAT

RACE, SCOUT = "race", "scout"


@dataclass
class Budget:
    """Stride scheduling: a part's clock advances by its steps over its share, and the slowest goes next."""

    clocks: dict[str, float] = field(default_factory=dict)
    now: float = 0.0
    leader: str = SCOUT  # Whether the scout or the pupil has the better returns at present.
    credit: dict[str, float] = field(default_factory=dict)  # Fading shares of recent wins; at most 1 in all.

    def order(self, parts: list[str], urgent: bool) -> list[str]:
        parts = [p for p in parts if self.share(p) > 1e-6]
        return sorted(parts, key=lambda part: self.clocks.get(part, 0.0) * (k("urgent", 0.4) if urgent and part == RACE else 1))

    def share(self, part: str) -> float:
        ahead = self.leader == LEARNING
        base = {SCOUT: k("s_behind", 0.12) if ahead else k("s_scout", 0.7), NEAT: k("s_neat", 0.06), CMA: k("s_cma", 0.1), LEARNING: 1.0 if ahead else k("s_learn", 0.3), RACE: k("s_race", 0.25)}
        return base[part] + k("adapt", 0.5) * self.credit.get(part, 0.0)

    def charge(self, part: str, steps: int, elapsed: int) -> None:
        clock = self.clocks.get(part, 0.0)
        if part != RACE:
            self.now = max(self.now, clock)
        self.clocks[part] = clock + steps / self.share(part)
        self._fade(0.5 ** (steps / (k("memory", 0.3) * elapsed + 1)))

    def idle(self, part: str) -> None:
        """A part with nothing to do may not save up its turns, and races only a few."""
        self.clocks[part] = max(self.clocks.get(part, 0.0), self.now * (0.8 if part == RACE else 1))

    def reward(self, part: str) -> None:
        self._fade(0.5)
        self.credit[part] = self.credit.get(part, 0.0) + 0.5

    def _fade(self, factor: float) -> None:
        self.credit = {part: credit * factor for part, credit in self.credit.items()}
