"""Sharing environment steps among the parts, by who has lately improved the champion."""

from dataclasses import dataclass, field

from neat_rl_agent._knobs import k
from neat_rl_agent.search.commons import CMA, LEARNING, NEAT

_BASE_SHARES = {NEAT: k("s_neat", 0.25), CMA: k("s_cma", 0.25), LEARNING: k("s_learn", 0.5)}


@dataclass
class Budget:
    """Stride scheduling: a part's clock advances by its steps over its share, and the slowest goes next."""

    clocks: dict[str, float] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)
    spent: dict[str, float] = field(default_factory=dict)

    def order(self, parts: list[str]) -> list[str]:
        return sorted(parts, key=lambda part: self.clocks.get(part, 0.0))

    def share(self, part: str) -> float:
        rates = {name: gain / (self.spent.get(name, 0.0) + 1) for name, gain in self.gains.items()}
        total = sum(rates.values())
        return _BASE_SHARES[part] + (k("adapt", 1.0) * rates.get(part, 0.0) / total if total else 0.0) * min(1.0, self.gains.get("", 1.0))

    def charge(self, part: str, steps: int, elapsed: int) -> None:
        self.clocks[part] = self.clocks.get(part, 0.0) + steps / self.share(part)
        fading = 0.5 ** (steps / (k("memory", 0.15) * elapsed + 1))
        for book in (self.gains, self.spent):
            for name in book:
                book[name] *= fading
        self.spent[part] = self.spent.get(part, 0.0) + steps

    def credit(self, part: str, gain: float) -> None:
        self.gains[part] = self.gains.get(part, 0.0) + gain
