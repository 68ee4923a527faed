"""Noticing that the task has changed, by playing the same probe again: one policy, on the same seeds."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from statistics import fmean

import numpy as np
from scipy.special import stdtr

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.search.shared_state import SharedState
from neat_rl_agent.search.trials import Job
from neat_rl_agent.search.verdict import variance

_PROBE_STEPS = 200  # At least; a probe has as many episodes as that takes.
_EXPLORATION = 0.1  # So that it also tries what its policy would not.
OPENING_EXPLORATION = 3.0  # So high that nearly every action is random.
_FIRST_AFTER, _SHORTEST_STAGE, _INTERVAL = 5, 10, 30  # Times a probe's steps.
_LEAST_REPEATS, _MOST_REPEATS = 3, 6
_SIGNIFICANT, _SUSPECT, _UNREMARKABLE = 1e-4, 0.01, 0.1
_LONGEST_SERIES = 16
_SLIGHT = 0.02  # Of the way from the worst return to the champion's.


class Finding(Enum):
    SAME = auto()  # Or not clearly different.
    UNKNOWN = auto()  # There is another environment or a suspect shift, and the probe cannot tell.
    CHANGED = auto()


@dataclass
class Outcome:
    """Of one playing of the probe."""

    returns: list[float] = field(default_factory=list)
    steps: int = 0
    checksum: int = 0  # Of every observation and reward.

    def add(self, episode: Episode) -> None:
        self.returns.append(episode.total)
        self.steps += episode.steps
        for values in (episode.inputs, episode.rewards):  # In the precision that every player keeps.
            self.checksum = zlib.crc32(values.astype(np.float32).tobytes(), self.checksum)


def _chance(earlier: list[Outcome], recent: list[Outcome], slight: float) -> float:
    """Student's test, of whether the mean return has shifted by more than `slight`."""
    old, new = ([fmean(outcome.returns) for outcome in each] for each in (earlier, recent))
    shift, freedom = max(0.0, abs(fmean(new) - fmean(old)) - slight), len(old) + len(new) - 1
    # Few results can tie by luck, so some variance is assumed: less where many episodes agree.
    luck = max(max(np.ptp(each.returns), shift / len(each.returns)) for each in earlier + recent)
    squares = len(old) * variance(old) + len(new) * variance(new) + min(shift, luck) ** 2 / 10
    error = math.sqrt(squares / freedom * (1 / len(old) + 1 / len(new)))
    return 2 * float(stdtr(freedom, -shift / error)) if error else 1.0


@dataclass(eq=False)
class ChangeDetector:
    """Where the seed decides an episode, any lasting difference is a change. Elsewhere it takes a shift."""

    probe: Genome | None = None  # A recent champion.
    chosen_at: int = 0  # The step.
    seed: int = 0
    bundle_size: int = 1
    is_opening: bool = (
        False  # The probe is the run's first episode, which serves until there is a better one.
    )
    earlier: list[Outcome] = field(default_factory=list)
    recent: list[Outcome] = field(default_factory=list)  # Of the present check.
    playing: Outcome = field(default_factory=Outcome)
    due: int = 0  # The step of the next check.
    announced: bool = False
    announced_at: int | None = None
    is_noisy: bool = False  # The last check repeated no earlier outcome.
    _is_out: bool = field(init=False, default=False)

    def announce(self, shared: SharedState) -> None:
        """There is another environment, which may or may not be the same task.

        Those that come in quick turns, as data sets may, count as one task: checks would take every step.
        """
        shortest = _SHORTEST_STAGE * max(_PROBE_STEPS, shared.task_steps / max(1, shared.task_episodes))
        if self.announced_at is None or shared.steps >= self.announced_at + shortest:
            self.announced, self.due, self.recent, self.playing = True, 0, [], Outcome()
        self.announced_at = shared.steps

    def without_probe(self) -> "ChangeDetector":
        return ChangeDetector(announced_at=self.announced_at, is_noisy=self.is_noisy)

    def release(self) -> None:
        self._is_out = False

    def ask(self, shared: SharedState, on_finding: Callable[[Finding], None]) -> Job | None:
        if self.announced and not self.earlier:
            self.announced = False
            on_finding(Finding.UNKNOWN)
            return None
        if self._is_out or shared.steps < self.due:
            return None
        if self.probe is None or (self.is_opening and self.earlier and not self.announced):
            self.probe, self.seed, self.earlier = shared.champion, shared.fresh_seeds(1)[0], []
            self.bundle_size, self.is_opening = shared.bundle_size, shared.episodes == 0
            self.chosen_at = shared.steps
        playing = self.playing

        def played(episode: Episode) -> None:
            self._is_out = False
            playing.add(episode)
            if playing is self.playing and (self.is_opening or playing.steps >= _PROBE_STEPS):
                self.recent.append(playing)
                self.playing = Outcome()
                if finding := self._finding(shared):
                    is_first = not self.earlier
                    self._conclude(finding, shared)
                    if not is_first:
                        on_finding(finding)

        self._is_out = True
        seed = self.seed + len(playing.returns) * self.bundle_size
        request = Request(self.probe.network, seed, OPENING_EXPLORATION if self.is_opening else _EXPLORATION)
        return Job(request, played, self.bundle_size)

    def _finding(self, shared: SharedState) -> Finding | None:
        """None if the probe must be played again."""
        earlier, recent = self.earlier, self.recent
        if not earlier:  # One noisy outcome would be no yardstick.
            return None if self.is_noisy and len(recent) < _LEAST_REPEATS else Finding.SAME
        if any(outcome.checksum == recent[-1].checksum for outcome in earlier):
            return Finding.SAME
        repeats = all(outcome.checksum == recent[0].checksum for outcome in recent)
        span = 0.0 if shared.champion_fitness is None else max(0.0, shared.champion_fitness - shared.worst)
        chance = _chance(earlier, recent, _SLIGHT * span)
        significant = _SUSPECT if self.announced else _SIGNIFICANT
        if len(recent) >= _LEAST_REPEATS and (repeats or chance < significant):
            return Finding.CHANGED
        may_repeat = repeats and len({outcome.checksum for outcome in earlier}) == 1
        if len(recent) < _MOST_REPEATS and (may_repeat or chance < _UNREMARKABLE):
            return None
        return Finding.UNKNOWN if self.announced or chance < _SUSPECT else Finding.SAME

    def _conclude(self, finding: Finding, shared: SharedState) -> None:
        last = self.recent[-1]
        was_repeated = any(outcome.checksum == last.checksum for outcome in self.earlier)
        if self.earlier:
            self.is_noisy = not was_repeated and finding is not Finding.CHANGED
        self.earlier, self.recent, self.announced = self.earlier + self.recent, [], False
        self.due = shared.steps + (_FIRST_AFTER if self.is_opening else _INTERVAL) * max(
            _PROBE_STEPS, last.steps
        )
        # A noisy task needs a long series to show a shift, so it keeps its probe for longer.
        has_served = was_repeated or (self.is_noisy and shared.steps > 2 * self.chosen_at)
        is_outdated = has_served and self.probe is not None and not self.probe.same_as(shared.champion)
        if finding is not Finding.SAME or is_outdated or len(self.earlier) >= _LONGEST_SERIES:
            self.probe, self.earlier, self.due = None, [], 0
