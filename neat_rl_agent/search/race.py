"""Races on fresh episodes: the only way in which the default loop changes champion."""

import math
from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent._knobs import k
from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.search.commons import Commons
from neat_rl_agent.search.trials import Job


@dataclass(eq=False)
class Heat:
    """One seed, played by the champion and by the present challenger."""

    seed: int
    champion: float | None = None
    challenger: float | None = None
    _out: set[str] = field(init=False, default_factory=set)


@dataclass(eq=False)
class Race:
    """A sequential paired test, which ends as soon as the result is clear.

    The champion's results serve again against later challengers, to whom those seeds are still new.
    Each race retires a seed, so that no run of luck protects a champion for long.
    """

    waiting: dict[str, Genome] = field(default_factory=dict)  # Each part's latest offer.
    challenger: Genome | None = None
    part: str = ""
    heats: list[Heat] = field(default_factory=list)
    steps: int = 0
    spent: int = 0
    passed: dict[str, int] = field(default_factory=dict)
    promises: dict[str, float] = field(default_factory=dict)

    def offer(self, genome: Genome, part: str, promise: float) -> None:
        if part in self.waiting and promise < self.promises[part] and self.passed.get(part, 0) < k("stale", 2):
            self.passed[part] = self.passed.get(part, 0) + 1
        else:
            self.waiting[part], self.promises[part], self.passed[part] = genome, promise, 0

    def urgent(self, commons: Commons) -> bool:
        known = [heat.champion for heat in self.heats if heat.champion is not None]
        return not known or any(self.promises[part] > max(known) for part in self.waiting)

    def release(self) -> None:
        for heat in self.heats:
            heat._out.clear()

    def ask(self, commons: Commons) -> Job | None:
        while self.challenger is None or self.challenger is commons.champion:
            self.challenger = None
            if not self.waiting:
                return None
            self.part = max(self.waiting, key=lambda part: self.promises[part]) if self.spent % 2 == 0 else next(iter(self.waiting))
            self.challenger, self.steps = self.waiting.pop(self.part), 0
            known = [heat.champion for heat in self.heats if heat.champion is not None]
            if len(known) > 1 and self.promises[self.part] < np.mean(known) - k("hopeless", 0.5) * np.std(known):
                self.challenger = None
        ahead = len(self._differences()) + (commons.width + 1) // 2
        for index in range(min(ahead, commons.settings.race_episodes)):
            if index == len(self.heats):
                self.heats.append(Heat(commons.fresh_seeds(1)[0]))
            heat = self.heats[index]
            for runner, genome in (("challenger", self.challenger), ("champion", commons.champion)):
                if getattr(heat, runner) is None and runner not in heat._out:
                    return self._job(heat, runner, genome, commons)
        return None

    def _job(self, heat: Heat, runner: str, genome: Genome, commons: Commons) -> Job:
        def score(episode: Episode) -> None:
            setattr(heat, runner, episode.total)
            if heat in self.heats:  # Otherwise the race ended while this was being played.
                self._judge(commons)

        heat._out.add(runner)
        return Job(Request(genome.network, heat.seed), score)

    def _longest(self, commons: Commons) -> int:
        """Early on, gains are large and cheap to find, so long races would be waste."""
        return min(commons.settings.race_episodes, k("race0", 3) + commons.episodes // k("racegrow", 15))

    def _differences(self) -> list[float]:
        differences = []
        for heat in self.heats:
            if heat.champion is None or heat.challenger is None:
                break
            differences.append(heat.challenger - heat.champion)
        return differences

    def _judge(self, commons: Commons) -> None:
        differences = self._differences()
        n, used = len(differences), self.steps / (k("racecost", 0.06) * commons.steps)
        if n == 0 or self.challenger is None:
            return
        known = [heat.champion for heat in self.heats if heat.champion is not None]
        commons.champion_fitness = sum(known) / len(known)
        mean = sum(differences) / n
        # The champion's own spread counts as one more observation, which makes small samples cautious.
        spread = sum((value - commons.champion_fitness) ** 2 for value in known) / len(known)
        error = math.sqrt((sum((d - mean) ** 2 for d in differences) + k("prior", 1.0) * spread) / n / n)
        if n >= commons.settings.race_episodes or (n >= 3 and used >= 1):
            smaller = self.challenger.n_connections < commons.champion.n_connections
            won = mean > k("zend", 0.3) * error or (mean == 0 and smaller)
        elif mean < -k("zrej", 0.7) * error:
            won = False
        elif n >= 2 and (used >= 0.25 or n >= 8) and mean > k("zacc", 2.0) * error:
            won = True
        else:
            return
        if won:
            results = [heat.challenger or 0.0 for heat in self.heats[:n]]
            commons.crown(self.challenger, self.part, float(np.mean(results)))
            self.heats = [Heat(heat.seed, heat.challenger) for heat in self.heats[:n]]
        else:
            # The seeds just used go to the back, so that the next challenger starts on others.
            kept = self.heats[n:] + self.heats[:n]
            self.spent += 1
            retire = self.spent % k("retire", 2) == 0
            self.heats = [Heat(heat.seed, heat.champion) for heat in kept[retire:]]
        self.challenger = None
