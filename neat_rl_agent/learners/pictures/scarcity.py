"""What helps while a task has paid few rewards. It fades as they become many."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.pictures import N_FEATURES


@dataclass(frozen=True)
class _Tuning:
    few: int = 30  # Rewards. With so many, exploration and rehearsal are halved,
    many: int = 500  # and with so many, the penalty.
    over: int = 10_000
    exploration: float = 0.55
    rehearsal: float = 0.5  # Of each batch,
    lead_up: int = 50  # from about so many steps before a reward.
    penalty: float = 0.05  # As a share of the usual reward,
    recall: int = 48  # for coming to an observation that one of so many last steps showed.


_TUNING = _Tuning()


def least_exploration(rewards_seen: int) -> float:
    return _TUNING.exploration * _TUNING.few / (_TUNING.few + rewards_seen)


class Scarcity:
    """For one round of updates. `rewards` stands in for the replay's."""

    def __init__(self, replay: Replay, rewards_seen: int) -> None:
        self._replay, self.rewards, self._rehearsal, self._penalty = replay, replay.rewards, 0.0, 0.0
        if rewards_seen < _TUNING.over:
            self.rewards, self._rewarded = (
                replay.rewards.copy(),
                np.flatnonzero(replay.rewards * replay.remaining),
            )
            sizes = np.abs(replay.rewards[self._rewarded])
            usual = float(np.median(sizes)) if len(sizes) else 1.0
            self._rehearsal = bool(len(sizes)) * _TUNING.rehearsal / (1 + rewards_seen / _TUNING.few)
            self._penalty = usual * _TUNING.penalty / (1 + rewards_seen / _TUNING.many)

    def rehearse(self, rows: Array, rng: np.random.Generator) -> None:
        """Put steps that led to a reward in the place of some of those."""
        if count := int(len(rows) * self._rehearsal):
            earlier = rng.geometric(1 / _TUNING.lead_up, count) - 1
            rows[:count] = (rng.choice(self._rewarded, count) - earlier) % self._replay.size

    def penalise_repeats(self, rows: Array) -> None:
        """So a policy learns not to go in circles. Only pictures of one episode share their planes."""
        if self._penalty:
            replay = self._replay
            recent = (rows + 1 - np.arange(_TUNING.recall)[:, None]) % replay.size
            is_same = np.ones(recent.shape, bool)[1:]
            vectors = replay.inputs[:, : -N_FEATURES * len(replay.frames)]
            for column in (*(each for store in replay.frames for each in store.places.T), *vectors.T):
                values = column[recent]
                is_same &= values[1:] == values[0]
                if not is_same.any():
                    break
            repeats = is_same.any(0)  # Less their mean, or an early end would come to be worth seeking.
            self.rewards[rows] = replay.rewards[rows] - self._penalty * (repeats - repeats.mean())
