"""Learning from reward, for a network too small to imitate the teacher and too large for CMA-ES.

Imitation spends links on every habit of the teacher's. A critic asks only for those that earn something.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Job, Trials
from neat_rl_agent.kernels.dense import AVERAGE, PARAMETERS
from neat_rl_agent.learners.actor_critic.learner import ActorCritic
from neat_rl_agent.learners.actor_critic.sparse import NOISE, SparseActor
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.shrinking.circuit import Circuit, is_imitable
from neat_rl_agent.shrinking.evidence import Candidate
from neat_rl_agent.shrinking.pool import SURE, Pool
from neat_rl_agent.shrinking.screening import Screening
from neat_rl_agent.shrinking.surgery import Surgeon


@dataclass(frozen=True)
class _Practice:
    fewest_links: int = 30  # Below this, CMA-ES does more with the steps.
    lesson: int = 6000  # Steps between screenings.
    updates_per_step: float = 0.25
    least_updates: int = 100  # At a time.
    rate: float = 1e-3
    rate_drop: float = 0.7  # By the end of the run.
    usual_lessons: float = 2.5  # That a student takes to recover from a cut.
    patience: int = 6  # Lessons, after which a student is given up for a larger one.
    # What a cut takes off the logarithm of the size. A quick recovery lengthens the next.
    longest_stride: float = math.log(2)
    shortest_stride: float = 0.08
    generations: int = 3


_PRACTICE = _Practice()


class _NoisyTrials(Trials):
    def ask(self, context: Context, on_scored: Callable[[int], None]) -> Job | None:
        job = super().ask(context, on_scored)
        return job and replace(job, request=replace(job.request, exploration=NOISE / 2, is_careful=True))


def _sureness(spent: float) -> float:
    """Early on, a network that seems good is built upon. Later it must be sure, or none gets confirmed."""
    return min(SURE, 0.5 + spent)


def can_reinforce(shape: Shape) -> bool:
    return bool(shape.n_continuous) and not (shape.n_logits or shape.stochastic or shape.pictures)


@dataclass(eq=False)
class Reinforcement:
    """One student is cut, and has lessons until it seems good again. Then it is cut once more."""

    learner: ActorCritic  # Only its critics serve.
    experience: Callable[[], tuple[Replay | None, Conditions]]
    circuit: Circuit | None = None
    actor: SparseActor | None = None  # With the circuit's links.
    stride: float = _PRACTICE.longest_stride
    lessons: int = 0  # Since the last cut.
    practised: int = 0  # Steps of this lesson,
    unlearned: int = 0  # and those that have had no updates yet.
    returns: ReturnStatistics | None = None
    spent: float = 0.0
    screening: Screening | None = None
    trials: Trials | None = None
    steps: int = 0
    wakes_at: float = 0.0
    _counted: int = 0

    def has_work(self, pool: Pool, spent: float) -> bool:
        sizes = [each.size for each in pool.candidates if pool.seems_good(each, _sureness(spent))]
        return min(sizes, default=0) > _PRACTICE.fewest_links

    def plan(self, pool: Pool, context: Context, spent: float) -> Trials | None:
        self.spent, self._counted = spent, self.steps
        if self.screening is None and self.practised >= _PRACTICE.lesson:
            candidate = Candidate(self._student(AVERAGE).genome(pool.scaling), is_fine_tuned=True)
            context.innovations.reserve(candidate.genome)
            self.screening = Screening.create(candidate, pool.screening_episodes, pool, context)
            self.practised, self.lessons, self.returns = 0, self.lessons + 1, None
        if self.screening is not None:
            return self.screening.trials(context)
        if not (self.practised or self._begin_lesson(pool, context)):
            return None
        genome = self._student(PARAMETERS).genome(pool.scaling)
        return _NoisyTrials.create([genome], context.fresh_seeds(context.width))

    def conclude(self, trials: Trials, pool: Pool) -> None:
        if self.screening is not None:
            self.screening = None if self.screening.concludes(trials, pool) else self.screening
            return
        self.practised += self.steps - self._counted
        self.unlearned += self.steps - self._counted
        if (count := int(_PRACTICE.updates_per_step * self.unlearned)) >= _PRACTICE.least_updates:
            self.unlearned = 0
            self._learn(count, pool)

    def _begin_lesson(self, pool: Pool, context: Context) -> bool:
        ranked = sorted(pool.candidates, key=lambda each: (each.size, -each.mean))
        ranked = [each for each in ranked if is_imitable(each.genome, context.shape)]
        good = (each for each in ranked if pool.seems_good(each, _sureness(self.spent)))
        if (best := next(good, None)) is None:
            return False
        parent, size = Circuit.of(best.genome.network), self.circuit.size if self.circuit else math.inf
        if parent.size > size and self.lessons < _PRACTICE.patience:
            return True
        stride = self.stride * math.sqrt(_PRACTICE.usual_lessons / max(1, self.lessons))
        self.stride = min(_PRACTICE.longest_stride, max(_PRACTICE.shortest_stride, stride))
        doubtful = (
            each for each in ranked if size < each.size < best.size and each.mean >= pool.standard.required
        )
        if near_miss := next(doubtful, None):  # It may only need more lessons.
            circuit = Circuit.of(near_miss.genome.network)
        else:
            surgeon = Surgeon(pool.dataset(context, best.genome.network), context.rng)
            circuit = surgeon.evolved(
                parent, int(parent.size * math.exp(-self.stride)), _PRACTICE.generations
            )[0]
        self.actor = SparseActor.create(circuit.starts, circuit.links[1], circuit.n_hidden, circuit.weights)
        self.circuit, self.lessons = circuit, 0
        return True

    def _student(self, row: int) -> Circuit:
        assert self.circuit is not None and self.actor is not None
        return self.circuit.with_weights(self.actor.state[row])

    def _learn(self, count: int, pool: Pool) -> None:
        replay, conditions = self.experience()
        assert self.actor is not None and replay is not None
        conditions = replace(conditions, scaling=pool.scaling)
        self.returns = self.returns or ReturnStatistics.of(replay, conditions.gamma, can_survive=True)
        rate, before = _PRACTICE.rate * (1 - _PRACTICE.rate_drop * self.spent), self.actor.state.copy()
        self.learner.coach(self.actor, rate, count, replay, self.returns, conditions)
        if not np.isfinite(self.actor.state).all():
            self.actor.state[:] = before
