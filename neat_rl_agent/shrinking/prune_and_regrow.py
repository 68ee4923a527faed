"""The walk down the sizes: each step cuts, mends or regrows a network, and screens the result."""

import math
from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.neat.structure import thinned
from neat_rl_agent.evolution.trials import Trials
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.shrinking.circuit import Circuit, is_imitable
from neat_rl_agent.shrinking.evidence import Candidate
from neat_rl_agent.shrinking.pool import Pool
from neat_rl_agent.shrinking.screening import Screening
from neat_rl_agent.shrinking.surgery import Surgeon

# What a usual cut takes off the logarithm of the size, and how that changes after a success or a failure.
_SHORTEST_STRIDE, _LONGEST_STRIDE, _LONGER, _SHORTER = 0.15, math.log(2), 1.5, 0.6
_STRIDE_SPREAD = 0.8
_MENDING, _ANEW = 0.3, 0.2  # The shares of the steps that are no plain cut.
_OTHER_TEACHER, _LONG_SHOTS = 0.3, 0.4
_GENERATIONS, _FULLY_EVOLVED = 16, 200  # A network with more links than that gets fewer generations.
_FIRST_WIDTH = 32  # Of the network that first imitates a teacher which is no genome.
_LONG_FIT = 1500  # Steps.
_MOST_NETWORKS = 70  # Where episodes are brief, it is the surgery that takes the time.


@dataclass(eq=False)
class PruneAndRegrow:
    """Its stride grows while cuts succeed, and shrinks when they fail."""

    waiting: list[Genome] = field(default_factory=list)  # Found earlier, and to be screened first.
    stride: float = _LONGEST_STRIDE
    networks: int = 0  # Screened so far.
    screening: Screening | None = None
    is_cut: bool = False  # Whether the network that is being screened was cut from the best candidate.
    trials: Trials | None = None
    steps: int = 0
    wakes_at: float = 0.0

    def plan(self, pool: Pool, context: Context, spent: float) -> Trials | None:
        if self.screening is None:
            self.is_cut = False
            if self.waiting:
                candidate: Candidate | None = Candidate(self.waiting.pop())
            elif self.is_bold or self.networks < _MOST_NETWORKS * (0.2 + spent):
                candidate = self._proposal(pool, context)
            else:
                candidate = None
            if candidate is None:
                return None
            context.innovations.reserve(candidate.genome)
            episodes = pool.screening_episodes
            if self.is_cut and self.is_bold:  # The next cut will test this one too.
                episodes = max(1, episodes // 3)
            self.screening = Screening.create(candidate, episodes, pool, context)
        return self.screening.trials(context)

    def conclude(self, trials: Trials, pool: Pool) -> None:
        assert self.screening is not None
        if self.screening.concludes(trials, pool):
            if self.is_cut:
                stride = self.stride * (_LONGER if pool.seems_good(self.screening.candidate) else _SHORTER)
                self.stride = min(_LONGEST_STRIDE, max(_SHORTEST_STRIDE, stride))
            self.screening, self.networks = None, self.networks + 1

    @property
    def is_bold(self) -> bool:
        return self.stride == _LONGEST_STRIDE

    def _proposal(self, pool: Pool, context: Context) -> Candidate | None:
        rng, best_candidate = context.rng, pool.best_candidate(context.rng)
        miss = pool.near_miss(best_candidate)
        if best_candidate is None:
            return _first_student(miss, pool, context) if self.networks < _MOST_NETWORKS else None
        least = max(
            1, pool.enough - (best_candidate.size - _links(best_candidate))
        )  # Memory cells have connections too.
        if _links(best_candidate) <= least:
            return None
        stride = self.stride * (1 if self.is_bold else rng.lognormal(0, _STRIDE_SPREAD))
        size = max(least, int(_links(best_candidate) * math.exp(-stride)))
        kind = 0.5 if self.is_bold else rng.random()
        if is_long_shot := self._takes_long_shot(best_candidate, pool, rng):
            size, miss = max(least, pool.most_fine_tuned), pool.near_miss(best_candidate, pool.long_shot_size)
            kind = 0.0 if miss else _MENDING
        can_stand_in = is_imitable(best_candidate.genome, context.shape)
        if not can_stand_in and (context.shape.afterstates or rng.random() < 0.5):
            self.is_cut = True
            genome = thinned(best_candidate.genome, size, rng)
            return Candidate(genome) if genome.n_connections else None

        # A network that CMA-ES has changed has its own way of doing the job, which the teacher would undo.
        follows_best = best_candidate.is_fine_tuned != (not self.is_bold and rng.random() < _OTHER_TEACHER)
        stand_in = best_candidate.genome.network if follows_best and can_stand_in else None
        surgeon, attempts = Surgeon(pool.dataset(context, stand_in), rng), 0
        if miss is not None and kind < _MENDING:
            circuit, size, attempts = Circuit.of(miss.genome.network), _links(miss), miss.attempts
            miss.attempts += 1
        elif kind > 1 - _ANEW:
            circuit = _larger_start(best_candidate, surgeon, pool, context)
        else:
            circuit, self.is_cut = Circuit.of(best_candidate.genome.network), not is_long_shot
        circuit = self._reshaped(circuit, size, surgeon, context)
        if circuit.size == 0:
            self.stride = max(_SHORTEST_STRIDE, _SHORTER * self.stride)
            return None
        is_fine_tuned = follows_best and best_candidate.is_fine_tuned
        return Candidate(circuit.genome(pool.scaling), is_fine_tuned=is_fine_tuned, attempts=attempts)

    def _takes_long_shot(self, best_candidate: Candidate, pool: Pool, rng: np.random.Generator) -> bool:
        """Cuts have stalled far above the size that matters, so one goes straight there."""
        return (
            not self.is_bold and best_candidate.size > pool.long_shot_size > 0 and rng.random() < _LONG_SHOTS
        )

    def _reshaped(self, circuit: Circuit, size: int, surgeon: Surgeon, context: Context) -> Circuit:
        if not context.settings.neat:
            return surgeon.shrunk(circuit, size, merges=False)[0]
        generations = min(size, _GENERATIONS // (4 if self.is_bold else 1))
        return surgeon.evolved(circuit, size, min(generations, generations * _FULLY_EVOLVED // size))[0]


def _links(candidate: Candidate) -> int:
    return len(candidate.genome.network.weights)


def _larger_start(best_candidate: Candidate, surgeon: Surgeon, pool: Pool, context: Context) -> Circuit:
    """A way out of its structure: grow it to twice the size, or else go back to a larger network."""
    if not context.settings.neat:
        larger = [each for each in pool.candidates if each.size > best_candidate.size] or [best_candidate]
        return Circuit.of(larger[context.rng.integers(len(larger))].genome.network)
    circuit = Circuit.of(best_candidate.genome.network)
    circuit = surgeon.regrown(surgeon.rewired(circuit, circuit.size), 2 + circuit.n_hidden)
    return circuit.fitted(surgeon.dataset, _LONG_FIT)[0]


def _first_student(best: Candidate | None, pool: Pool, context: Context) -> Candidate:
    """No network does the job yet. A large one tries, and learns from the states where it went wrong."""
    dataset = pool.dataset(context)
    live = np.ptp(dataset.input_rows, axis=1) > 0
    circuit = Circuit.layered(live, _FIRST_WIDTH, context.shape.n_outputs, context.rng)
    if best is not None and best.genome.n_hidden == circuit.n_hidden:
        circuit = Circuit.of(best.genome.network)
    return Candidate(circuit.fitted(dataset, _LONG_FIT)[0].genome(pool.scaling))
