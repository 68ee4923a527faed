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
    gains: dict[str, float] = field(default_factory=dict)  # Wins that the scheduler has yet to collect.
    spent: int = 0
    promises: dict[str, float] = field(default_factory=dict)

    def offer(self, genome: Genome, part: str, promise: float) -> None:
        if part not in self.waiting or promise >= self.promises[part] or k("latest", 1) and part == "learning":
            self.waiting[part], self.promises[part] = genome, promise

    def release(self) -> None:
        for heat in self.heats:
            heat._out.clear()

    def ask(self, commons: Commons) -> Job | None:
        while self.challenger is None or self.challenger is commons.champion:
            self.challenger = None
            if not self.waiting:
                return None
            self.part = max(self.waiting, key=lambda part: self.promises[part]) if self.spent % 2 == 0 else next(iter(self.waiting))
            self.challenger = self.waiting.pop(self.part)
            known = [heat.champion for heat in self.heats if heat.champion is not None]
            if len(known) > 1 and self.part != "learning" and self.promises[self.part] < np.mean(known) - k("hopeless", 1.0) * np.std(known):
                self.challenger = None
        ahead = len(self._differences()) + (commons.width + 1) // 2
        for index in range(min(ahead, self._longest(commons))):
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
        n, longest = len(differences), self._longest(commons)
        if n == 0 or self.challenger is None:
            return
        known = [heat.champion for heat in self.heats if heat.champion is not None]
        commons.champion_fitness = sum(known) / len(known)
        mean = sum(differences) / n
        # The champion's own spread counts as one more observation, which makes small samples cautious.
        spread = sum((value - commons.champion_fitness) ** 2 for value in known) / len(known)
        error = math.sqrt((sum((d - mean) ** 2 for d in differences) + k("prior", 1.0) * spread) / n / n)
        if n >= longest:
            smaller = self.challenger.n_connections < commons.champion.n_connections
            won = mean > k("zend", 0.0) * error or (mean == 0 and smaller)
        elif mean < -k("zrej", 0.7) * error:
            won = False
        elif n >= max(2, longest // k("minfrac", 4)) and mean > k("zacc", 2.0) * error:
            won = True
        else:
            return
        if won:
            results = [heat.challenger or 0.0 for heat in self.heats[:n]]
            self.gains[self.part] = self.gains.get(self.part, 0.0) + max(0.0, mean - error)
            commons.crown(self.challenger, self.part, float(np.mean(results)))
            self.heats = [Heat(heat.seed, heat.challenger) for heat in self.heats[:n]]
        else:
            # The seeds just used go to the back, so that the next challenger starts on others.
            kept = self.heats[n:] + self.heats[:n]
            self.spent += 1
            retire = self.spent % k("retire", 2) == 0
            self.heats = [Heat(heat.seed, heat.champion) for heat in kept[retire:]]
        self.challenger = None
