"""What the parts of the search share."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.neat.innovations import Innovations
from neat_rl_agent.neat.mutation import Mutator, connection_limit
from neat_rl_agent.neat.structure import minimal_genome, randomised, with_wired_node
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.scaling import InputStatistics
from neat_rl_agent.search.history import Promotion
from neat_rl_agent.settings import LONGEST_HORIZON, Settings

# Where a champion can come from.
INITIAL, NEAT, CMA, LEARNING = "initial", "neat", "cma", "learning"
SHRINKING = "shrinking"
LINEAR_CMA = "linear_cma"  # CMA-ES on the linear policy, which users see as "cma".
READOUT = "readout"  # A linear policy on memory cells, which users see as "learning".

# Training seeds start here, so that evaluation on smaller seeds is held out.
_FIRST_SEED = 1_000_000
_MOST_PROMOTIONS = 2000
_HORIZON = 0.4  # Of the longest episode.
_MOST_N_STEPS, _EPISODE_STEPS_PER_N = 3, 64
_BRIEF, BUNDLE_STEPS, _UNBUNDLED_EPISODES = 6, 48, 64


@dataclass(eq=False)
class SharedState:
    settings: Settings
    shape: Shape
    rng: np.random.Generator
    innovations: Innovations
    statistics: InputStatistics
    founder: Genome  # The topology that every lineage starts from.
    champion: Genome
    champion_part: str = INITIAL
    champion_fitness: float | None = None
    promotions: list[Promotion] = field(default_factory=list)
    champion_version: int = 0  # Counts the champions, so that a part can tell when there is a new one.
    width: int = 1  # How many episodes are played at once.
    learning_rate: float | None = None  # From a schedule; it overrides the setting.
    steps: int = 0
    episodes: int = 0
    task_steps: int = 0  # These four and `reward_squares` count from the task's last change.
    task_episodes: int = 0
    terminations: int = 0
    longest: int = 0  # The most steps in one episode.
    worst: float = math.inf  # The lowest return of a whole episode.
    reward_squares: float = 0.0
    td_error: float = 0.0
    baseline: float | None = None  # The first level that any part reached, from which gains count.
    reviewed: int = 0  # The steps at which memory cells were last looked for.

    @classmethod
    def create(cls, settings: Settings, shape: Shape, rng: np.random.Generator) -> "SharedState":
        innovations = Innovations(next_node=shape.n_inputs + 1 + shape.n_outputs)
        statistics = InputStatistics.create(shape.n_inputs, shape.blank_memory)
        founder = minimal_genome(shape.n_inputs, shape.n_outputs, innovations, shape.blank_memory)
        for _ in range(0 if settings.neat else settings.fixed_hidden_nodes):
            founder = with_wired_node(founder, innovations, rng)
        champion = randomised(founder, settings.initial_weight_sigma, statistics.scaling, rng)
        return cls(settings, shape, rng, innovations, statistics, founder, champion)

    @property
    def mutator(self) -> Mutator:
        return Mutator(self.settings, self.innovations, self.rng)

    @property
    def gamma(self) -> float:
        """An end that the policy can bring about matters from afar. A time limit shows how far to look."""
        settings = self.settings
        if (
            settings.gamma is not None
            or settings.learning != "shared"
            or self.terminations
            or not self.longest
        ):
            return settings.long_gamma
        return 1 - 1 / min(LONGEST_HORIZON, max(1, _HORIZON * self.longest))

    @property
    def n_steps(self) -> int:
        """The real rewards in a target. They speed credit up, but are those of an older, noisier policy."""
        return min(_MOST_N_STEPS, 1 + self.longest // _EPISODE_STEPS_PER_N)

    @property
    def bundle_size(self) -> int:
        """How many episodes serve as one. A brief one says little, and costs the search as much as any."""
        settings = self.settings
        if settings.learning == "individual" or settings.preset == "paper":
            return 1
        steps, episodes = self.task_steps, self.task_episodes
        is_brief = _UNBUNDLED_EPISODES <= episodes <= steps < _BRIEF * episodes
        return BUNDLE_STEPS * episodes // steps if is_brief else 1

    @property
    def reward_scale(self) -> float:
        """What makes the rewards' root mean square 1."""
        return math.sqrt(self.task_steps / self.reward_squares) if self.reward_squares else 1.0

    def is_small(self, genome: Genome) -> bool:
        """Whether NEAT could have grown it, as it could not the actor."""
        return genome.n_connections <= connection_limit(genome, self.settings)

    def fresh_seeds(self, count: int) -> list[int]:
        return self.rng.integers(_FIRST_SEED, 2**31, count).tolist()

    def newcomer(self) -> Genome:
        return randomised(self.founder, self.settings.initial_weight_sigma, self.statistics.scaling, self.rng)

    def observe(self, episode: Episode) -> None:
        self.steps += episode.steps
        self.episodes += len(episode.lengths)
        self.task_steps += episode.steps
        self.task_episodes += len(episode.lengths)
        self.terminations += episode.terminated
        self.longest = max(self.longest, *episode.lengths)
        if not episode.abandoned:
            self.worst = min(self.worst, episode.total)
        self.reward_squares += float(np.square(episode.rewards).sum())
        self.statistics.observe(episode.inputs, self.shape.standardised)

    def forget_returns(self) -> None:
        self.champion_fitness, self.baseline, self.worst = None, None, math.inf

    def forget_episodes(self) -> None:
        """What they showed of the horizon, and of the scale of inputs and rewards."""
        self.task_steps = self.task_episodes = self.terminations = self.longest = self.reviewed = 0
        self.reward_squares = 0.0
        self.statistics = replace(
            InputStatistics.create(self.shape.n_inputs), scaling=self.statistics.scaling
        )

    def promote(self, genome: Genome, part: str, fitness: float) -> None:
        self.champion, self.champion_part, self.champion_fitness = genome, part, fitness
        self.champion_version += 1
        if len(self.promotions) >= _MOST_PROMOTIONS:
            del self.promotions[1::2]
        shown = {LINEAR_CMA: CMA, READOUT: LEARNING}.get(part, part)
        self.promotions.append(Promotion(self.steps, shown, fitness, genome.n_connections, genome.n_hidden))
