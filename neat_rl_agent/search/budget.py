"""Sharing environment steps among the parts, by who has lately improved the champion."""

from dataclasses import dataclass, field

from neat_rl_agent._knobs import k
from neat_rl_agent.search.commons import CMA, LEARNING, NEAT

RACE = "race"


@dataclass
class Budget:
    """Stride scheduling: a part's clock advances by its steps over its share, and the slowest goes next."""

    clocks: dict[str, float] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)
    spent: dict[str, float] = field(default_factory=dict)
    now: float = 0.0

    def order(self, parts: list[str]) -> list[str]:
        parts = [p for p in parts if self.share(p) > 1e-6]
        return sorted(parts, key=lambda part: self.clocks.get(part, 0.0))

    def idle(self, part: str, elapsed: int) -> None:
        """A part with nothing to do may not save up its turns without limit."""
        self.clocks[part] = max(self.clocks.get(part, 0.0), self.now - (k("save", 0.2) * self.now if part == RACE else 0))

    def share(self, part: str) -> float:
        rates = {name: gain / (self.spent.get(name, 0.0) + 1) for name, gain in self.gains.items()}
        total = sum(rates.values())
        base = {"scout": k("s_scout", 0.3), NEAT: k("s_neat", 0.1), CMA: k("s_cma", 0.2), LEARNING: k("s_learn", 0.5), RACE: k("s_race", 0.4)}
        return base[part] + (k("adapt", 1.0) * rates.get(part, 0.0) / total if total else 0.0)

    def charge(self, part: str, steps: int, elapsed: int) -> None:
        if part != RACE:
            self.now = max(self.now, self.clocks.get(part, 0.0))
        self.clocks[part] = self.clocks.get(part, 0.0) + steps / self.share(part)
        fading = 0.5 ** (steps / (k("memory", 0.15) * elapsed + 1))
        for book in (self.gains, self.spent):
            for name in book:
                book[name] *= fading
        self.spent[part] = self.spent.get(part, 0.0) + steps

    def credit(self, part: str, gain: float) -> None:
        self.gains[part] = self.gains.get(part, 0.0) + gain
