"""The search as a whole: it asks for episodes and is told their results."""

from dataclasses import dataclass, field, replace

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.neat.population import Population
from neat_rl_agent.network.network import Shape
from neat_rl_agent.residual.replay import Replay
from neat_rl_agent.search.budget import NOBODY, RACE, SCOUT_BY_FAR, Budget
from neat_rl_agent.search.commons import CMA, INITIAL, LEARNING, NEAT, SCOUT, Commons
from neat_rl_agent.search.evolution import Evolution
from neat_rl_agent.search.paper_loop import PaperLoop
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.refinement import Refinement, WeightSearch
from neat_rl_agent.search.school import School
from neat_rl_agent.search.trials import Job
from neat_rl_agent.settings import Settings

_SPARE = "spare"
_WARM_UP_EXPLORATION = 3.0  # So high that nearly every action is random.
_MOST_SNAPSHOTS = 1000
# The scout has the start to itself: its steps are cheap, and as good as any for the first replay.
_HEAD_START_STEPS, _HEAD_START_EPISODES = 2500, 64
_STALLED_AFTER = 2  # Iterations.


@dataclass(frozen=True)
class Snapshot:
    """The state of the search at one moment, for logs and plots."""

    timesteps: int
    fitness: float | None  # The champion's mean return in the episodes that measured it.
    n_species: int
    n_connections: int
    n_hidden: int
    generation: int
    td_error: float
    sigma: float | None


