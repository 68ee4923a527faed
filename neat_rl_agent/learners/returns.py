"""The size of the rewards and returns in the replay, which gives the critics their units."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.learners.replay import Replay

_WILD = 100  # A reward is cut at this many times the largest of all other episodes.


@dataclass(frozen=True)
class ReturnStatistics:
    """A penalty is a negative reward with which an episode terminates."""

    reward_limit: float
    penalty_weight: float
    low: float  # Of the discounted returns from all states.
    high: float
    size: float  # Their root mean square.
    rarity: float = 0.0  # Of good rewards, in their own units. It is 0 where they are common.

    @classmethod
    def of(cls, replay: Replay, gamma: float, can_survive: bool) -> Self:
        """`can_survive` once an episode has run to its time limit.

        A penalty that dwarfs every other reward teaches a walker to stand still. So one that can be avoided
        counts for two horizons of the usual rewards at most. Ending is then still worse than going on.
        """
        columns = replay.rewards[: replay.size], replay.remaining, replay.terminal, replay.head
        limit = _WILD * _second_largest(*columns) or math.inf
        mean_size, penalty = _reward_moments(*columns, limit)
        weight = 1.0
        if can_survive and penalty and mean_size and gamma < 1:
            weight = min(1.0, 2 * mean_size / (1 - gamma) / penalty)
        low, high, size = _return_moments(*columns, limit, weight, gamma)
        rewards = np.minimum(columns[0][replay.remaining[: replay.size] > 0], limit)
        return cls(limit, weight, low, high, size, _rarity(rewards))

    def joined(self, other: "ReturnStatistics") -> "ReturnStatistics":
        """Units that serve for both."""
        return ReturnStatistics(
            max(self.reward_limit, other.reward_limit),
            min(self.penalty_weight, other.penalty_weight),
            min(self.low, other.low),
            max(self.high, other.high),
            max(self.size, other.size),
            min(self.rarity, other.rarity),
        )


def _rarity(rewards: Array) -> float:
    """Above 0 if what is earned beyond the usual reward comes in under a quarter of the steps."""
    if not np.ptp(rewards):
        return 1.0  # Any unit will do while there is nothing to compare it with.
    extra = np.maximum(rewards - np.median(rewards), 0)
    return max(0.0, float(np.sqrt(np.mean(extra**2)) - 2 * extra.mean()))


@kernel
def tempered(reward: float, is_last: bool, limit: float, penalty_weight: float) -> float:
    """A reward as the critics see it. `is_last` if its episode terminates with it."""
    reward = min(limit, max(-limit, reward))
    return reward * penalty_weight if is_last and reward < 0 else reward


@kernel
def _second_largest(rewards: Array, remaining: Array, terminal: Array, head: int) -> float:
    """Of the episodes' largest rewards."""
    first = second = present = 0.0
    for age in range(len(rewards), 0, -1):
        row = head - age if head >= age else head - age + len(rewards)
        if remaining[row]:
            present = max(present, abs(rewards[row]))
        else:
            first, second, present = max(first, present), max(second, min(first, present)), 0.0
    return second


@kernel
def _reward_moments(
    rewards: Array, remaining: Array, terminal: Array, head: int, limit: float
) -> tuple[float, float]:
    """The other rewards' mean size, and the mean penalty."""
    sizes = penalty = 0.0
    steps = penalties = 0
    for row in range(len(rewards)):
        size = min(limit, abs(rewards[row]))
        if remaining[row] == 1 and rewards[row] < 0 and terminal[(row + 1) % len(rewards)]:
            penalty, penalties = penalty + size, penalties + 1
        elif remaining[row]:
            sizes, steps = sizes + size, steps + 1
    return sizes / max(1, steps), penalty / max(1, penalties)


@kernel
def _return_moments(
    rewards: Array, remaining: Array, terminal: Array, head: int, limit: float, weight: float, gamma: float
) -> tuple[float, float, float]:
    """The least, the greatest and the root mean square. An episode that was cut goes on at its last pace."""
    low, high, squares, steps = math.inf, -math.inf, 0.0, 0
    ahead, is_last, horizon = 0.0, False, 1 / max(1 - gamma, 1e-3)
    for age in range(1, len(rewards) + 1):
        row = head - age if head >= age else head - age + len(rewards)
        if remaining[row] == 0:
            ahead, is_last, count = 0.0, terminal[row], 0
            while (
                not is_last and count < horizon and remaining[(row - count - 1) % len(rewards)] == count + 1
            ):
                count += 1
                ahead += tempered(rewards[(row - count) % len(rewards)], np.bool_(0), limit, weight)
            ahead *= horizon / max(1, count)
        else:
            ahead, is_last = tempered(rewards[row], is_last, limit, weight) + gamma * ahead, False
            squares, steps = squares + ahead * ahead, steps + 1
        low, high = min(low, ahead), max(high, ahead)
    return low, high, math.sqrt(squares / max(1, steps))
