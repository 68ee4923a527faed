"""One run of shrinking. Like the search, it asks for episodes and is told their results."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Job, Trials
from neat_rl_agent.policy.acting import outputs_along
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.shrinking.confirmation import Confirmation
from neat_rl_agent.shrinking.evidence import Candidate
from neat_rl_agent.shrinking.fine_tuning import FineTuning, most_weights
from neat_rl_agent.shrinking.front import Front, FrontEntry
from neat_rl_agent.shrinking.imitation import Demonstrations, Teacher
from neat_rl_agent.shrinking.pool import Pool
from neat_rl_agent.shrinking.prune_and_regrow import PruneAndRegrow
from neat_rl_agent.shrinking.reference import Goal, Reference
from neat_rl_agent.shrinking.reinforcement import Reinforcement
from neat_rl_agent.shrinking.survey import Survey

Stage = PruneAndRegrow | Reinforcement | FineTuning | Confirmation | Survey
# Steps go to the stages in proportion to such weights.
_PRUNING, _REINFORCEMENT, _CONFIRMATION = 0.45, 3.0, 0.25
_FINE_TUNING, _FEW_EPISODES = (0.9, 0.3), (350, 500)  # CMA-ES needs many episodes, so of few it gets more.
_LAST_PART = 0.8  # From this share of the steps on, confirmation comes first.
_NAP = 0.005  # Of the steps, for a stage that has found nothing to do.


@dataclass(eq=False)
class Shrinker:
    """First the teacher plays. Then the stages share the steps."""

    goal: Goal
    original: Genome | None  # The network to shrink, which is the teacher unless there is another.
    batch_size: int  # It stays the same, so that returns on one seed can be compared.
    earlier: list[Genome]  # Of the front at the start.
    reference: Reference | None  # These two pass to the pool.
    demonstrations: Demonstrations | None
    pool: Pool | None = None
    pruning: PruneAndRegrow = field(default_factory=PruneAndRegrow)
    fine_tuning: FineTuning = field(default_factory=FineTuning)
    confirmation: Confirmation = field(default_factory=Confirmation)
    survey: Survey = field(default_factory=Survey)
    steps: int = 0
    teacher: Teacher | None = field(init=False, default=None)
    reinforcement: Reinforcement | None = field(init=False, default=None)

    @classmethod
    def create(
        cls,
        goal: Goal,
        context: Context,
        front: Front,
        original: Genome | None,
        batch_size: int,
        teacher: Teacher | None = None,
    ) -> "Shrinker":
        earlier, demonstrations = (
            [entry.genome for entry in front.entries],
            Demonstrations.create(context.shape),
        )
        shrinker = cls(goal, original, 1 if teacher else batch_size, earlier, Reference(), demonstrations)
        shrinker.teacher = teacher
        return shrinker

    @property
    def awaits_teacher(self) -> bool:
        """Whether the next episodes are those of a teacher that is no genome."""
        return self.teacher is not None and self.pool is None

    @property
    def has_succeeded(self) -> bool:
        return self.pool is not None and self.pool.best not in (None, self.original)

    @property
    def is_over(self) -> bool:
        return self.steps >= self.goal.steps or (
            self.pool is not None and self.pool.best_size <= self.goal.enough
        )

    def entries(self) -> list[FrontEntry]:
        if (pool := self.pool) is None:
            return []
        return pool.entries(self.original, self.batch_size)

    def ask(self, context: Context) -> Job:
        if (pool := self.pool) is None:
            external_policy = self.teacher.external_policy() if self.teacher else None
            request = Request(
                (self.original or context.founder).network,
                context.fresh_seeds(1)[0],
                external_policy=external_policy,
            )
            return Job(request, partial(self._demonstrated, request.seed, context))
        spent = self.steps / self.goal.steps
        shares = self._shares(pool, spent)
        order = sorted(shares, key=lambda stage: stage.steps / shares[stage])
        for stage in (*[self.confirmation] * (spent > _LAST_PART), *order, self.survey):
            if stage.trials is None and stage.wakes_at <= spent:
                stage.trials = stage.plan(pool, context, spent)
                stage.wakes_at = spent + _NAP * (stage.trials is None)
            if stage.trials and (job := stage.trials.ask(context, lambda place: None)):
                return Job(job.request, partial(self._played, stage, stage.trials, job, pool, context))
        return Job(
            Request((pool.best or self.original or context.founder).network, context.fresh_seeds(1)[0]),
            self._count,
        )

    def tell(self, job: Job, episode: Episode, front: Front) -> FrontEntry | None:
        """Take a result, and keep `front` up to date. Returns any smaller network that has just qualified."""
        pool = self.pool
        best, count = (pool.best, len(pool.candidates)) if pool else (None, 0)
        job.on_result(episode)
        if pool and pool.best is best and len(pool.candidates) == count:
            return None
        front.add(entries := self.entries())
        has_qualified = pool and pool.best is not best
        return (
            next(entry for entry in entries if entry.genome is pool.best) if pool and has_qualified else None
        )

    def counted(self, job: Job) -> Job:
        """Another part's job, whose steps come out of this run's."""

        def played(episode: Episode) -> None:
            self._count(episode)
            job.on_result(episode)

        return replace(job, on_result=played)

    def release(self) -> None:
        for stage in (self.pruning, self.fine_tuning, self.reinforcement, self.confirmation, self.survey):
            if stage and stage.trials is not None:
                stage.trials.release()

    def _shares(self, pool: Pool, spent: float) -> dict[Stage, float]:
        shares: dict[Stage, float] = {self.pruning: _PRUNING, self.confirmation: _CONFIRMATION}
        if pool.most_fine_tuned:
            shares[self.fine_tuning] = float(np.interp(pool.episodes, _FEW_EPISODES, _FINE_TUNING))
        if self.reinforcement and not self.pruning.is_bold and self.reinforcement.has_work(pool, spent):
            shares[self.reinforcement] = _REINFORCEMENT
        return shares

    def _count(self, episode: Episode) -> None:
        self.steps += episode.steps

    def _demonstrated(self, seed: int, context: Context, episode: Episode) -> None:
        self.steps += episode.steps
        reference, demonstrations = self.reference, self.demonstrations
        if reference is None or demonstrations is None:
            return
        reference.add(seed, episode.total, episode.steps, self.goal)
        if seed not in reference.held_out_seeds:
            demonstrations.add(episode, self._labels(episode), True, context.rng)
        if reference.is_complete(self.goal):
            self.pool = self._first_pool(reference, demonstrations, context)
            self.reference, self.demonstrations, self.earlier = None, None, []

    def _first_pool(self, reference: Reference, demonstrations: Demonstrations, context: Context) -> Pool:
        original = self.original
        scaling = original.scaling if original else context.statistics.scaling
        episodes = self.goal.steps / reference.episode_steps
        standard, enough = reference.standard(self.goal), self.goal.enough
        fine_tunes = context.settings.cma and enough == 1  # Imitation alone can keep a roomy network good.
        tunable = most_weights(episodes) if fine_tunes else 0
        pool = Pool(
            reference, demonstrations, standard, scaling, episodes, enough, self.goal.most, tunable, None
        )
        smaller = [
            genome
            for genome in self.earlier
            if enough <= genome.n_connections < (original or context.founder).n_connections
            and (genome.scaling.memory, genome.scaling.encoders) == (scaling.memory, scaling.encoders)
        ]
        self.pruning.waiting = [replace(genome).rescaled(scaling) for genome in smaller]
        if original and self.teacher is None:
            pool.best, pool.candidates = original, [Candidate(original, list(reference.returns.values()))]
        elif original:
            self.pruning.waiting.append(original)
        return pool

    def _played(
        self, stage: Stage, trials: Trials, job: Job, pool: Pool, context: Context, episode: Episode
    ) -> None:
        self.steps += episode.steps
        stage.steps += episode.steps
        job.on_result(episode)
        seed, standard = job.request.seed, pool.standard
        if episode.terminated:  # An end that one policy brought about may come to any.
            standard.worst = min(standard.worst, episode.total)
        is_student = len(trials.genomes) == 1 and stage is not self.survey
        if is_student and seed not in pool.reference.held_out_seeds:
            is_good = episode.total - pool.reference.control_variate(seed) >= standard.required
            pool.demonstrations.add(episode, self._labels(episode), is_good, context.rng)
        if trials.complete:
            stage.trials = None
            stage.conclude(trials, pool)
            standard.required = pool.reference.required(self.goal)  # The spread of luck is being learned.

    def _labels(self, episode: Episode) -> np.ndarray:
        if self.teacher is None:
            assert self.original is not None
            # A recurrent network starts each of a batch's episodes from a blank memory.
            parts = np.split(episode.inputs[:-1], np.flatnonzero(episode.starts)[1:])
            return np.concatenate([outputs_along(self.original.network, part) for part in parts])
        return self.teacher.outputs_along(episode.inputs[:-1], episode.masks)
