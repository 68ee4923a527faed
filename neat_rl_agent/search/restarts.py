"""When to try a fresh actor-critic, since one that has settled on a poor gait seldom leaves it."""

from dataclasses import dataclass, field
from statistics import fmean

from neat_rl_agent.learning.actor_critic import ActorCritic

_STAGE_STEPS, _STAGE_EPISODES = 20_000, 20  # At least so many steps, and so many of the longest episode.
_PATIENCE = 3  # Stages without a rise. A newcomer has as many to catch up.
_RISE = 0.15  # Of the run's gain in return.


def _is_rise(level: float, earlier: float, baseline: float) -> bool:
    return level > earlier + _RISE * max(0.0, earlier - baseline)


@dataclass(eq=False)
class Restarts:
    """A learner that has stalled is set aside for a newcomer, and comes back unless that overtakes it.

    Progress cannot tell a poor optimum from a good one, so only a trial can. Each that fails makes the
    next wait longer.
    """

    steps: int = 0  # The learner's own, in this stage.
    returns: list[float] = field(default_factory=list)  # Of this stage's episodes without noise.
    record: float | None = None  # The mean return of the last stage that rose.
    stalled: int = 0  # Stages since then.
    patience: int = _PATIENCE
    incumbent: ActorCritic | None = None  # While a newcomer is on trial,
    to_beat: float = 0.0  # with this mean return.
    rows: int | None = None  # Of the replay since the latest newcomer, which must not learn the old gait.

    def review(self, present: ActorCritic, longest: int, baseline: float) -> ActorCritic | None:
        """Who learns from now on; None for a newcomer."""
        if self.steps < max(_STAGE_STEPS, _STAGE_EPISODES * longest) or not self.returns:
            return present
        level, self.steps, self.returns = fmean(self.returns), 0, []
        self.stalled += 1
        if (incumbent := self.incumbent) is not None:
            if _is_rise(level, self.to_beat, baseline):
                self.incumbent, self.record, self.stalled = None, level, 0
            elif self.stalled >= _PATIENCE:
                self.incumbent, self.rows, self.stalled, self.patience = None, None, 0, 3 * self.patience
                return incumbent
        elif self.record is None or _is_rise(level, self.record, baseline):
            self.record, self.stalled = level, 0
        elif self.stalled >= self.patience:
            self.incumbent, self.to_beat, self.rows, self.stalled = present, max(level, self.record), 0, 0
            return None
        return present
