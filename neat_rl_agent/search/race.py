"""Races on fresh episodes: the only way in which the default loop changes champion."""

import math
from dataclasses import dataclass, field
from statistics import fmean

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.search.shared_state import SharedState
from neat_rl_agent.search.trials import Job
from neat_rl_agent.search.verdict import Standing, price_of_size, variance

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
class PairedEpisode:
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
    pairs: list[PairedEpisode] = field(default_factory=list)
    steps: int = 0  # Of the present race.
    defeats: int = 0
    spread: float | None = None  # Of the latest champion to have played two seeds.
    # Connections. A larger challenger must win clearly, or luck would soon undo what shrinking has done.
    guarded_above: float = field(init=False, default=math.inf)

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

    def expire(self) -> None:
        """Retire half of the champion's results, so that none outlives a change too slight to notice."""
        if self.challenger is None:
            self.pairs = self.pairs[(len(self.pairs) + 1) // 2 :]

    def restart(self) -> None:
        """There is a champion that no race made. The offers that wait can still challenge it."""
        self.challenger, self.pairs = None, []

    def release(self) -> None:
        for pair in self.pairs:
            pair.out.clear()

    def ask(self, shared: SharedState) -> Job | None:
        if self.challenger is None and self._awaits_a_flaw(shared):
            return self._audit(shared)
        self.challenger = self.challenger or self._next_challenger(shared)
        if self.challenger is None:
            return None
        played = len(self._differences())
        ahead = min((shared.width + 1) // 2, shared.settings.race_episodes)
        for index in range(played, played + ahead):
            if index == len(self.pairs):
                self.pairs.append(PairedEpisode(shared.fresh_seeds(1)[0]))
            pair = self.pairs[index]
            for runner, genome in (("challenger", self.challenger.genome), ("champion", shared.champion)):
                if getattr(pair, runner) is None and runner not in pair.out:
                    return self._job(pair, runner, genome, shared)
        return None

    def _awaits_a_flaw(self, shared: SharedState) -> bool:
        """The champion always has the same return, and the offers at best match it with no fewer links."""
        known, size = self._champion_returns(), shared.champion.n_connections
        if len(known) < 2 or min(known) < max(known) or known[0] <= shared.worst:
            return False
        self.waiting = [offer for offer in self.waiting if offer.promise >= known[0]]
        return bool(self.waiting) and all(
            offer.promise == known[0] and offer.genome.n_connections >= size for offer in self.waiting
        )

    def _audit(self, shared: SharedState) -> Job | None:
        """Play the champion alone on a new seed, since no offer can win until it fails on one."""
        pair = next((pair for pair in self.pairs if pair.champion is None and not pair.out), None)
        if pair is None:
            if len(self.pairs) >= _AUDITS * shared.settings.race_episodes:
                return None
            self.pairs.insert(0, pair := PairedEpisode(shared.fresh_seeds(1)[0]))
        return self._job(pair, "champion", shared.champion, shared)

    def _next_challenger(self, shared: SharedState) -> Offer | None:
        """By turns the most promising offer and the oldest, since promises are not all equally inflated."""
        known = self._champion_returns()
        bar = -math.inf
        if known and self.spread is not None:
            bar = fmean(known) - self.spread * (_HOPELESS + 1 / math.sqrt(len(known)))
        while self.waiting:
            offer = self.waiting[0] if self.defeats % 2 else max(self.waiting, key=lambda o: o.promise)
            self.waiting.remove(offer)
            # Where a goal has yet to be found every return is the worst, and a race could only be a tie.
            promising = offer.promise >= bar and offer.promise > shared.worst
            if promising and not offer.genome.same_as(shared.champion):
                self.steps = 0
                return offer
        return None

    def _job(self, pair: PairedEpisode, runner: str, genome: Genome, shared: SharedState) -> Job:
        def score(episode: Episode) -> None:
            if pair in self.pairs:  # Otherwise the race ended while this was being played.
                setattr(pair, runner, episode.total)
                self.steps += episode.steps
                self._judge(shared)

        pair.out.add(runner)
        return Job(Request(genome.network, pair.seed), score)

    def _champion_returns(self) -> list[float]:
        return [pair.champion for pair in self.pairs if pair.champion is not None]

    def _differences(self) -> list[float]:
        """Up to the first unfinished pair: short episodes come back sooner, and must not count for more."""
        differences = []
        for pair in self.pairs:
            if pair.champion is None or pair.challenger is None:
                break
            differences.append(pair.challenger - pair.champion)
        return differences

    def _handicap(self, challenger: Genome, differences: list[float], shared: SharedState) -> float:
        """What a large challenger must gain over a small champion, or a small one may lose to a large."""
        if shared.champion_fitness is None or shared.baseline is None:
            return 0.0
        gain = shared.champion_fitness - shared.baseline
        if challenger.n_connections > self.guarded_above:
            return price_of_size(gain, math.sqrt(variance(differences)))
        return (shared.is_small(shared.champion) - shared.is_small(challenger)) * price_of_size(gain, 0.0)

    def _judge(self, shared: SharedState) -> None:
        known, differences = self._champion_returns(), self._differences()
        if known:
            shared.champion_fitness = fmean(known)
        if len(known) > 1:
            self.spread = math.sqrt(variance(known))
        if not differences or self.challenger is None:
            return
        is_smaller = self.challenger.genome.n_connections < shared.champion.n_connections
        handicap = self._handicap(self.challenger.genome, differences, shared)
        # A challenger that only ever ties or gains has found a flaw, however rare.
        is_guarded = self.challenger.genome.n_connections > self.guarded_above and min(differences) != 0
        differences = [difference - handicap for difference in differences]
        standing = Standing(differences, known, self.spread, self.challenger.promise, is_smaller, self.steps)
        won = standing.verdict(shared.steps, shared.settings.race_episodes, is_guarded)
        if shared.champion_version == 0 and sum(differences) > 0:
            won = True  # The first champion has random weights, and is not worth defending.
        if won is None:
            return
        used, unused = self.pairs[: len(differences)], self.pairs[len(differences) :]
        if won:
            self.pairs = [PairedEpisode(pair.seed, pair.challenger) for pair in used]
            shared.promote(self.challenger.genome, self.challenger.part, fmean(self._champion_returns()))
        else:
            # The seeds just used go to the back, so that the next challenger starts on others.
            self.defeats += 1
            kept = (unused + used)[self.defeats % 2 == 0 :]
            self.pairs = [PairedEpisode(pair.seed, pair.champion) for pair in kept]
        self.challenger = None
