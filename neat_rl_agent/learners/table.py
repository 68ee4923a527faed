"""Values for one-hot observations, which give a network nothing to generalise over.

Value iteration over all experience finds the fixed point of equation 4.2's updates, so no learning
rate blurs it. The table's counts also show what has not been tried, which directs exploration.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.learners.distillation import MASKED
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.genome import Genome, Topology
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import Scaling

_SWEEPS = 40  # At a time; each round starts from the last one's values.
_OPTIMISM = 0.1  # How far above the best value an untried action is taken to lie, in units of the largest.
_MOST_TRANSITIONS = 100_000
_EXPLORATION = 0.6  # A fixed policy on a table soon runs in circles, so it needs many random actions.


def is_one_hot(inputs: np.ndarray) -> bool:
    return np.count_nonzero(inputs) == len(inputs) and bool((inputs.max(1) == 1).all())


@dataclass(eq=False)
class ValueTable:
    holds_experience: ClassVar[bool] = True

    rewards: np.ndarray  # [state, action], summed.
    transitions: np.ndarray  # Each kind seen, as (state, action, successor) in one number; ascending.
    counts: np.ndarray
    values: np.ndarray  # [0] is Q. [1] adds, to each action's experience, one imagined step that went well.
    allowed: np.ndarray | None = None  # Each state's action mask. It allows nothing until it has been seen.
    td_error: float = 0.0

    @classmethod
    def create(cls, conditions: Conditions) -> Self | None:
        shape = conditions.shape
        return cls._blank(shape) if len(shape.branches) == shape.n_actions == 1 else None

    @classmethod
    def _blank(cls, shape: Shape) -> Self:
        size = (shape.n_inputs, int(shape.branches[0]))
        return cls(np.zeros(size), np.empty(0, np.int64), np.empty(0), np.zeros((2, *size)))

    def observe(self, episode: Episode, conditions: Conditions) -> bool:
        if is_kept := self._fits(episode):
            self.td_error = self._add(episode, conditions.gamma)
        return is_kept

    def update(self, count: int, replay: Replay, returns: ReturnStatistics, conditions: Conditions) -> bool:
        self._sweep(conditions.gamma)
        return True

    def imitate(self, count: int, replay: Replay, conditions: Conditions) -> bool:
        """It needs no head start: it never proposes an action that it has not seen tried."""
        return True

    def exploration_policy(self, seed: int, stand_in: Genome, conditions: Conditions) -> Request:
        values, rng = self._open(self.values[1]), conditions.rng
        best = ((values == values.max(1, keepdims=True)) * rng.uniform(1, 2, values.shape)).argmax(1)
        genome = self._genome(np.arange(len(best)), best, conditions)
        return Request(genome.network, seed, _EXPLORATION * 3 ** rng.uniform(-1, 1))

    def candidate(self, conditions: Conditions) -> Genome | None:
        values = self._open(self.values[0])
        known = np.flatnonzero(np.ptp(values, axis=1))  # The other states need no link.
        return self._genome(known, values[known].argmax(1), conditions) if conditions.settings.neat else None

    def targets(self, inputs: np.ndarray, masks: np.ndarray | None, conditions: Conditions) -> np.ndarray:
        values = self._open(self.values[0])
        chances = np.eye(values.shape[1])[values.argmax(1)[inputs.argmax(1)]]
        return chances if masks is None else np.where(masks, chances, MASKED)

    def _fits(self, episode: Episode) -> bool:
        """Whether the observations are one-hot, and each always comes with the same mask."""
        if len(self.transitions) > _MOST_TRANSITIONS or not is_one_hot(episode.inputs):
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

    def _add(self, episode: Episode, gamma: float) -> float:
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

    def _sweep(self, gamma: float) -> None:
        pairs, successors = np.divmod(self.transitions, len(self.rewards) + 1)

        def summed(weights: np.ndarray) -> np.ndarray:
            return np.bincount(pairs, weights, self.rewards.size).reshape(self.rewards.shape)

        def totals(values: np.ndarray) -> np.ndarray:
            return self.rewards + gamma * summed(
                self.counts * np.append(self._open(values).max(1), 0)[successors]
            )

        tries = summed(self.counts)
        tried, divisor = tries > 0, np.maximum(tries, 1)
        sober, optimistic = self.values
        dread = min(0.0, float((self.rewards / divisor).min())) / max(1 - gamma, 1e-3)
        for _ in range(_SWEEPS):
            sober = np.where(tried, totals(sober) / divisor, dread)
        bonus = max(0.0, sober.max()) + (_OPTIMISM * np.abs(sober[tried]).max() or 1.0)
        for _ in range(_SWEEPS):
            optimistic = (totals(optimistic) + bonus) / (tries + 1)
        self.values = np.stack([sober, optimistic])

    def _genome(self, states: np.ndarray, actions: np.ndarray, conditions: Conditions) -> Genome:
        """With a link of weight 1 from each of those states to its action, and biases of 0."""
        n_states, n_actions = self.rewards.shape
        sources, outputs = np.append(states, [n_states] * n_actions), np.append(actions, range(n_actions))
        places = np.arange(len(sources))
        links = np.column_stack([places, sources, n_states + 1 + outputs, 0 * places, 0 * places + 1])
        topology = Topology(n_states, n_actions, np.empty(0, np.int64), np.empty(0), links)
        scaling = Scaling.identity(n_states, conditions.shape.blank_memory)
        return Genome(topology, (sources < n_states).astype(float), scaling)

    def _open(self, values: np.ndarray) -> np.ndarray:
        """With masked actions below all others."""
        if self.allowed is None:
            return values
        return np.where(self.allowed | ~self.allowed.any(1, keepdims=True), values, -np.inf)

    def validate(self, shape: Shape) -> None:
        blank = self._blank(shape)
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
