"""What NEAT, CMA-ES and shrinking need to know of the run that they work for."""

import math
from dataclasses import dataclass

import numpy as np

from neat_rl_agent.evolution.neat.annealing import Annealing
from neat_rl_agent.evolution.neat.innovations import Innovations
from neat_rl_agent.evolution.neat.mutation import Mutator, connection_limit
from neat_rl_agent.evolution.neat.population import Population
from neat_rl_agent.evolution.neat.structure import randomised
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.statistics import InputStatistics
from neat_rl_agent.settings import Settings

_FIRST_SEED = 1_000_000  # Of training, so that evaluation on smaller seeds is held out.


@dataclass(eq=False, kw_only=True)
class Context:
    settings: Settings
    shape: Shape
    rng: np.random.Generator
    innovations: Innovations
    statistics: InputStatistics
    founder: Genome  # The topology that every lineage starts from.
    population: Population | None = None
    width: int = 1  # How many episodes are played at once.
    learning_rate: float | None = None  # From a schedule; it overrides the setting.
    # 1 when training starts from a policy or a log that the user gave. Until it has fallen to 0, episodes
    # stay near the champion, and the learner near their actions.
    caution: float = 0.0
    steps: int = 0
    worst: float = math.inf  # The lowest return of a whole episode.
    task_steps: int = 0  # This and `reward_squares` count from the task's last change.
    reward_squares: float = 0.0
    td_error: float = 0.0
    sigma: float | None = None  # Of the latest iteration of CMA-ES.

    @property
    def mutator(self) -> Mutator:
        return Mutator(self.settings, self.innovations, self.rng)

    @property
    def reward_scale(self) -> float:
        """What makes the rewards' root mean square 1."""
        return math.sqrt(self.task_steps / self.reward_squares) if self.reward_squares else 1.0

    @property
    def training_episodes(self) -> int:
        """That each genome learns from, before its fitness is measured."""
        return self.settings.training_episodes if self.settings.learning == "individual" else 0

    def is_small(self, genome: Genome) -> bool:
        """Whether NEAT could have grown it, as it could not a learner's network."""
        return genome.n_connections <= connection_limit(genome, self.settings)

    def fresh_seeds(self, count: int) -> list[int]:
        return self.rng.integers(_FIRST_SEED, 2**31, count).tolist()

    def new_population(self) -> Population:
        sigma, scaling = self.settings.initial_weight_sigma, self.statistics.scaling
        genomes = [
            randomised(self.founder, sigma, scaling, self.rng) for _ in range(self.settings.population_size)
        ]
        return Population(genomes, Annealing.create(self.settings))
