"""What the agent writes to SB3's logger.

- `train/champion_fitness` is the champion's mean return in all the episodes that it has played.
  `champion_episodes` is their number, and `champion_error` the standard error, once there are enough.
- `train/n_connections` and `n_hidden` are the champion's size.
- `train/generation` and `n_species` describe NEAT's population, and `sigma` is the step size of CMA-ES.
- `train/td_error` and `learning_rate` are the learner's.
- `rollout/ep_rew_mean`, `ep_len_mean` and `success_rate` are over the latest episodes of all candidates,
  without those that were abandoned.
- `time/fps`, `iterations`, `episodes`, `time_elapsed` and `total_timesteps` are as in SB3.
"""

from collections.abc import Sequence
from typing import Any

from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import safe_mean

from neat_rl_agent.search import Search


def record_time(
    logger: Logger, *, iterations: int, episodes: int, timesteps: int, new_timesteps: int, seconds: float
) -> None:
    """`new_timesteps` and `seconds` are those of this call of `learn`."""
    logger.record("time/iterations", iterations, exclude="tensorboard")
    logger.record("time/episodes", episodes, exclude="tensorboard")
    logger.record("time/fps", int(new_timesteps / max(seconds, 1e-9)))
    logger.record("time/time_elapsed", int(seconds), exclude="tensorboard")
    logger.record("time/total_timesteps", timesteps, exclude="tensorboard")


def record_episodes(logger: Logger, episodes: Sequence[dict[str, Any]], successes: Sequence[float]) -> None:
    if episodes:
        logger.record("rollout/ep_rew_mean", safe_mean([episode["r"] for episode in episodes]))
        logger.record("rollout/ep_len_mean", safe_mean([episode["l"] for episode in episodes]))
    if successes:
        logger.record("rollout/success_rate", safe_mean(list(successes)))


def record_search(logger: Logger, search: Search) -> None:
    record, now, settings = logger.record, search.snapshot(), search.shared.settings
    record("train/generation", now.generation)
    record("train/n_species", now.n_species)
    record("train/n_connections", now.n_connections)
    record("train/n_hidden", now.n_hidden)
    if estimate := search.shared.champion.estimate:
        record("train/champion_fitness", estimate.mean)
        record("train/champion_episodes", estimate.episodes)
        if estimate.standard_error is not None:
            record("train/champion_error", estimate.standard_error)
    if now.sigma is not None:
        record("train/sigma", now.sigma)
    if settings.learning != "none":
        constant = (
            settings.learning_rate if settings.learning == "shared" else settings.individual_learning_rate
        )
        scheduled = search.shared.learning_rate
        record("train/learning_rate", constant if scheduled is None else scheduled)
        record("train/td_error", now.td_error)
