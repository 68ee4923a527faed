"""One run of shrinking. Like the search, it asks for episodes and is told their results."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.network.acting import outputs_along
from neat_rl_agent.search.front import FrontEntry
from neat_rl_agent.search.shared_state import SharedState
from neat_rl_agent.search.shrinking.confirmation import Confirmation
from neat_rl_agent.search.shrinking.evidence import Candidate
from neat_rl_agent.search.shrinking.imitation import Demonstrations, Teacher
from neat_rl_agent.search.shrinking.polishing import Polishing, most_weights
from neat_rl_agent.search.shrinking.pool import Pool
from neat_rl_agent.search.shrinking.reference import Goal, Reference
from neat_rl_agent.search.shrinking.reshaping import Reshaping
from neat_rl_agent.search.shrinking.survey import Survey
from neat_rl_agent.search.trials import Job, Trials

Strand = Reshaping | Polishing | Confirmation | Survey
_RESHAPING, _CONFIRMATION = 0.45, 0.25  # Steps go to the strands in proportion to such weights.
_POLISHING, _FEW_EPISODES = (0.9, 0.3), (350, 500)  # CMA-ES needs many episodes, so of few it gets more.
_LAST_PART = 0.8  # From this share of the steps on, confirmation comes first.
_NAP = 0.005  # Of the steps, for a strand that has found nothing to do.


@dataclass(eq=False)
class Shrinker:
    """First the teacher plays. Then reshaping, polishing and confirmation share the steps."""

    goal: Goal
    original: Genome  # The champion at the start, which is the teacher unless there is another.
    bundle_size: int  # It stays the same, so that returns on one seed can be compared.
    earlier: list[Genome]  # Of the front at the start.
    reference: Reference | None  # These two pass to the pool.
    demonstrations: Demonstrations | None
    pool: Pool | None = None
    reshaping: Reshaping = field(default_factory=Reshaping)
    polishing: Polishing = field(default_factory=Polishing)
    confirmation: Confirmation = field(default_factory=Confirmation)
    survey: Survey = field(default_factory=Survey)
    steps: int = 0
    teacher: Teacher | None = field(init=False, default=None)

    @classmethod
    def create(
        cls, goal: Goal, shared: SharedState, front: list[FrontEntry], teacher: Teacher | None = None
    ) -> "Shrinker":
        earlier, size = [entry.genome for entry in front], 1 if teacher else shared.bundle_size
        shrinker = cls(goal, shared.champion, size, earlier, Reference(), Demonstrations.create(shared.shape))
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
        return pool.entries(self.original, self.bundle_size)

    def ask(self, shared: SharedState) -> Job:
        if (pool := self.pool) is None:
            pilot = self.teacher.pilot() if self.teacher else None
            request = Request(self.original.network, shared.fresh_seeds(1)[0], pilot=pilot)
            return Job(request, partial(self._demonstrated, request.seed, shared))
        spent = self.steps / self.goal.steps
        shares: dict[Strand, float] = {self.reshaping: _RESHAPING, self.confirmation: _CONFIRMATION}
        if pool.most_polished:
            shares[self.polishing] = float(np.interp(pool.episodes, _FEW_EPISODES, _POLISHING))
        order = sorted(shares, key=lambda strand: strand.steps / shares[strand])
        for strand in (*[self.confirmation] * (spent > _LAST_PART), *order, self.survey):
            if strand.trials is None and strand.wakes_at <= spent:
                strand.trials = strand.plan(pool, shared, spent)
                strand.wakes_at = spent + _NAP * (strand.trials is None)
            if strand.trials and (job := strand.trials.ask(shared, lambda place: None)):
                return Job(job.request, partial(self._played, strand, strand.trials, job, pool, shared))
        return Job(Request((pool.best or self.original).network, shared.fresh_seeds(1)[0]), self._count)

    def counted(self, job: Job) -> Job:
        """Another part's job, whose steps come out of this run's."""

        def played(episode: Episode) -> None:
            self._count(episode)
            job.on_result(episode)

        return replace(job, on_result=played)

    def release(self) -> None:
        for strand in (self.reshaping, self.polishing, self.confirmation, self.survey):
            if strand.trials is not None:
                strand.trials.release()

    def _count(self, episode: Episode) -> None:
        self.steps += episode.steps

    def _demonstrated(self, seed: int, shared: SharedState, episode: Episode) -> None:
        self.steps += episode.steps
        reference, demonstrations = self.reference, self.demonstrations
        if reference is None or demonstrations is None:
            return
        reference.add(seed, episode.total, episode.steps, self.goal)
        if seed not in reference.held_out_seeds:
            demonstrations.add(episode, self._labels(episode), True, shared.rng)
        if reference.is_complete(self.goal):
            self.pool = self._first_pool(reference, demonstrations, shared)
            self.reference, self.demonstrations, self.earlier = None, None, []

    def _first_pool(self, reference: Reference, demonstrations: Demonstrations, shared: SharedState) -> Pool:
        original, is_trained = self.original, shared.champion_version > 0
        scaling = original.scaling if is_trained else shared.statistics.scaling
        episodes = self.goal.steps / reference.episode_steps
        standard, enough = reference.standard(self.goal), self.goal.enough
        polishes = shared.settings.cma and enough == 1  # Imitation alone can keep a roomy network good.
        polished = most_weights(episodes) if polishes else 0
        pool = Pool(reference, demonstrations, standard, scaling, episodes, enough, polished, None)
        smaller = [
            genome
            for genome in self.earlier
            if enough <= genome.n_connections < original.n_connections
            and genome.scaling.memory == scaling.memory
        ]
        self.reshaping.waiting = [replace(genome).rescaled(scaling) for genome in smaller]
        if self.teacher is None:
            pool.best, pool.candidates = original, [Candidate(original, list(reference.returns.values()))]
        elif is_trained:
            self.reshaping.waiting.append(original)
        return pool

    def _played(
        self, strand: Strand, trials: Trials, job: Job, pool: Pool, shared: SharedState, episode: Episode
    ) -> None:
        self.steps += episode.steps
        strand.steps += episode.steps
        job.on_result(episode)
        seed, standard = job.request.seed, pool.standard
        if episode.terminated:  # An end that one policy brought about may come to any.
            standard.worst = min(standard.worst, episode.total)
        is_student = len(trials.genomes) == 1 and strand is not self.survey
        if is_student and seed not in pool.reference.held_out_seeds:
            is_good = episode.total - pool.reference.ease(seed) >= standard.required
            pool.demonstrations.add(episode, self._labels(episode), is_good, shared.rng)
        if trials.complete:
            strand.trials = None
            strand.conclude(trials, pool)
            standard.required = pool.reference.required(self.goal)  # The price of size is being learned.

    def _labels(self, episode: Episode) -> np.ndarray:
        if self.teacher is None:
            # A recurrent network starts each of a bundle's episodes from a blank memory.
            parts = np.split(episode.inputs[:-1], np.flatnonzero(episode.starts)[1:])
            return np.concatenate([outputs_along(self.original.network, part) for part in parts])
        return self.teacher.outputs_along(episode.inputs[:-1], episode.masks)
