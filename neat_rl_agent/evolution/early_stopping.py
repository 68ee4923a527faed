"""Two rules for abandoning an episode early, each with an estimate of the return it would have had.

Only the rankings inside NEAT and CMA-ES use them. Races always play whole episodes.
"""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.episodes import Episode

_GRACE = 0.2  # Of the leader's length: how late a gain may come.
_MARGIN = 0.2  # Of the range of the leader's running return.
_PARTIAL_LENGTH = 0.25  # Of the full length.


def threshold_behind(leader: np.ndarray) -> np.ndarray:
    """How far an episode may trail `leader`, the running return of the best one on the same seed."""
    grace = max(1, int(_GRACE * len(leader)))
    now = np.concatenate([leader, np.full(grace, leader[-1])])
    earlier = np.concatenate([np.zeros(grace), leader])
    stop_below = np.minimum(now, earlier) - _MARGIN * (max(leader.max(), 0) - min(leader.min(), 0))
    stop_below[:grace] = -np.inf
    return stop_below


def estimate_behind(leader: np.ndarray, episode: Episode) -> float:
    """The gap to the leader, weighted so that an episode which kept up for longer ranks higher."""
    behind = leader[min(episode.steps, len(leader)) - 1] - episode.total
    earliness = len(leader) / episode.steps
    return float(leader[-1] - behind * max(earliness, (1 + earliness) / 2))


@dataclass(frozen=True)
class PartialEpisode:
    """For long episodes that only a time limit ends: play a quarter, and go on only at a record pace."""

    full_length: int
    record: float | None  # With none to beat, every episode stops at the quarter.

    def stop_below(self, returns_so_far: np.ndarray) -> np.ndarray:
        stop_below = np.full(self.full_length, np.inf)
        if self.record is not None:
            record = np.nanmax([self.record, *returns_so_far])
            stop_below = record * np.arange(1, self.full_length + 1) / self.full_length
        stop_below[: int(_PARTIAL_LENGTH * self.full_length)] = -np.inf
        return stop_below

    def estimate(self, episode: Episode) -> float:
        settled_rate = episode.rewards[episode.steps // 3 :].mean()  # The start is often unlike the rest.
        return float(episode.total + settled_rate * (self.full_length - episode.steps))
