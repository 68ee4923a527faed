"""CMA-ES on one genome's weights."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.evolution.cmaes import CMAES
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.settings import Settings


@dataclass(eq=False)
class WeightSearch:
    template: Genome
    strategy: CMAES

    @classmethod
    def create(cls, genome: Genome, sigma: float, settings: Settings) -> "WeightSearch":
        weights = genome.network.weights
        return cls(genome, CMAES.create(weights, sigma, len(weights) > settings.cma_diagonal_above))

    @property
    def centre(self) -> Genome:
        return self.template.with_network_weights(self.strategy.mean)

    def sample(self, count: int, rng: np.random.Generator, mirrored: bool = False) -> list[Genome]:
        return [self.template.with_network_weights(row) for row in self.strategy.ask(count, rng, mirrored)]

    def update(self, samples: list[Genome], fitness: np.ndarray) -> None:
        self.strategy.tell(np.array([genome.network.weights for genome in samples]), fitness)
