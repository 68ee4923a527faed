"""Races on fresh episodes: the only way in which the default loop changes champion."""

import math
from dataclasses import dataclass, field
from statistics import fmean

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.search.commons import Commons
from neat_rl_agent.search.trials import Job

# The challenger's lead, in standard errors, that loses at once, wins early, and wins at the end.
_LOSING, _CLEAR, _ENOUGH = -0.7, 2.0, 0.3
_ALLOWANCE = 0.06  # A race may take this share of the steps so far: early gains are large and easy to see.
_TIES = 6  # Heats to play before equal returns are believed.
_HOPELESS = 0.5  # Standard deviations below the champion, at which an offer is dropped without a race.
_MOST_PASSED = 2


@dataclass(eq=False)
class Offer:
    genome: Genome
    part: str
    promise: float  # The return for which it was offered: often a lucky one.
    passed: int = 0  # Later, less promising offers of the same part that it has kept out.


@dataclass(eq=False)
class Heat:
    """One seed, played by the champion and by the present challenger."""

    seed: int
    champion: float | None = None
    challenger: float | None = None
    out: set[str] = field(init=False, default_factory=set)


def _variance(values: list[float]) -> float:
    mean = fmean(values)
    return fmean((value - mean) * (value - mean) for value in values)


@dataclass(eq=False)
class Race:
    """A sequential paired test, which ends as soon as the result is clear.

    The champion's results serve again against later challengers, to whom those seeds are still new.
    Every other defeat retires a seed, so that no run of luck protects a champion for long.
    """

    waiting: list[Offer] = field(default_factory=list)  # At most one of each part.
    challenger: Offer | None = None
    heats: list[Heat] = field(default_factory=list)
    steps: int = 0  # Of the present race.
    defeats: int = 0

    def offer(self, genome: Genome, part: str, promise: float) -> None:
        new = Offer(genome, part, float(promise))
        for place, old in enumerate(self.waiting):
            if old.part == part:
                old.passed += 1
                if new.promise >= old.promise or old.passed > _MOST_PASSED:
                    self.waiting[place] = new
                return
        self.waiting.append(new)

    @property
    def urgent(self) -> bool:
        """Whether an offer promises as much as the champion has ever shown."""
        known = self._champion_returns()
        return not known or any(min(known) < offer.promise >= max(known) for offer in self.waiting)

    def release(self) -> None:
        for heat in self.heats:
            heat.out.clear()

    def ask(self, commons: Commons) -> Job | None:
        self.challenger = self.challenger or self._next_challenger(commons)
        if self.challenger is None:
            return None
        played = len(self._differences())
        ahead = max(1, min((commons.width + 1) // 2, commons.settings.race_episodes - played))
        for index in range(played, played + ahead):
            if index == len(self.heats):
                self.heats.append(Heat(commons.fresh_seeds(1)[0]))
            heat = self.heats[index]
            for runner, genome in (("challenger", self.challenger.genome), ("champion", commons.champion)):
                if getattr(heat, runner) is None and runner not in heat.out:
                    return self._job(heat, runner, genome, commons)
        return None

    def _next_challenger(self, commons: Commons) -> Offer | None:
        """By turns the most promising offer and the oldest, since promises are not all equally inflated."""
        known = self._champion_returns()
        bar = fmean(known) - _HOPELESS * math.sqrt(_variance(known)) if len(known) > 1 else -math.inf
        while self.waiting:
            offer = self.waiting[0] if self.defeats % 2 else max(self.waiting, key=lambda o: o.promise)
            self.waiting.remove(offer)
            if offer.promise >= bar and not offer.genome.same_as(commons.champion):
                self.steps = 0
                return offer
        return None

    def _job(self, heat: Heat, runner: str, genome: Genome, commons: Commons) -> Job:
        def score(episode: Episode) -> None:
            if heat in self.heats:  # Otherwise the race ended while this was being played.
                setattr(heat, runner, episode.total)
                self.steps += episode.steps
                self._judge(commons)

        heat.out.add(runner)
        return Job(Request(genome.network, heat.seed), score)

    def _champion_returns(self) -> list[float]:
        return [heat.champion for heat in self.heats if heat.champion is not None]

    def _differences(self) -> list[float]:
        """Up to the first unfinished heat: short episodes come back sooner, and must not count for more."""
        differences = []
        for heat in self.heats:
            if heat.champion is None or heat.challenger is None:
                break
            differences.append(heat.challenger - heat.champion)
        return differences

    def _judge(self, commons: Commons) -> None:
        differences = self._differences()
        if not differences or self.challenger is None:
            return
        commons.champion_fitness = fmean(self._champion_returns())
        won = self._verdict(differences, self.challenger.genome, commons)
        if won is None:
            return
        used, unused = self.heats[: len(differences)], self.heats[len(differences) :]
        if won:
            self.heats = [Heat(heat.seed, heat.challenger) for heat in used]
            commons.crown(self.challenger.genome, self.challenger.part, fmean(self._champion_returns()))
        else:
            # The seeds just used go to the back, so that the next challenger starts on others.
            self.defeats += 1
            kept = (unused + used)[self.defeats % 2 == 0 :]
            self.heats = [Heat(heat.seed, heat.champion) for heat in kept]
        self.challenger = None

    def _verdict(self, differences: list[float], challenger: Genome, commons: Commons) -> bool | None:
        n, lead, spent = len(differences), fmean(differences), self.steps / (_ALLOWANCE * commons.steps)
        # The champion's own spread counts as one more observation, which makes small samples cautious.
        error = math.sqrt(n * _variance(differences) + _variance(self._champion_returns())) / n
        tied = not any(differences)
        if n >= commons.settings.race_episodes or (spent >= 1 and n >= (_TIES if tied else 3)):
            return (
                challenger.n_connections < commons.champion.n_connections if tied else lead > _ENOUGH * error
            )
        if lead < _LOSING * error:
            return False
        if n >= 2 and (spent >= 0.25 or n >= 8) and lead > _CLEAR * error:
            return True
        return None
