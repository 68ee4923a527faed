"""The units in which the critics see rewards."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.episodes import Episode
from neat_rl_agent.network.compiled import kernel

_RETURN_SIZE = 10.0  # Rewards are scaled to give discounted returns this root mean square.
_TELLING = (0.3, 0.999)  # The rewards' mean size, over their root mean square.


@kernel
def _sums(
    rewards: Array, remaining: Array, terminal: Array, gamma: float, penalty_weight: float
) -> tuple[float, float, float, float, int]:
    """An episode's part of the first five fields of `RewardStatistics`."""
    return_squares = sizes = squares = penalty = ahead = 0.0
    step, penalties = len(rewards), 0
    for row in range(len(remaining) - 1, -1, -1):
        if remaining[row] == 0:
            ahead = 0.0
            continue
        step -= 1
        reward = rewards[step]
        if terminal[row + 1] and reward < 0:
            penalty, penalties = penalty - reward, penalties + 1
            reward *= penalty_weight
        else:
            sizes, squares = sizes + abs(reward), squares + reward * reward
        ahead = reward + gamma * ahead
        return_squares += ahead * ahead
    return return_squares, sizes, squares, penalty, penalties


@dataclass
class RewardStatistics:
    """Sums over all steps. A penalty is a negative reward with which an episode terminates."""

    return_squares: float = 0.0  # Of the discounted return from each state.
    sizes: float = 0.0  # Of the other rewards' absolute values,
    squares: float = 0.0  # and of their squares.
    penalty: float = 0.0
    penalties: int = 0
    steps: int = 0
    is_avoidable: bool = False  # An episode has run to its time limit.

    def observe(self, episode: Episode, gamma: float) -> None:
        rewards, weight = np.array(episode.rewards, float), self.penalty_weight(gamma)
        sums = _sums(rewards, episode.remaining, episode.terminal, gamma, weight)
        self.return_squares += sums[0]
        self.sizes += sums[1]
        self.squares += sums[2]
        self.penalty += sums[3]
        self.penalties += sums[4]
        self.steps += episode.steps
        self.is_avoidable |= not (episode.terminated or episode.abandoned)

    @property
    def scale(self) -> float | None:
        if 0 < self.return_squares < math.inf:
            return _RETURN_SIZE * math.sqrt(self.steps / self.return_squares)
        return None

    @property
    def are_telling(self) -> bool:
        """Whether any stretch of an episode says how well it goes: rewards are neither rare nor all alike."""
        least, most = _TELLING
        if_all_alike = math.sqrt(self.squares * (self.steps - self.penalties))
        return least * if_all_alike < self.sizes < most * if_all_alike

    def penalty_weight(self, gamma: float) -> float:
        """A penalty that dwarfs every other reward teaches a walker to stand still.

        So one that can be avoided counts for no more than two horizons of the usual rewards. Ending the
        episode is then still worse than going on, even if every one of those is a cost.
        """
        if not (self.is_avoidable and self.penalties and self.sizes and gamma < 1):
            return 1.0
        usual = self.sizes / (self.steps - self.penalties)
        return min(1.0, 2 * usual / (1 - gamma) * self.penalties / self.penalty)
