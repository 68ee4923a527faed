"""CMA-ES on the true return, for a network too small to imitate the teacher well."""

import math
from dataclasses import dataclass

import numpy as np

from neat_rl_agent.cmaes import CMAES, sample_size
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.search.refinement import WeightSearch
from neat_rl_agent.search.shared_state import SharedState
from neat_rl_agent.search.shrinking.circuit import Circuit, is_imitable
from neat_rl_agent.search.shrinking.evidence import Candidate
from neat_rl_agent.search.shrinking.pool import Pool
from neat_rl_agent.search.shrinking.screening import Screening
from neat_rl_agent.search.trials import Trials

_MOST_WEIGHTS = 300
_ITERATIONS_AN_EPISODE = 0.004  # Between two screenings, for each episode that the steps pay for.
# The first samples change the actions by about so much (RMS), and a weight by at most that share.
_ACTION_CHANGES, _WEIGHT_CHANGE = (0.1, 0.4), 0.4
_EPISODES_A_SEED = 2000  # A budget of more episodes measures each sample on more seeds,
_MOST_SEEDS = 100  # up to this many.
_START = 0.2  # Of the steps. Until then, cuts alone are likely to get further.


@dataclass(eq=False)
class Polishing:
    """A few iterations on the best near miss, and then its centre is screened like any other network."""

    search: WeightSearch | None = None
    parent: Genome | None = None
    centre: Genome | None = None  # As last screened. If that is picked again, the search goes on.
    iterations_left: int = 0
    screening: Screening | None = None
    trials: Trials | None = None
    steps: int = 0
    wakes_at: float = 0.0

    def plan(self, pool: Pool, shared: SharedState, spent: float) -> Trials | None:
        if self.parent is None:
            miss = pool.near_miss(pool.hope(shared.rng))
            if miss is None or miss.size > _MOST_WEIGHTS or spent < _START:
                return None
            if miss.genome is not self.centre:
                self.search = _search_around(miss.genome, pool, shared)
            self.parent, self.iterations_left = (
                miss.genome,
                int(np.clip(_ITERATIONS_AN_EPISODE * pool.episodes, 1, 8)),
            )
        assert self.search is not None
        if self.iterations_left:
            count = sample_size(len(self.search.strategy.mean))
            samples = self.search.sample(count + count % 2, shared.rng, mirrored=True)
            seeds = shared.fresh_seeds(min(_MOST_SEEDS, math.ceil(pool.episodes / _EPISODES_A_SEED)))
            return Trials.create(samples, seeds, may_abandon=True)
        if self.screening is None:
            self.centre = self.search.centre
            candidate = Candidate(self.centre, is_polished=True)
            self.screening = Screening.create(candidate, pool.screening_episodes, pool, shared)
        return self.screening.trials(shared)

    def conclude(self, trials: Trials, pool: Pool) -> None:
        assert self.search is not None and self.parent is not None
        if self.screening is None:
            self.iterations_left -= 1
            if np.ptp(trials.fitness):
                self.search.update(trials.genomes, trials.fitness)
            else:  # On a plateau the only information is that the steps are too small.
                self.search.strategy.sigma = min(1.5 * self.search.strategy.sigma, 10)
        elif self.screening.concludes(trials, pool):
            parent, child = pool.of(self.parent), self.screening.candidate
            parent.attempts += 1
            child.attempts = parent.attempts - (child.mean > parent.mean)
            self.parent = self.screening = None


def _search_around(genome: Genome, pool: Pool, shared: SharedState) -> WeightSearch:
    """Its steps are short in the directions that change the actions much, and long in the others."""
    if is_imitable(genome, shared.shape):
        circuit = Circuit.of(genome.network)
        genome, fisher = circuit.genome(pool.scaling), circuit.fisher(pool.dataset(shared), shared.rng)
    else:
        fisher = np.zeros(2 * genome.network.weights.shape)
    weights = genome.network.weights
    change = math.exp(shared.rng.uniform(*np.log(_ACTION_CHANGES)))
    reach = _WEIGHT_CHANGE * np.maximum(np.abs(weights), np.median(np.abs(weights)) + 1e-3)
    strategy = CMAES.create(weights, 1.0)
    precisions, axes = np.linalg.eigh(fisher * len(weights) / change**2 + np.diag(reach**-2))
    strategy.axes, strategy.lengths = (
        np.ascontiguousarray(axes),
        np.maximum(precisions, reach.max() ** -2) ** -0.5,
    )
    strategy.covariance = (axes * strategy.lengths**2) @ axes.T
    return WeightSearch(genome, strategy)
