"""Values for one-hot observations, which give a network nothing to generalise over.

Value iteration over all experience finds the fixed point of equation 4.2's updates, so no learning
rate blurs it. The table's counts also show what has not been tried, which directs exploration.
"""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.neat.genome import SOURCE, TARGET, Genome
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.scaling import Scaling

_SWEEPS = 40  # At a time; each round starts from the last one's values.
_HOPE = 0.1  # How far above the best value an untried action is taken to lie, in units of the largest.
_MOST_TRANSITIONS = 100_000


def is_one_hot(inputs: np.ndarray) -> bool:
    return np.count_nonzero(inputs) == len(inputs) and bool((inputs.max(1) == 1).all())


@dataclass(eq=False)
class ValueTable:
    rewards: np.ndarray  # [state, action], summed.
    transitions: np.ndarray  # Each kind seen, as (state, action, successor) in one number; ascending.
    counts: np.ndarray
    values: np.ndarray  # [0] is Q. [1] adds, to each action's experience, one imagined step that went well.
    allowed: np.ndarray | None = None  # Each state's action mask. It allows nothing until it has been seen.

    @classmethod
    def create(cls, shape: Shape) -> "ValueTable":
        size = (shape.n_inputs, int(shape.branches[0]))
        return cls(np.zeros(size), np.empty(0, np.int64), np.empty(0), np.zeros((2, *size)))

    @property
    def is_full(self) -> bool:
        return len(self.transitions) > _MOST_TRANSITIONS

    def fits(self, episode: Episode) -> bool:
        """Whether the observations are one-hot, and each always comes with the same mask."""
        if self.is_full or not is_one_hot(episode.inputs):
            return False
        if episode.masks is None:
            return self.allowed is None
        if self.allowed is None:
            self.allowed = np.zeros(self.rewards.shape, bool)
        is_known = episode.masks.any(1)
        states, masks = episode.inputs.argmax(1)[is_known], episode.masks[is_known]
        is_new = ~self.allowed[states].any(1)
        self.allowed[states[is_new]] = masks[is_new]
        return np.array_equal(self.allowed[states], masks)

    def add(self, episode: Episode, gamma: float) -> float:
        """Count an episode's steps. Returns their mean |δ|."""
        n_states, n_actions = self.rewards.shape
        states = episode.inputs.argmax(1)
        states[episode.terminal] = n_states  # The end, which is worth nothing.
        acting = np.flatnonzero(episode.remaining)
        successors = states[acting + 1]
        pairs = states[acting] * n_actions + episode.actions[:, 0].astype(np.int64)
        np.add.at(self.rewards.reshape(-1), pairs, episode.rewards)
        seen = np.concatenate([self.transitions, pairs * (n_states + 1) + successors])
        self.transitions, places = np.unique(seen, return_inverse=True)
        self.counts = np.bincount(places, np.concatenate([self.counts, np.ones(episode.steps)]))
        worth = np.append(self._open(self.values[0]).max(1), 0)
        return float(np.abs(episode.rewards + gamma * worth[successors] - self.values[0].flat[pairs]).mean())

    def sweep(self, gamma: float) -> None:
        pairs, successors = np.divmod(self.transitions, len(self.rewards) + 1)

        def summed(weights: np.ndarray) -> np.ndarray:
            return np.bincount(pairs, weights, self.rewards.size).reshape(self.rewards.shape)

        def totals(values: np.ndarray) -> np.ndarray:
            return self.rewards + gamma * summed(
                self.counts * np.append(self._open(values).max(1), 0)[successors]
            )

        tries = summed(self.counts)
        tried, divisor = tries > 0, np.maximum(tries, 1)
        sober, hopeful = self.values
        dread = min(0.0, float((self.rewards / divisor).min())) / max(1 - gamma, 1e-3)
        for _ in range(_SWEEPS):
            sober = np.where(tried, totals(sober) / divisor, dread)
        hope = max(0.0, sober.max()) + (_HOPE * np.abs(sober[tried]).max() or 1.0)
        for _ in range(_SWEEPS):
            hopeful = (totals(hopeful) + hope) / (tries + 1)
        self.values = np.stack([sober, hopeful])

    def student(self, founder: Genome, hopeful: bool, prune: bool, rng: np.random.Generator) -> Genome:
        """The founder's topology with a link of weight 1 from each state to its best action."""
        values = self._open(self.values[int(hopeful)])
        is_best = values == values.max(1, keepdims=True)
        best = (is_best * rng.uniform(1, 2, values.shape) if hopeful else is_best).argmax(1)
        if not hopeful:
            best[is_best.all(1)] = -1  # Nothing is known, so no link is needed.
        topology = founder.topology
        source, action = topology.links[:, SOURCE], topology.links[:, TARGET] - topology.outputs[0]
        chosen = (source < topology.bias) & (best[np.minimum(source, topology.bias - 1)] == action)
        genome = Genome(topology, chosen.astype(float), Scaling.identity(topology.n_inputs))
        kept = chosen | (source == topology.bias)
        return genome.with_genes(topology.links[kept], genome.weights[kept]) if prune else genome

    def _open(self, values: np.ndarray) -> np.ndarray:
        """With masked actions below all others."""
        if self.allowed is None:
            return values
        return np.where(self.allowed | ~self.allowed.any(1, keepdims=True), values, -np.inf)

    def validate(self, shape: Shape) -> None:
        blank = ValueTable.create(shape)
        fits = (
            self.rewards.shape == blank.rewards.shape
            and self.values.shape == blank.values.shape
            and (
                self.allowed is None
                or (self.allowed.shape, self.allowed.dtype) == (blank.rewards.shape, bool)
            )
            and self.transitions.dtype == np.int64
            and self.transitions.shape == self.counts.shape == (len(self.counts),)
            and (
                (self.transitions >= 0) & (self.transitions < self.rewards.size * (shape.n_inputs + 1))
            ).all()
        )
        if not fits:
            raise ValueError("the value table does not fit the observation and action spaces")
