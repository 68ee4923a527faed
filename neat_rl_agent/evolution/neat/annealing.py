"""Simulated annealing of the mutation rates, equations 2.5 to 2.7."""

from dataclasses import dataclass

from neat_rl_agent.settings import Settings


def _clamp(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))


@dataclass
class Annealing:
    add_node: float  # x of 2.5, before the clamp
    add_link: float  # x of 2.6, before the clamp
    mutate_only: float  # x of 2.7
    temperature: int = 0  # T: generations since the last reset
    stagnant: int = 0

    @classmethod
    def create(cls, settings: Settings) -> "Annealing":
        return cls(
            settings.add_node_probability, settings.add_link_probability, settings.mutate_only_probability
        )

    def add_node_probability(self, settings: Settings) -> float:
        return self._rate(self.add_node, settings.add_node_min, settings.add_node_max, settings)

    def add_link_probability(self, settings: Settings) -> float:
        return self._rate(self.add_link, settings.add_link_min, settings.add_link_max, settings)

    def advance(self, improved: bool, settings: Settings) -> None:
        self.stagnant = 0 if improved else self.stagnant + 1
        failing = self.stagnant >= settings.annealing_patience
        step = -settings.annealing_step if failing else settings.annealing_step  # k_3 Δ
        self.mutate_only = _clamp(self.mutate_only + step, settings.mutate_only_min, settings.mutate_only_max)
        if failing or (not improved and settings.preset == "paper"):
            self.add_node, self.add_link = settings.add_node_probability, settings.add_link_probability
            self.temperature = 0
        else:
            self.temperature += 1
            self.add_node -= 1 / (settings.add_node_cooling * self.temperature)  # 2.5
            self.add_link -= 1 / (settings.add_link_cooling * self.temperature)  # 2.6

    def _rate(self, x: float, low: float, high: float, settings: Settings) -> float:
        """The paper resets π itself, to a starting value that lies above the limits of 2.5 and 2.6."""
        return x if self.temperature == 0 and settings.preset == "paper" else _clamp(x, low, high)