@dataclass(eq=False)
class Search:
    """`ask` always has a request, however many are out, and results may be told in any order.

    The outcome depends only on the seed and on the order of these calls. The fields that the
    constructor takes, followed downwards, are the whole state apart from the replay.
    """

    commons: Commons
    paper: PaperLoop
    evolution: Evolution = field(default_factory=Evolution)
    refinement: Refinement = field(default_factory=lambda: Refinement(CMA))
    scout: Refinement = field(default_factory=lambda: Refinement(SCOUT))
    school: School = field(default_factory=School)
    race: Race = field(default_factory=Race)
    budget: Budget = field(default_factory=Budget)
    snapshots: list[Snapshot] = field(default_factory=list)
    _out: dict[Request, tuple[str, Job]] = field(init=False, default_factory=dict)

    @classmethod
    def create(cls, settings: Settings, shape: Shape, seed: int | None) -> "Search":
        commons = Commons.create(settings, shape, np.random.default_rng(seed))
        return cls(commons, PaperLoop(commons.fresh_seeds(settings.evaluation_episodes)))

    def ask(self) -> Request:
        part, job = self._next_job()
        self._out[job.request] = part, job
        return job.request

    def tell(self, request: Request, episode: Episode) -> None:
        commons = self.commons
        part, job = self._out.pop(request)
        commons.observe(episode)
        if commons.episodes == 1 and commons.reign == 0:
            commons.champion = replace(commons.champion, scaling=commons.statistics.scaling)
        if commons.settings.learning == "shared":
            player = self.race.challenger.part if part == RACE and self.race.challenger else part
            self.school.observe(episode, commons, own=player == LEARNING)
        reign = commons.reign
        job.on_result(episode)
        if part != _SPARE:
            self.budget.charge(part, episode.steps, commons.steps, commons.settings)
            if commons.reign != reign:
                self.budget.reward(commons.champion_part)
                self.scout.crowned = commons.champion_part == SCOUT
            self.budget.leader = self._leader()
        self._record()

    def release(self) -> None:
        """Forget the requests that are out. What they were for will be asked again."""
        self._out.clear()
        self.race.release()
        for trials in (self.paper.trials, self.evolution.trials, self.refinement.trials, self.scout.trials):
            if trials is not None:
                trials.release()

    def start_from(self, genome: Genome) -> None:
        """Make a genome from elsewhere the champion, and the ancestor of what follows."""
        commons = self.commons
        genome.validate(commons.shape.n_inputs, commons.shape.n_outputs)
        self.release()
        commons.champion = commons.innovations.adopt(genome)
        commons.champion_part, commons.champion_fitness = INITIAL, None
        commons.reign += 1
        self.race, self.paper = Race(), PaperLoop(self.paper.seeds)
        self.evolution.trials = self.refinement.trials = None
        self.scout.crowned = False

    def change_settings(self, settings: Settings) -> None:
        """Carry on under other settings. Sizes change with the next generation."""
        old, self.commons.settings = self.commons.settings, settings
        if settings.preset != old.preset or settings.evaluation_episodes != old.evaluation_episodes:
            self.paper = PaperLoop(self.commons.fresh_seeds(settings.evaluation_episodes), self.population)
            self.commons.champion_fitness = None

    @property
    def replay(self) -> Replay | None:
        return self.school.replay

    @replay.setter
    def replay(self, replay: Replay) -> None:
        replay.validate(self.commons.shape)
        self.school.replay = replay if replay.size else None

    @property
    def population(self) -> Population | None:
        return (self.paper if self.commons.settings.preset == "paper" else self.evolution).population

    def snapshot(self) -> Snapshot:
        commons, population = self.commons, self.population
        search: WeightSearch | None = self.paper.search or self.refinement.search or self.scout.search
        return Snapshot(
            commons.steps,
            commons.champion_fitness,
            max(1, len(population.species)) if population else 0,
            commons.champion.n_connections,
            commons.champion.n_hidden,
            population.generation if population else 0,
            commons.td_error,
            search.strategy.sigma if search else None,
        )

    def _next_job(self) -> tuple[str, Job]:
        commons, settings = self.commons, self.commons.settings
        if commons.episodes == 0:
            return _SPARE, self._spare(_WARM_UP_EXPLORATION)  # The input scaling needs some states first.
        if settings.preset == "paper":
            return _SPARE, self.paper.ask(commons) or self._spare(0.0)
        if self.race.challenger is not None and (job := self.race.ask(commons)):
            return RACE, job
        parts = self._active_parts()
        for name in self.budget.order([*parts, RACE], self.race.urgent):
            if job := self.race.ask(commons) if name == RACE else parts[name].ask(commons, self.race):
                return name, job
            self.budget.idle(name)
        return _SPARE, self._spare(0.0)

    def _active_parts(self) -> dict[str, Evolution | Refinement | School]:
        commons, settings = self.commons, self.commons.settings
        starting = commons.episodes < _HEAD_START_EPISODES and commons.steps < _HEAD_START_STEPS
        scout_alone = settings.cma and starting
        # While the scout is at work on the champion, a second run there would only repeat it.
        worth_refining = self.refinement.trials is not None or (commons.reign > 0 and not self.scout.crowned)
        candidates: list[tuple[str, Evolution | Refinement | School, bool]] = [
            (NEAT, self.evolution, (settings.neat or settings.learning == "individual") and not scout_alone),
            (LEARNING, self.school, settings.learning == "shared" and not scout_alone),
            (SCOUT, self.scout, settings.cma),
            (CMA, self.refinement, settings.cma and worth_refining and not scout_alone),
        ]
        for name, _, active in candidates:
            if not active:
                self.budget.idle(name)
        return {name: part for name, part, active in candidates if active}

    def _leader(self) -> str:
        commons, school, scout = self.commons, self.school, self.scout
        if commons.settings.learning == "shared" and school.level is not None:
            if not commons.settings.cma or (scout.level is not None and school.level >= scout.level):
                return LEARNING
            if self.budget.is_winning(SCOUT) and school.is_outpaced_by(commons.champion_fitness):
                return SCOUT_BY_FAR
        return SCOUT if scout.fruitless < _STALLED_AFTER else NOBODY

    def _spare(self, exploration: float) -> Job:
        request = Request(self.commons.champion.network, self.commons.fresh_seeds(1)[0], exploration)
        return Job(request, lambda episode: None)

    def _record(self) -> None:
        if not self.snapshots or self.commons.steps >= self.snapshots[-1].timesteps * 1.01 + 100:
            if len(self.snapshots) >= _MOST_SNAPSHOTS:
                del self.snapshots[1::2]
            self.snapshots.append(self.snapshot())
