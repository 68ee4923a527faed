"""The search as a whole: it asks for episodes and is told their results."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.neat.population import Population
from neat_rl_agent.neat.structure import with_room_for_cells
from neat_rl_agent.network.network import Shape
from neat_rl_agent.search.budget import RACE, Budget
from neat_rl_agent.search.change import ChangeDetector, Finding
from neat_rl_agent.search.evolution import Evolution
from neat_rl_agent.search.history import History, Snapshot
from neat_rl_agent.search.learner import Learner
from neat_rl_agent.search.orders import Orders
from neat_rl_agent.search.paper_loop import PaperLoop
from neat_rl_agent.search.probe import OPENING_EXPLORATION
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.refinement import Refinement, WeightSearch
from neat_rl_agent.search.remembering import adopt_memory, review_memory, with_current_cells
from neat_rl_agent.search.shared_state import CMA, INITIAL, LEARNING, LINEAR_CMA, NEAT, SHRINKING, SharedState
from neat_rl_agent.search.shrinking import Goal, Shrinker, Shrinking, Teacher
from neat_rl_agent.search.trials import Job
from neat_rl_agent.settings import Settings

_SPARE = "spare"
_MOST_SNAPSHOTS = 1000
_FEW_WEIGHTS = 20
_FOLLOWER_PRIOR = 0.15  # For the parts that start from the champion.
_SHRINKING_PRIOR = 4.0
# Linear CMA-ES has the start to itself: its steps are cheaper than a critic's, and as good for the replay.
_HEAD_START_STEPS, _HEAD_START_EPISODES = 2500, 64


@dataclass(eq=False)
class Search:
    """`ask` always has a request, however many are out, and results may be told in any order.

    The outcome depends only on the seed and on the order of these calls. The fields that the
    constructor takes, followed downwards, are the whole state apart from the replay.
    """

    shared: SharedState
    paper: PaperLoop
    evolution: Evolution = field(default_factory=Evolution)
    refinement: Refinement = field(default_factory=lambda: Refinement(CMA))
    linear_cma: Refinement = field(default_factory=lambda: Refinement(LINEAR_CMA))
    learner: Learner = field(default_factory=Learner)
    race: Race = field(default_factory=Race)
    budget: Budget = field(default_factory=Budget)
    change: ChangeDetector = field(default_factory=ChangeDetector)
    shrinking: Shrinking = field(default_factory=Shrinking)
    snapshots: list[Snapshot] = field(default_factory=list)
    requested: Shrinker | None = field(init=False, default=None)  # While there is one, it has every step.
    _orders: Orders = field(init=False, default_factory=Orders)

    # Their names in 0.1.0.
    commons = property(attrgetter("shared"))
    scout = property(attrgetter("linear_cma"))
    school = property(attrgetter("learner"))

    @classmethod
    def create(cls, settings: Settings, shape: Shape, seed: int | None) -> "Search":
        shared = SharedState.create(settings, shape, np.random.default_rng(seed))
        return cls(shared, PaperLoop(shared.fresh_seeds(settings.evaluation_episodes)))

    def ask(self) -> Request:
        part, job = self._next_job()
        return self._orders.place(part, job, self.shared.bundle_size)

    def tell(self, request: Request, episode: Episode) -> None:
        self._take(*self._orders.settle(request), episode)

    def release(self) -> None:
        """Forget the requests that are out. What they were for will be asked again."""
        self._orders = Orders()
        self.race.release()
        self.change.release()
        for run in filter(None, (self.requested, self.shrinking.run)):
            run.release()
        for trials in (
            self.paper.trials,
            self.evolution.trials,
            self.refinement.trials,
            self.linear_cma.trials,
        ):
            if trials is not None:
                trials.release()

    @contextmanager
    def only_shrinking(self, goal: Goal, teacher: Teacher | None) -> Iterator[Shrinker]:
        self.release()
        self.shrinking.stop()
        if self.shrinking.front:
            self.suspect_change()
        run = self.requested = Shrinker.create(goal, self.shared, self.shrinking.front, teacher)
        try:
            yield run
        finally:
            self.requested = None
            self.release()
            self.shrinking.keep(run)

    @property
    def awaits_teacher(self) -> bool:
        return self.requested is not None and self.requested.awaits_teacher

    def start_from(self, genome: Genome) -> None:
        """Make a genome from elsewhere the champion, and the ancestor of what follows."""
        shared = self.shared
        genome = with_room_for_cells(genome, shared.shape.blank_memory, shared.shape.n_inputs)
        genome.validate(shared.shape.n_inputs, shared.shape.n_outputs)
        self.release()
        self.shrinking.stop()
        if genome.cells and genome.scaling.memory:
            adopt_memory(genome.scaling.memory, shared, self.learner)
        shared.champion = shared.innovations.adopt(genome)
        shared.champion_part, shared.champion_fitness = INITIAL, None
        shared.champion_version += 1
        self.race, self.paper = Race(), PaperLoop(self.paper.seeds)
        self.evolution.trials = self.refinement.trials = None
        self.linear_cma.promoted = False

    def suspect_change(self) -> None:
        """Check at once whether the environment, which is new, still sets the same task."""
        if self.shared.episodes:
            self.change.announce(self.shared)

    def forget_returns(self) -> None:
        """The returns to come cannot be compared with those so far. The networks and the replay stay."""
        self._orders.disown(_SPARE)
        if self.requested:
            self.requested.release()
        self.race, self.budget = Race(spread=self.race.spread), Budget()
        self.change = self.change.without_probe()
        self.paper = PaperLoop(self.paper.seeds, self.paper.population)
        self.evolution.trials = None
        for holder in (self.shared, self.learner, self.refinement, self.linear_cma):
            holder.forget_returns()
        self.shrinking.forget_returns(self.shared)

    def change_settings(self, settings: Settings) -> None:
        """Carry on under other settings. Sizes change with the next generation."""
        old, self.shared.settings = self.shared.settings, settings
        if settings.preset != old.preset or settings.evaluation_episodes != old.evaluation_episodes:
            self.paper = PaperLoop(self.shared.fresh_seeds(settings.evaluation_episodes), self.population)
            self.shared.champion_fitness = None

    @property
    def replay(self) -> Replay | None:
        return self.learner.replay

    @replay.setter
    def replay(self, replay: Replay) -> None:
        replay.validate(self.shared.shape)
        if memory := self.shared.statistics.scaling.memory:
            replay.refill(memory)
        self.learner.replay = replay if replay.size else None

    @property
    def population(self) -> Population | None:
        return (self.paper if self.shared.settings.preset == "paper" else self.evolution).population

    @property
    def history(self) -> History:
        now = self.snapshot()
        earlier = [snapshot for snapshot in self.snapshots if snapshot.timesteps < now.timesteps]
        return History([*earlier, now] if now.timesteps else [], list(self.shared.promotions))

    def snapshot(self) -> Snapshot:
        shared, population = self.shared, self.population
        search: WeightSearch | None = self.paper.search or self.refinement.search or self.linear_cma.search
        return Snapshot(
            shared.steps,
            shared.champion_fitness,
            max(1, len(population.species)) if population else 0,
            shared.champion.n_connections,
            shared.champion.n_hidden,
            population.generation if population else 0,
            shared.td_error,
            search.strategy.sigma if search else None,
        )

    def _take(self, part: str, job: Job, episode: Episode) -> None:
        shared = self.shared
        shared.observe(common := with_current_cells(episode, job.request, shared))
        if shared.episodes == 1 and shared.champion_version == 0:
            shared.champion = replace(shared.champion, scaling=shared.statistics.scaling)
        if shared.settings.learning == "shared" or shared.shape.n_cells:
            player = self.race.challenger.part if part == RACE and self.race.challenger else part
            standing = self.budget.standing_of(LEARNING)
            self.learner.observe(job.request, common, shared, player == LEARNING, standing)
        earlier = shared.champion_version, shared.champion_fitness
        self.race.guarded_above = self.shrinking.guarded_size(shared)
        job.on_result(episode)
        if shared.champion_version != earlier[0] and shared.champion_part == SHRINKING:
            self.race.restart()
            self.paper = PaperLoop(self.paper.seeds, self.paper.population)
        self.shrinking.follow(shared)
        if part != _SPARE:
            self.change.witnesses.consider(job.request, episode, shared.task_episodes - 1)
            self.budget.charge(part, episode.steps, self._shares())
            self._note_progress(part, *earlier)
        if self.requested is None:  # Its students all read the cells that it began with.
            review_memory(shared, self.learner, self.race)
        self._record()

    def _next_job(self) -> tuple[str, Job]:
        shared, settings = self.shared, self.shared.settings
        # `shrink` makes no routine checks, but the front that it adds to must be of the present task.
        if (not self.requested or self.change.is_pressing) and (job := self.change.ask(shared, self._forget)):
            return _SPARE, self.requested.counted(job) if self.requested else job
        if self.requested:
            return _SPARE, self.shrinking.job_of(self.requested, shared)
        if shared.episodes == 0:
            return _SPARE, self._spare(OPENING_EXPLORATION)  # The input scaling needs some states first.
        if settings.preset == "paper":
            return _SPARE, self.paper.ask(shared) or self._spare(0.0)
        if self.race.challenger is not None and (job := self.race.ask(shared)):
            return RACE, job
        parts: dict[str, Evolution | Refinement | Learner | Shrinking] = {
            NEAT: self.evolution,
            CMA: self.refinement,
            LINEAR_CMA: self.linear_cma,
            LEARNING: self.learner,
            SHRINKING: self.shrinking,
        }
        first = [RACE] if self.race.urgent and self.budget.has_credit(RACE) else []
        job_steps = shared.bundle_size * shared.task_steps / max(1, shared.task_episodes)
        for name in first + self.budget.order(self._shares(), job_steps):
            if job := self.race.ask(shared) if name == RACE else parts[name].ask(shared, self.race):
                return name, job
            self.budget.idle(name)
        return _SPARE, self._spare(0.0)

    def _shares(self) -> dict[str, float]:
        return self.budget.shares(self._priors())

    @property
    def _linear_prior(self) -> float:
        return self.shared.settings.cma * min(1.0, _FEW_WEIGHTS / self.shared.founder.n_connections) ** 2

    @property
    def _is_early(self) -> bool:
        """With few weights the head start is twice as long, since it often finishes the job."""
        shared = self.shared
        elapsed = max(shared.episodes / _HEAD_START_EPISODES, shared.steps / _HEAD_START_STEPS)
        return elapsed < (2 if shared.founder.n_connections <= _FEW_WEIGHTS else 1)

    def _priors(self) -> dict[str, float]:
        """Of the parts with work. Evolution needs more episodes for more weights; learning does not."""
        shared, settings = self.shared, self.shared.settings
        if settings.cma and self._is_early and not self.learner.table:
            return {LINEAR_CMA: 1.0}
        from_champion = _FOLLOWER_PRIOR * min(1.0, _FEW_WEIGHTS / shared.champion.n_connections)
        # While linear CMA-ES is at work on the champion, a second run there would only repeat it.
        worth_refining = self.refinement.trials is not None or (
            shared.champion_version > 0 and shared.is_small(shared.champion) and not self.linear_cma.promoted
        )
        # A champion may stay for long while the learner, whose level is lower, is still climbing.
        worth_shrinking = self.shrinking.has_work(shared) and not self.learner.trend.is_rising
        priors = {
            NEAT: from_champion * (settings.neat or settings.learning == "individual"),
            LEARNING: float(settings.learning == "shared"),
            LINEAR_CMA: self._linear_prior,
            CMA: from_champion * (settings.cma and worth_refining),
            SHRINKING: _SHRINKING_PRIOR * worth_shrinking,
        }
        return {part: prior for part, prior in priors.items() if prior}

    def _note_progress(self, part: str, earlier_version: int, earlier_fitness: float | None) -> None:
        """A lineage of its own shows progress by its level. One that follows the champion must beat it."""
        shared = self.shared
        if shared.champion_version != earlier_version:
            self.linear_cma.promoted = shared.champion_part == LINEAR_CMA
        level, start = {LEARNING: self.learner.level, LINEAR_CMA: self.linear_cma.level}.get(part), None
        if shared.champion_version != earlier_version and shared.champion_part in (NEAT, CMA):
            part, level, start = shared.champion_part, shared.champion_fitness, earlier_fitness
        if level is not None:
            shared.baseline = level if shared.baseline is None else shared.baseline
            self.budget.note_level(part, level, shared.baseline, start)
            if part in (LEARNING, LINEAR_CMA):
                self.budget.note_standing(part, level, self._linear_prior if part == LEARNING else 1.0)

    def _forget(self, finding: Finding) -> None:
        """Drop what may not hold for the task as it is now. The networks stay, as a place to start from."""
        if finding is Finding.SAME:
            self.race.expire()
            return
        self.forget_returns()
        if finding is Finding.CHANGED:
            self.shared.forget_episodes()
            self.learner.forget_experience()
            self.shrinking.front = []
            self.refinement, self.linear_cma = Refinement(CMA), Refinement(LINEAR_CMA)

    def _spare(self, exploration: float) -> Job:
        request = Request(self.shared.champion.network, self.shared.fresh_seeds(1)[0], exploration)
        return Job(request, lambda episode: None)

    def _record(self) -> None:
        if not self.snapshots or self.shared.steps >= self.snapshots[-1].timesteps * 1.01 + 100:
            if len(self.snapshots) >= _MOST_SNAPSHOTS:
                del self.snapshots[1::2]
            self.snapshots.append(self.snapshot())
