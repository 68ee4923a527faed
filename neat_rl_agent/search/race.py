"""Races on fresh episodes: the only way in which the default loop changes champion."""

import math
from dataclasses import dataclass, field
from statistics import fmean

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.search.commons import Commons
from neat_rl_agent.search.trials import Job
from neat_rl_agent.search.verdict import Standing, variance

_HOPELESS = 0.5  # Standard deviations below the champion, at which an offer is dropped without a race.
_MOST_PASSED = 2
_AUDITS = 3  # Times `race_episodes`.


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
    spread: float | None = None  # Of the latest champion to have played two seeds.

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
        if self.challenger is None and self._awaits_a_flaw(commons):
            return self._audit(commons)
        self.challenger = self.challenger or self._next_challenger(commons)
        if self.challenger is None:
            return None
        played = len(self._differences())
        ahead = min((commons.width + 1) // 2, commons.settings.race_episodes)
        for index in range(played, played + ahead):
            if index == len(self.heats):
                self.heats.append(Heat(commons.fresh_seeds(1)[0]))
            heat = self.heats[index]
            for runner, genome in (("challenger", self.challenger.genome), ("champion", commons.champion)):
                if getattr(heat, runner) is None and runner not in heat.out:
                    return self._job(heat, runner, genome, commons)
        return None

    def _awaits_a_flaw(self, commons: Commons) -> bool:
        """The champion always has the same return, and the offers at best match it with no fewer links."""
        known, size = self._champion_returns(), commons.champion.n_connections
        if len(known) < 2 or min(known) < max(known) or known[0] <= commons.worst:
            return False
        self.waiting = [offer for offer in self.waiting if offer.promise >= known[0]]
        return bool(self.waiting) and all(
            offer.promise == known[0] and offer.genome.n_connections >= size for offer in self.waiting
        )

    def _audit(self, commons: Commons) -> Job | None:
        """Play the champion alone on a new seed, since no offer can win until it fails on one."""
        heat = next((heat for heat in self.heats if heat.champion is None and not heat.out), None)
        if heat is None:
            if len(self.heats) >= _AUDITS * commons.settings.race_episodes:
                return None
            self.heats.insert(0, heat := Heat(commons.fresh_seeds(1)[0]))
        return self._job(heat, "champion", commons.champion, commons)

    def _next_challenger(self, commons: Commons) -> Offer | None:
        """By turns the most promising offer and the oldest, since promises are not all equally inflated."""
        known = self._champion_returns()
        bar = fmean(known) - _HOPELESS * self.spread if known and self.spread is not None else -math.inf
        while self.waiting:
            offer = self.waiting[0] if self.defeats % 2 else max(self.waiting, key=lambda o: o.promise)
            self.waiting.remove(offer)
            # Where a goal has yet to be found every return is the worst, and a race could only be a tie.
            promising = offer.promise >= bar and offer.promise > commons.worst
            if promising and not offer.genome.same_as(commons.champion):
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
        known, differences = self._champion_returns(), self._differences()
        if known:
            commons.champion_fitness = fmean(known)
        if len(known) > 1:
            self.spread = math.sqrt(variance(known))
        if not differences or self.challenger is None:
            return
        is_smaller = self.challenger.genome.n_connections < commons.champion.n_connections
        standing = Standing(differences, known, self.spread, self.challenger.promise, is_smaller, self.steps)
        won = standing.verdict(commons.steps, commons.settings.race_episodes)
        if commons.reign == 0 and sum(differences) > 0:
            won = True  # The first champion has random weights, and is not worth defending.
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
