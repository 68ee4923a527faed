"""When the search shrinks, and what it keeps of that."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.search.front import FrontEntry, front_of
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.shared_state import SHRINKING, SharedState
from neat_rl_agent.search.shrinking.reference import Goal
from neat_rl_agent.search.shrinking.shrinker import Shrinker
from neat_rl_agent.search.trials import Job

_RISE = 0.05  # What counts as a rise in return, as a share of the whole run's gain.
# The wait after a rise: so many steps, so many of the longest episode for each action, since more joints
# mean longer plateaus, and that share of the steps before it.
_LEAST_PATIENCE, _PATIENT_EPISODES, _PATIENCE = 15_000, 60, 0.5
_LEAST_STEPS, _LEAST_EPISODES, _SHARE = 30_000, 80, 0.15  # For one run. The share is of all steps so far.
_GROWTH = 2  # Of the size: beyond this, a challenger undoes the latest run.
# Connections: what a run cuts down to, and what is left alone. Deeper cuts bring failures too rare for
# so few episodes to show.
_AIM, _FEW_ENOUGH = 40, 60


@dataclass(eq=False)
class Shrinking:
    """The part of the default loop that takes the steps which no longer raise the return."""

    front: list[FrontEntry] = field(default_factory=list)
    run: Shrinker | None = None
    champion_version: int = -1  # The one that the latest run began with or made.
    record: float | None = None  # The champion's fitness at its last rise,
    risen_at: int = 0  # and the step of that.
    size: int = 0  # The champion's, after the latest run. Until it doubles,
    rests_until: int = 0  # the next one waits for this step.

    def has_work(self, shared: SharedState) -> bool:
        settings = shared.settings
        if not settings.neat or settings.preset == "paper":
            return False
        if self.run is not None:
            return True
        episodes = _PATIENT_EPISODES * shared.shape.n_actions
        patience = max(_LEAST_PATIENCE, episodes * shared.longest, _PATIENCE * self.risen_at)
        size = shared.champion.n_connections
        return (
            shared.steps >= self.risen_at + patience
            and (shared.steps >= self.rests_until or size > 2 * self.size)
            and self._gain(shared) > 0
            and size > _FEW_ENOUGH
        )

    def guarded_size(self, shared: SharedState) -> float:
        """Above this, a challenger must win its race clearly. Any winner would end the present run."""
        if self.run is not None:
            return 0
        return _GROWTH * self.size or math.inf

    def ask(self, shared: SharedState, race: Race) -> Job:
        if self.run is None:
            steps = max(_LEAST_STEPS, _LEAST_EPISODES * shared.longest, int(_SHARE * shared.steps))
            goal = Goal(steps, None, None, shared.baseline or 0.0, _AIM)
            self.run = Shrinker.create(goal, shared, self.front)
            self.champion_version = shared.champion_version
        return self.job_of(self.run, shared)

    def job_of(self, run: Shrinker, shared: SharedState) -> Job:
        job = run.ask(shared)
        return Job(
            job.request, partial(self._played, run, job, shared.champion_version, shared), run.bundle_size
        )

    def follow(self, shared: SharedState) -> None:
        """Call after every episode. A run ends with its steps, or once another part has a better network."""
        fitness = shared.champion_fitness
        if fitness is not None and (
            self.record is None or fitness > self.record + _RISE * self._gain(shared)
        ):
            self.record, self.risen_at = fitness, shared.steps
        if (run := self.run) is None:
            if 0 < self.size <= _FEW_ENOUGH and shared.champion.n_connections > _GROWTH * self.size:
                self.risen_at = 0  # A small network has served, so the one that beat it need not wait.
            return
        if shared.champion_version != self.champion_version or not shared.settings.neat:
            self.stop()
            self.size = self.size and shared.champion.n_connections
        elif run.is_over:
            self.stop()
            self.size = shared.champion.n_connections
            self.rests_until = shared.steps * (1 if 2 * self.size <= run.original.n_connections else 2)

    def stop(self) -> None:
        if self.run is not None:
            self.keep(self.run)
        self.run = None

    def forget_returns(self, shared: SharedState) -> None:
        self.stop()
        self.record, self.risen_at, self.size = None, shared.steps, 0

    def keep(self, run: Shrinker) -> None:
        """Bring the front up to date with that run."""
        entries = [self._best_measured(entry) for entry in run.entries()]
        measured = {entry.genome for entry in entries}
        self.front = front_of(entries + [entry for entry in self.front if entry.genome not in measured])

    def _best_measured(self, entry: FrontEntry) -> FrontEntry:
        """A few new episodes must not replace the many that an earlier run played with the same network."""
        weights = np.sort(entry.genome.weights)  # A champion's genes have been numbered anew.
        for old in self.front:
            if old.episodes > entry.episodes and np.array_equal(np.sort(old.genome.weights), weights):
                return replace(old, genome=entry.genome, was_champion=old.was_champion or entry.was_champion)
        return entry

    def _played(self, run: Shrinker, job: Job, version: int, shared: SharedState, episode: Episode) -> None:
        pool = run.pool
        best, count = (pool.best, len(pool.candidates)) if pool else (None, 0)
        job.on_result(episode)
        if pool and pool.best and pool.best is not best and shared.champion_version == version:
            shared.promote(shared.innovations.adopt(pool.best), SHRINKING, pool.of(pool.best).mean)
            self.champion_version, self.size = shared.champion_version, pool.best.n_connections
        if not pool or pool.best is not best or len(pool.candidates) != count:
            self.keep(run)

    def _gain(self, shared: SharedState) -> float:
        return (
            0.0 if self.record is None or shared.baseline is None else max(0.0, self.record - shared.baseline)
        )
