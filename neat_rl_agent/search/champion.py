"""The best policy known, and its only owner."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import fmean

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Job
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.search.estimate import Estimate, with_sample
from neat_rl_agent.search.history import INITIAL, LEARNING, Promotion, shown_as
from neat_rl_agent.search.paired_test import PairedTest
from neat_rl_agent.search.race import Candidate, Pair, Race

_TEST = PairedTest()
_HOPELESS = 0.5  # Standard deviations below the champion, at which a candidate is dropped without a race.
_MOST_PROMOTIONS = 2000


@dataclass(eq=False)
class Champion:
    """Parts `propose` candidates, which take over only by winning a race on fresh seeds."""

    genome: Genome
    part: str = INITIAL  # Where it came from.
    is_trained: bool = False  # The first has random weights, unless the user gave it.
    estimate: Estimate | None = None  # From every whole episode that it has played without noise.
    spread: float | None = None  # The standard deviation of the latest champion to have played twice.
    promotions: list[Promotion] = field(default_factory=list)
    race: Race = field(init=False, default_factory=Race)  # Saved with the scheduler.

    def propose(
        self, genome: Genome, part: str, estimated_return: float | None = None, is_rising: bool = False
    ) -> None:
        """The candidate takes the place of any that the same part has waiting."""
        is_rising |= part in self.race.waiting and self.race.waiting[part].is_rising
        self.race.waiting[part] = Candidate(genome, part, estimated_return, is_rising)

    def appoint(self, genome: Genome, part: str, estimate: Estimate | None, step: int) -> None:
        """Change champion. Besides a race, only the user, the paper's loop and a thorough learner do."""
        self.genome, self.part, self.estimate, self.is_trained = genome, part, estimate, True
        self.race.challenger, self.race.pairs, self.race.audits = None, [], 0
        if estimate is not None:
            if len(self.promotions) >= _MOST_PROMOTIONS:
                del self.promotions[1::2]
            sizes = genome.n_connections, genome.n_hidden
            self.promotions.append(Promotion(step, shown_as(part), estimate.mean, *sizes))

    def fit_first_scaling(self, scaling: Scaling) -> None:
        if not self.is_trained:
            self.genome = replace(self.genome, scaling=scaling)

    def forget_returns(self) -> None:
        self.estimate, self.spread, self.race = None, None, Race()

    def evaluation(self, seed: int) -> Job:
        """One more episode for its estimate."""
        genome = self.genome
        return Job(Request(genome.network, seed), lambda episode: self._measure(genome, episode))

    def ask(self, context: Context, may_race: Callable[[str, bool], bool]) -> tuple[str, Job] | None:
        """A challenger's part and its race's next episode. `may_race` says whose candidates may begin one."""
        race = self.race
        if race.audits and self.estimate and not self.estimate.deviation:
            return self._audit(context, may_race)
        race.challenger = race.challenger or self._next_challenger(context, may_race)
        if (challenger := race.challenger) is None:
            return None
        if not self.is_trained:  # Random weights are not worth defending.
            race.challenger = None
            return challenger.part, self._first_job(challenger, context)
        for place in range(len(race.differences) + (context.width + 1) // 2):
            if place == len(race.pairs):
                race.pairs.append(Pair(context.fresh_seeds(1)[0]))
            pair = race.pairs[place]
            for runner, genome in (("challenger", challenger.genome), ("champion", self.genome)):
                if getattr(pair, runner) is None and runner not in pair.out:
                    return challenger.part, self._pair_job(pair, runner, genome, context)
        return None

    def _audit(self, context: Context, may_race: Callable[[str, bool], bool]) -> tuple[str, Job] | None:
        """It plays alone on a new seed, since no candidate can win until it fails on one."""
        race = self.race
        part = next((part for part in race.waiting if may_race(part, True)), None)
        if part is None or any(pair.out for pair in race.pairs):
            return None
        race.audits -= 1
        race.pairs.insert(0, Pair(context.fresh_seeds(1)[0]))
        return part, self._pair_job(race.pairs[0], "champion", self.genome, context)

    def _next_challenger(self, context: Context, may_race: Callable[[str, bool], bool]) -> Candidate | None:
        race, bar = self.race, context.worst  # Until a goal is found, a race at the worst return is a tie.
        if not race.waiting:
            return None
        known = race.champion_returns
        if known and self.spread is not None:
            hopeless = fmean(known) - self.spread * (_HOPELESS + 1 / math.sqrt(len(known)))
            bar = max(bar, math.nextafter(hopeless, -math.inf))
        for part, candidate in list(race.waiting.items()):
            estimate = candidate.estimated_return
            is_urgent = estimate is not None and (not known or min(known) < estimate >= max(known))
            if may_race(part, is_urgent):
                del race.waiting[part]
                if (estimate is None or estimate > bar) and not candidate.genome.same_as(self.genome):
                    race.steps = 0
                    return candidate
        return None

    def _first_job(self, challenger: Candidate, context: Context) -> Job:
        def score(episode: Episode) -> None:
            if not self.is_trained:
                estimate = Estimate(episode.total, 1, len(episode.lengths))
                self.appoint(challenger.genome, challenger.part, estimate, context.steps)
                self.race.pairs = [Pair(seed, episode.total)]

        seed = context.fresh_seeds(1)[0]
        return Job(Request(challenger.genome.network, seed), score)

    def _pair_job(self, pair: Pair, runner: str, genome: Genome, context: Context) -> Job:
        def score(episode: Episode) -> None:
            pair.out.discard(runner)
            if pair in self.race.pairs:  # Otherwise the race ended while this was being played.
                setattr(pair, runner, episode.total)
                self.race.steps += episode.steps
                self._measure(genome, episode)
                self._judge(context, len(episode.lengths))

        pair.out.add(runner)
        return Job(Request(genome.network, pair.seed), score)

    def _measure(self, genome: Genome, episode: Episode) -> None:
        if genome is self.genome:
            self.estimate = with_sample(self.estimate, episode.total, len(episode.lengths))
            self.spread = self.spread if self.estimate.deviation is None else self.estimate.deviation

    def _judge(self, context: Context, batch_size: int) -> None:
        race, differences = self.race, self.race.differences
        if not differences or (challenger := race.challenger) is None:
            return
        is_strict = challenger.genome.n_connections < self.genome.n_connections or context.caution > 0
        limits = race.steps, context.steps, context.settings.race_episodes
        is_favourite = challenger.is_rising and challenger.part == self.part
        won = _TEST.verdict(differences, self.spread or 0.0, is_strict, *limits, is_favourite)
        if won is False and not (is_strict or any(differences)) and challenger.part == LEARNING:
            # Where success is rare both may fail on every seed, and then the more trained is the better bet.
            won = bool(
                self.estimate and self.estimate.mean > fmean(race.champion_returns[: len(differences)])
            )
        if won:
            pairs = [Pair(pair.seed, pair.challenger) for pair in race.pairs[: len(differences)]]
            estimate = Estimate.from_returns(Race(pairs=pairs).champion_returns, batch_size)
            self.appoint(challenger.genome, challenger.part, estimate, context.steps)
            race.pairs = pairs
        elif won is not None:
            if not any(differences) and self.estimate and self.estimate.mean > context.worst:
                race.audits = min(self.estimate.samples, context.settings.race_episodes)
            race.end_in_defeat()
