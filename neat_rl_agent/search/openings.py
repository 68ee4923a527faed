"""Keeping the actor's experience to the openings of episodes: a body at rest has nothing more to show."""

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.learning.rewards import RewardStatistics
from neat_rl_agent.search.shared_state import SharedState

_OPENING_STEPS, _OPENING_SHARE = 150, 1 / 400  # The share is of all steps so far.


def _opening(shared: SharedState) -> int:
    """The steps of an episode that always count. They grow, so that nothing late stays unseen."""
    return max(_OPENING_STEPS, int(_OPENING_SHARE * shared.steps))


def exploring_floor(shared: SharedState, rewards: RewardStatistics) -> np.ndarray | None:
    """What ends an exploring episode, mostly soon after its opening. None lets it run."""
    length = int(_opening(shared) / (1 - shared.rng.random()) ** 0.5)
    if shared.settings.abandon_episodes and rewards.are_telling and length < shared.longest:
        return np.append(np.full(length, -np.inf), np.inf)
    return None


def worth_keeping(episode: Episode, shared: SharedState, rewards: RewardStatistics) -> Episode:
    """Without noise, an episode that lasts soon repeats itself, and would crowd out those that differ."""
    steps = 2 * _opening(shared)
    if episode.terminated or episode.lengths[0] <= steps or not rewards.are_telling:
        return episode
    return Episode(episode.inputs[: steps + 1], episode.actions[:steps], episode.rewards[:steps], False)
