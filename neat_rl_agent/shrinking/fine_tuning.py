"""CMA-ES on the true return, for a network too small to imitate the teacher well."""

import math
from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent.evolution.cmaes import CMAES, sample_size
from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Trials
from neat_rl_agent.evolution.weight_search import WeightSearch
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.shrinking.circuit import Circuit, is_imitable
from neat_rl_agent.shrinking.evidence import Candidate
from neat_rl_agent.shrinking.pool import SURE, Pool
from neat_rl_agent.shrinking.screening import Screening

_EPISODES_A_WEIGHT, _WEIGHTS = 4, (20, 120)
_ITERATIONS_AN_EPISODE = 0.004  # In a round, for each episode that the steps pay for.
_PATIENCE = 3  # Rounds without a new record, after which another network gets its turn.
# The first samples change the actions by about so much (RMS), and a weight by at most that share.
_ACTION_CHANGES, _WEIGHT_CHANGE = (0.1, 0.4), 0.4
_EPISODES_A_SEED = 2000  # A budget of more episodes measures each sample on more seeds,
_MOST_SEEDS = 100  # up to this many.
_START = 0.1  # Of the steps. Until then, cuts alone are likely to get further.


def most_weights(episodes: float) -> int:
    return int(np.clip(episodes / _EPISODES_A_WEIGHT, *_WEIGHTS))


@dataclass(eq=False)
class FineTuning:
    """Rounds of a few iterations on one near miss, for as long as they help. Each ends with a screening."""

    search: WeightSearch | None = None
    parent: Genome | None = None
    iterations_left: int = 0  # Of this round.
    waiting: list[Genome] = field(default_factory=list)  # What the round found: its best sample and centre.
    record: float | None = None  # Of the networks that this search has found,
    misses: int = 0  # and the rounds since that.
    screening: Screening | None = None
    trials: Trials | None = None
    steps: int = 0
    wakes_at: float = 0.0

    def plan(self, pool: Pool, context: Context, spent: float) -> Trials | None:
        if self.screening is None and self.waiting:
            assert self.parent is not None
            attempts = pool.of(self.parent).attempts
            candidate = Candidate(self.waiting.pop(), is_fine_tuned=True, attempts=attempts)
            self.screening = Screening.create(candidate, pool.screening_episodes, pool, context)
        if self.screening is not None:
            return self.screening.trials(context)
        if not self.iterations_left:
            if spent < _START or not (self._goes_on(pool) or self._begin(pool, context)):
                return None
            self.iterations_left = int(np.clip(_ITERATIONS_AN_EPISODE * pool.episodes, 2, 8))
            self.misses += 1
        assert self.search is not None
        count = sample_size(len(self.search.strategy.mean))
        samples = self.search.sample(count + count % 2, context.rng, mirrored=True)
        seeds = context.fresh_seeds(min(_MOST_SEEDS, math.ceil(pool.episodes / _EPISODES_A_SEED)))
        return Trials.create(samples, seeds, may_abandon=True)

    def conclude(self, trials: Trials, pool: Pool) -> None:
        if self.screening is None:
            self._update(trials, pool)
        elif self.screening.concludes(trials, pool):
            child, self.screening = self.screening.candidate, None
            if self.record is None or child.mean > self.record:
                self.record, self.misses = child.mean, 0
            if pool.seems_good(child):
                self.waiting = []

    def _goes_on(self, pool: Pool) -> bool:
        if (parent := self.parent) is None or self.misses >= _PATIENCE:
            return False
        size, chance = parent.n_connections, pool.standard.chance
        return size < pool.best_size and all(chance(c) < SURE for c in pool.candidates if c.size <= size)

    def _begin(self, pool: Pool, context: Context) -> bool:
        """False if there is no near miss to begin on."""
        if miss := pool.near_miss(pool.best_candidate(context.rng), pool.most_fine_tuned):
            miss.attempts += 1
            self.search, self.parent = _search_around(miss.genome, pool, context), miss.genome
            self.record, self.misses = None, 0
        return miss is not None

    def _update(self, trials: Trials, pool: Pool) -> None:
        assert self.search is not None
        fitness = trials.fitness
        if np.ptp(fitness):
            self.search.update(trials.genomes, fitness)
        else:  # On a plateau the only information is that the steps are too small.
            self.search.strategy.sigma = min(1.5 * self.search.strategy.sigma, 10)
        self.iterations_left -= 1
        if not self.iterations_left:
            # Where one sample succeeds among many that fail, their centre is likely to fail too.
            stands_out = np.median(fitness) < pool.standard.required <= fitness.max()
            self.waiting = [*[trials.genomes[fitness.argmax()]] * bool(stands_out), self.search.centre]


def _search_around(genome: Genome, pool: Pool, context: Context) -> WeightSearch:
    """Its steps are short in the directions that change the actions much, and long in the others."""
    if is_imitable(genome, context.shape):
        circuit = Circuit.of(genome.network)
        genome, fisher = circuit.genome(pool.scaling), circuit.fisher(pool.dataset(context), context.rng)
    else:
        fisher = np.zeros(2 * genome.network.weights.shape)
    weights = genome.network.weights
    change = math.exp(context.rng.uniform(*np.log(_ACTION_CHANGES)))
    reach = _WEIGHT_CHANGE * np.maximum(np.abs(weights), np.median(np.abs(weights)) + 1e-3)
    strategy = CMAES.create(weights, 1.0)
    precisions, axes = np.linalg.eigh(fisher * len(weights) / change**2 + np.diag(reach**-2))
    strategy.axes, strategy.lengths = (
        np.ascontiguousarray(axes),
        np.maximum(precisions, reach.max() ** -2) ** -0.5,
    )
    strategy.covariance = (axes * strategy.lengths**2) @ axes.T
    return WeightSearch(genome, strategy)
