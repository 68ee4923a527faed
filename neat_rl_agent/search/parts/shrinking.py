"""Shrinking as a part of the default loop: it fills the front once the return has stopped rising."""

from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.trials import Job
from neat_rl_agent.learners.actor_critic.learner import ActorCritic
from neat_rl_agent.search.history import SHRINKING
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.state import SharedState
from neat_rl_agent.shrinking.reference import Goal
from neat_rl_agent.shrinking.reinforcement import Reinforcement, can_reinforce
from neat_rl_agent.shrinking.shrinker import Shrinker


@dataclass(frozen=True)
class _Timing:
    prior: float = 0.3
    rise: float = 0.05  # What counts as a rise in return, as a share of the whole run's gain.
    # The wait after a rise is as long as the run before it, and at least so many steps, and so many of the
    # longest episode for each action, since more joints mean longer plateaus.
    least_patience: int = 15_000
    patient_episodes: int = 120
    least_steps: int = 30_000  # Of one run.
    least_episodes: int = 80
    # Connections: what a run cuts down to, and what is left alone. Deeper cuts bring failures too rare for
    # so few episodes to show.
    aim: int = 40
    few_enough: int = 60


_TIMING = _Timing()


def reinforcement_for(shared: SharedState) -> Reinforcement | None:
    """For a run that the user asks for. It copies the critics, so that `learn` can go on afterwards."""
    settings, own = shared.settings, shared.learner
    if not (can_reinforce(shared.shape) and settings.learning == "shared" and settings.updates_per_step):
        return None
    learner = deepcopy(own) if isinstance(own, ActorCritic) else ActorCritic.create(shared.conditions)
    assert learner is not None
    return Reinforcement(learner, lambda: (shared.replay, shared.conditions_at(anchor=0.0)))


@dataclass(eq=False)
class Shrinking(Part):
    """What it finds is only proposed, so a smaller network takes over only if it is shown to be no worse."""

    name: ClassVar[str] = SHRINKING

    run: Shrinker | None = None
    record: float | None = None  # The champion's return at its last rise,
    risen_at: int = 0  # and the step of that, or of the last run's end.

    def prior(self, shared: SharedState) -> float:
        if not shared.settings.neat or shared.settings.preset == "paper" or shared.shape.pictures:
            return 0.0
        episodes = _TIMING.patient_episodes * shared.shape.n_actions
        patience = max(_TIMING.least_patience, episodes * shared.longest, self.risen_at)
        is_due = shared.steps >= self.risen_at + patience and self._gain(shared) > 0
        return _TIMING.prior * bool(
            self.run or (is_due and shared.champion.genome.n_connections > _TIMING.few_enough)
        )

    def ask(self, shared: SharedState) -> Job:
        if self.run is None:
            steps = max(_TIMING.least_steps, _TIMING.least_episodes * shared.longest)
            goal = Goal(steps, None, None, shared.worst, _TIMING.aim)
            self.run = Shrinker.create(goal, shared, shared.front, shared.champion.genome, shared.batch_size)
        job = self.run.ask(shared)
        return Job(job.request, partial(self._played, self.run, job, shared), self.run.batch_size)

    def update(self, shared: SharedState, score: float) -> None:
        estimate = shared.champion.estimate
        if estimate and (
            self.record is None or estimate.mean > self.record + _TIMING.rise * self._gain(shared)
        ):
            self.record, self.risen_at = estimate.mean, shared.steps

    def forget_returns(self, shared: SharedState) -> None:
        self.run, self.record, self.risen_at = None, None, shared.steps

    def release(self) -> None:
        if self.run:
            self.run.release()

    def _played(self, run: Shrinker, job: Job, shared: SharedState, episode: Episode) -> None:
        if smaller := run.tell(job, episode, shared.front):
            shared.champion.propose(smaller.genome, self.name)
        if run is self.run and run.is_over:
            shared.front.add(run.entries())
            self.run, self.risen_at = None, shared.steps

    def _gain(self, shared: SharedState) -> float:
        return 0.0 if self.record is None else max(0.0, self.record - shared.worst)
