"""Noticing that the task has changed, by playing the same test again."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.trials import Job
from neat_rl_agent.search.state import SharedState
from neat_rl_agent.search.task_changes.change_test import TEST_STEPS, ChangeTest, Outcome, all_alike
from neat_rl_agent.search.task_changes.reference_episodes import ReferenceEpisodes

_SHORTEST_STAGE, _INTERVAL = 10, 30  # Times a test's steps.
_LEAST_REPEATS, _MOST_REPEATS = 3, 6
_SIGNIFICANT, _SUSPECT, _UNREMARKABLE = 1e-4, 0.01, 0.1
_LONGEST_SERIES = 16
_SLIGHT = 0.02  # Of the way from the worst return to the champion's.


class Finding(Enum):
    SAME = auto()  # Or not clearly different.
    UNKNOWN = auto()  # There is another environment or a suspect shift, and the test cannot tell.
    CHANGED = auto()


@dataclass(eq=False)
class ChangeDetector:
    """Where the seed decides an episode, a lasting difference is a change. Elsewhere it takes a shift."""

    test: ChangeTest | None = None
    # It is played before the old test's last check, so that no change can fall between the two.
    successor: ChangeTest | None = None
    recent: list[Outcome] = field(default_factory=list)  # Of the present check.
    playing: Outcome = field(default_factory=Outcome)
    due: int = 0  # The step of the next check.
    announced: bool = False
    announced_at: int | None = None
    is_noisy: bool = False  # The last check repeated no earlier outcome.
    references: ReferenceEpisodes = field(init=False, default_factory=ReferenceEpisodes)
    _is_out: bool = field(init=False, default=False)

    @property
    def is_pressing(self) -> bool:
        """Whether an announced change awaits its check, or there is no outcome to check the next against."""
        return self.announced or self.test is None

    def announce(self, shared: SharedState) -> None:
        """There is another environment, which may or may not be the same task.

        Those that come in quick turns, as data sets may, count as one task: checks would take every step.
        """
        shortest = _SHORTEST_STAGE * max(TEST_STEPS, shared.task_steps / max(1, shared.task_episodes))
        if self.announced_at is None or shared.steps >= self.announced_at + shortest:
            self.announced, self.due, self.recent, self.playing = True, 0, [], Outcome()
            self.successor = None
        self.announced_at = shared.steps

    def without_test(self) -> "ChangeDetector":
        return ChangeDetector(announced_at=self.announced_at, is_noisy=self.is_noisy)

    def release(self) -> None:
        self._is_out = False

    def ask(self, shared: SharedState, on_finding: Callable[[Finding], None]) -> Job | None:
        if self.announced and self.test is None:
            self.announced = False
            on_finding(Finding.UNKNOWN)
            return None
        if self._is_out or shared.steps < self.due:
            return None
        if self.successor is None and not (self.recent or self.playing.steps) and self._is_outdated(shared):
            seed, is_first = shared.fresh_seeds(1)[0], not (shared.steps or shared.caution)
            self.successor = ChangeTest(
                shared.champion.genome, shared.steps, seed, shared.batch_size, is_first
            )
        test = self.successor if self.successor and not self._is_ready(self.successor) else self.test
        assert test is not None
        playing = self.playing

        def heard(is_unchanged: bool) -> None:
            self._is_out = False
            if is_unchanged and playing is self.playing:
                on_finding(self._conclude(Finding.UNKNOWN if self.announced else Finding.SAME, shared))

        def played(episode: Episode) -> None:
            self._is_out = False
            playing.add(episode)
            if playing is not self.playing or not test.is_complete(playing):
                return
            self.playing = Outcome()
            if test is self.successor:
                test.outcomes.append(playing)
                if self.test is None and self._is_ready(test):
                    self._rest(shared)
                return
            self.recent.append(playing)
            if finding := self._finding(test, shared):
                on_finding(self._conclude(finding, shared))

        self._is_out = True
        is_suspect = len(self.recent) == _LEAST_REPEATS - 1 and all_alike(self.recent)
        if is_suspect and (job := self.references.repeat(heard)):
            return job
        return Job(test.request(playing), played, test.batch_size)

    def _is_outdated(self, shared: SharedState) -> bool:
        if self.announced or (test := self.test) is None:
            return not self.announced
        # A noisy task needs a long series to show a shift, so it keeps its test for longer.
        has_served = not self.is_noisy or shared.steps > 2 * test.chosen_at
        is_behind = test.is_first or (has_served and not test.genome.same_as(shared.champion.genome))
        return is_behind or len(test.outcomes) >= _LONGEST_SERIES

    def _is_ready(self, test: ChangeTest) -> bool:
        """One noisy outcome would be no baseline."""
        return len(test.outcomes) >= (_LEAST_REPEATS if self.is_noisy else 1)

    def _finding(self, test: ChangeTest, shared: SharedState) -> Finding | None:
        """None if the test must be played again."""
        recent = self.recent
        if test.has_seen(recent[-1]):
            return Finding.SAME
        repeats = all_alike(recent)
        estimate = shared.champion.estimate
        span = max(0.0, estimate.mean - shared.worst) if estimate else 0.0
        chance = test.chance(recent, _SLIGHT * span)
        significant = _SUSPECT if self.announced else _SIGNIFICANT
        if len(recent) >= _LEAST_REPEATS and (repeats or chance < significant):
            return Finding.CHANGED
        may_repeat = repeats and all_alike(test.outcomes)
        if len(recent) < _MOST_REPEATS and (may_repeat or chance < _UNREMARKABLE):
            return None
        return Finding.UNKNOWN if self.announced or chance < _SUSPECT else Finding.SAME

    def _conclude(self, finding: Finding, shared: SharedState) -> Finding:
        test, recent = self.test, self.recent
        assert test is not None
        self.is_noisy = finding is not Finding.CHANGED and not (
            test.has_seen(recent[-1]) or all_alike(recent)
        )
        test.outcomes += recent
        self.recent, self.announced = [], False
        if finding is not Finding.SAME:
            self.test = self.successor = None
        elif self.successor is None or self._is_ready(self.successor):
            self._rest(shared)
        return finding

    def _rest(self, shared: SharedState) -> None:
        test = self.test = self.successor or self.test
        assert test is not None
        self.successor = None
        self.references.confirm()
        self.due = shared.steps + _INTERVAL * max(TEST_STEPS, test.outcomes[-1].steps)
