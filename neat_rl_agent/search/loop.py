"""The search as a whole: it asks for episodes and is told their results."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.evolution.neat.population import Population
from neat_rl_agent.evolution.neat.structure import with_room_for_cells
from neat_rl_agent.evolution.trials import Job
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.search.estimate import Estimate
from neat_rl_agent.search.history import INITIAL, LEARNING, SHRINKING, History, Snapshot, with_snapshot
from neat_rl_agent.search.offline import learned_policy
from neat_rl_agent.search.parts.cma import LinearCMA, Refinement
from neat_rl_agent.search.parts.learning import Learning
from neat_rl_agent.search.parts.memory import adopt_memory, with_current_cells
from neat_rl_agent.search.parts.neat import Neat
from neat_rl_agent.search.parts.paper import Paper
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.parts.registry import PARTS
from neat_rl_agent.search.parts.shrinking import Shrinking, reinforcement_for
from neat_rl_agent.search.scheduler import Scheduler
from neat_rl_agent.search.state import SharedState
from neat_rl_agent.search.task_changes.change_test import FIRST_EXPLORATION
from neat_rl_agent.search.task_changes.detector import ChangeDetector, Finding
from neat_rl_agent.settings import Settings
from neat_rl_agent.shrinking.imitation import Teacher
from neat_rl_agent.shrinking.reference import Goal
from neat_rl_agent.shrinking.shrinker import Shrinker

P = TypeVar("P", bound=Part)


class _Order(NamedTuple):
    job: Job
    part: str | None = None  # Whose steps these are.
    is_race: bool = False
    is_champions: bool = False  # The champion plays it, against that part's candidate.


def _new_parts() -> list[Part]:
    return [kind() for kind in PARTS]


@dataclass(eq=False)
class Search:
    """`ask` always has a request, however many are out, and results may be told in any order.

    The outcome depends only on the seed and on the order of these calls.
    """

    shared: SharedState
    snapshots: list[Snapshot] = field(default_factory=list)
    parts: list[Part] = field(default_factory=_new_parts)
    scheduler: Scheduler = field(default_factory=Scheduler)
    detector: ChangeDetector = field(default_factory=ChangeDetector)
    requested: Shrinker | None = field(init=False, default=None)  # While there is one, it has every step.
    _out: dict[Request, _Order] = field(init=False, default_factory=dict)

    # Names from 0.1.0 and 0.2.0.
    commons = property(attrgetter("shared"))
    scout = linear_cma = property(lambda self: self.part(LinearCMA))
    school = learner = property(lambda self: self.part(Learning))
    paper = property(lambda self: self.part(Paper))
    evolution = property(lambda self: self.part(Neat))
    refinement = property(lambda self: self.part(Refinement))
    shrinking = property(lambda self: self.part(Shrinking))
    race = property(attrgetter("shared.champion.race"))
    budget = property(attrgetter("scheduler"))
    change = property(attrgetter("detector"))

    @classmethod
    def create(cls, settings: Settings, shape: Shape, seed: int | None) -> "Search":
        return cls(SharedState.create(settings, shape, np.random.default_rng(seed)))

    def ask(self) -> Request:
        order = self._next_order()
        request, size = order.job.request, order.job.batch_size or self.shared.batch_size
        if size > 1:
            # A job that fixes its own size is compared with later ones, so all must be seeded alike.
            request = replace(
                request, stop_below=None, episodes=size, spares_seeding=not order.job.batch_size
            )
        self._out[request] = order
        return request

    def tell(self, request: Request, episode: Episode) -> None:
        shared, order, episode = self.shared, self._out.pop(request), episode.bounded()
        shared.observe(common := with_current_cells(episode, request, shared), request.seed)
        before = shared.champion.genome
        order.job.on_result(episode)
        if shared.champion.genome is not before:
            self._announce_champion()
        if self.requested is None:
            before = shared.champion.genome
            self._inform_parts(order, common)
            if shared.champion.genome is not before:
                self._announce_champion()
            if order.part:
                self.detector.references.consider(order.job.request, episode, shared.task_episodes - 1)
        self.snapshots = with_snapshot(self.snapshots, shared.steps, self.snapshot)

    def release(self) -> None:
        """Forget the requests that are out. What they were for will be asked again."""
        self._out = {}
        for holder in filter(None, (self.shared.champion.race, self.detector, self.requested, *self.parts)):
            holder.release()  # type: ignore[attr-defined]

    def part(self, kind: type[P]) -> P:
        return next(part for part in self.parts if isinstance(part, kind))

    @contextmanager
    def only_shrinking(self, goal: Goal, teacher: Teacher | Genome | None) -> Iterator[Shrinker]:
        shared, champion = self.shared, self.shared.champion
        self.release()
        if shared.front.entries:
            self.suspect_change()
        original = champion.genome if champion.is_trained or not teacher else None
        if isinstance(teacher, Genome):
            original, teacher = teacher, None
        run = self.requested = Shrinker.create(
            goal, shared, shared.front, original, shared.batch_size, teacher
        )
        run.reinforcement = reinforcement_for(shared)
        try:
            yield run
        finally:
            self.requested = None
            self.release()
            shared.front.add(run.entries())

    @property
    def awaits_teacher(self) -> bool:
        return self.requested is not None and self.requested.awaits_teacher

    def start_from(self, genome: Genome, estimate: Estimate | None = None) -> None:
        """Make a genome from elsewhere the champion. One with an estimate is from the front."""
        shared = self.shared
        genome = with_room_for_cells(genome, shared.shape.blank_memory, shared.shape.n_inputs)
        genome.validate(shared.shape.n_inputs, shared.shape.n_outputs)
        shared.shape.validate_encoders(genome.scaling.encoders)
        if genome.cells and genome.scaling.memory:
            adopt_memory(genome.scaling.memory, shared)
        self.release()
        # A user who only puts back the weights that it has is not fine-tuning.
        if not (estimate or np.array_equal(np.sort(genome.weights), np.sort(shared.champion.genome.weights))):
            shared.be_careful()
        shared.champion.forget_returns()
        shared.champion.appoint(genome, SHRINKING if estimate else INITIAL, estimate, shared.steps)
        self._announce_champion()

    def learn_offline(
        self,
        episodes: Sequence[Episode],
        has_rewards: bool,
        updates: int,
        on_progress: Callable[[int], object],
    ) -> None:
        shared, champion = self.shared, self.shared.champion
        self.release()
        earlier = (champion.genome, champion.part) if champion.is_trained else None
        genome = learned_policy(shared, episodes, has_rewards, updates, on_progress)
        champion.forget_returns()
        champion.appoint(genome, LEARNING, None, shared.steps)
        self.part(Learning).forget_returns(shared)
        self._announce_champion()
        if earlier and earlier[1] in (part.name for part in self.parts):  # It may yet prove the better one.
            champion.propose(*earlier)

    def suspect_change(self) -> None:
        """Check at once whether the environment, which is new, still sets the same task."""
        if self.shared.episodes:
            self.detector.announce(self.shared)

    def forget_returns(self) -> None:
        """The returns to come cannot be compared with those so far. The networks and the replay stay."""
        for request, order in self._out.items():  # The episodes are still played, but no job hears of them.
            self._out[request] = _Order(replace(order.job, on_result=lambda episode: None))
        if self.requested:
            self.requested.release()
        self.scheduler, self.detector = Scheduler(), self.detector.without_test()
        self.shared.forget_returns()
        for part in self.parts:
            part.forget_returns(self.shared)

    def forget_task(self) -> None:
        """Nor does the experience so far hold. The networks stay, as a place to start from."""
        self.forget_returns()
        self.shared.forget_task()
        self.parts = _new_parts()

    def change_settings(self, settings: Settings) -> None:
        """Carry on under other settings. Sizes change with the next generation."""
        old, self.shared.settings = self.shared.settings, settings
        self.shared.caution *= self.shared.may_be_careful
        if (settings.preset == "paper") != (old.preset == "paper"):
            self.forget_returns()

    @property
    def replay(self) -> Replay | None:
        return self.shared.replay

    @replay.setter
    def replay(self, replay: Replay) -> None:
        replay.validate(self.shared.shape)
        if memory := self.shared.statistics.scaling.memory:
            replay.refill(memory)
        self.shared.replay = replay if replay.size else None

    @property
    def population(self) -> Population | None:
        return self.shared.population

    @property
    def history(self) -> History:
        now = self.snapshot()
        earlier = [snapshot for snapshot in self.snapshots if snapshot.timesteps < now.timesteps]
        return History([*earlier, now] if now.timesteps else [], list(self.shared.champion.promotions))

    def snapshot(self) -> Snapshot:
        shared, champion, population = self.shared, self.shared.champion, self.population
        return Snapshot(
            shared.steps,
            champion.estimate.mean if champion.estimate else None,
            max(1, len(population.species)) if population else 0,
            champion.genome.n_connections,
            champion.genome.n_hidden,
            population.generation if population else 0,
            shared.td_error,
            shared.sigma,
        )

    def _next_order(self) -> _Order:
        shared, champion, run = self.shared, self.shared.champion, self.requested
        # `shrink` makes no routine checks, but the front that it adds to must be of the present task.
        if (not run or self.detector.is_pressing) and (job := self.detector.ask(shared, self._on_finding)):
            return _Order(run.counted(job) if run else job)
        if run:
            job = run.ask(shared)
            return _Order(Job(job.request, partial(self._on_shrinking, run, job), run.batch_size))
        if shared.episodes == 0 and not shared.caution:  # The input scaling needs some states first.
            request = Request(champion.genome.network, shared.fresh_seeds(1)[0], FIRST_EXPLORATION)
            return _Order(Job(request, lambda episode: None))
        if racing := champion.ask(shared, self.scheduler.may_race):
            name, job = racing
            return _Order(job, name, True, job.request.network is champion.genome.network)
        parts = {part.name: part for part in self.parts}
        job_steps = shared.batch_size * shared.task_steps / max(1, shared.task_episodes)
        for name in self.scheduler.order(self.scheduler.shares(self._priors()), job_steps):
            if job := parts[name].ask(shared):
                return _Order(job, name)
        return _Order(champion.evaluation(shared.fresh_seeds(1)[0]))

    def _priors(self) -> dict[str, float]:
        parts = (part for part in self.parts if part.is_careful or not self.shared.caution)
        return {part.name: prior for part in parts if (prior := part.prior(self.shared))}

    def _inform_parts(self, order: _Order, episode: Episode) -> None:
        shared, scheduler, priors = self.shared, self.scheduler, self._priors()
        if order.part:
            scheduler.charge(order.part, episode.steps, order.is_race, scheduler.shares(priors))
        for part in self.parts:
            part.observe(episode, part.name == order.part and not order.is_champions, shared)
            if part.name == order.part and (average := part.moving_average()) is not None:
                scheduler.note_average(part.name, average, episode.steps)
        scores = scheduler.scores(priors)
        for part in self.parts:
            part.update(shared, scores.get(part.name, 0.0))

    def _announce_champion(self) -> None:
        self.shared.innovations.reserve(self.shared.champion.genome)
        for part in self.parts:
            part.on_new_champion(self.shared)

    def _on_shrinking(self, run: Shrinker, job: Job, episode: Episode) -> None:
        """The user has asked for size, so what the run confirms is champion without a race."""
        if smaller := run.tell(job, episode, self.shared.front):
            estimate = Estimate.of(smaller.mean_return, smaller.standard_error, smaller.episodes)
            self.shared.champion.appoint(smaller.genome, SHRINKING, estimate, self.shared.steps)

    def _on_finding(self, finding: Finding) -> None:
        """Drop what may not hold for the task as it is now."""
        if finding is Finding.SAME:
            self.shared.champion.race.expire()
            return
        if finding is Finding.CHANGED:
            self.forget_task()
            self.shared.log = None
        else:
            self.forget_returns()
