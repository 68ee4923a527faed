"""What the agent writes to SB3's logger, and what it remembers of a run."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stable_baselines3.common.utils import safe_mean

from neat_rl_agent.search import Search
from neat_rl_agent.search.commons import Crowning
from neat_rl_agent.search.loop import Snapshot

if TYPE_CHECKING:
    from neat_rl_agent.agent import NEATAgent


@dataclass(frozen=True)
class History:
    """The search at intervals, and each change of champion. Both are thinned as a run grows long."""

    snapshots: list[Snapshot]
    crownings: list[Crowning]

    @classmethod
    def of(cls, search: Search) -> "History":
        now = search.snapshot()
        earlier = [snapshot for snapshot in search.snapshots if snapshot.timesteps < now.timesteps]
        return cls([*earlier, now] if now.timesteps else [], list(search.commons.crownings))


def record_logs(model: "NEATAgent", search: Search) -> None:
    record, now, settings = model.logger.record, search.snapshot(), model.settings
    seconds = max((time.time_ns() - model.start_time) / 1e9, 1e-9)
    record("time/iterations", model._iterations, exclude="tensorboard")
    record("time/episodes", model._episode_num, exclude="tensorboard")
    record("time/fps", int((model.num_timesteps - model._num_timesteps_at_start) / seconds))
    record("time/time_elapsed", int(seconds), exclude="tensorboard")
    record("time/total_timesteps", model.num_timesteps, exclude="tensorboard")
    if model.ep_info_buffer:
        record("rollout/ep_rew_mean", safe_mean([episode["r"] for episode in model.ep_info_buffer]))
        record("rollout/ep_len_mean", safe_mean([episode["l"] for episode in model.ep_info_buffer]))
    if model.ep_success_buffer:
        record("rollout/success_rate", safe_mean(list(model.ep_success_buffer)))

    record("train/generation", now.generation)
    record("train/n_species", now.n_species)
    record("train/n_connections", now.n_connections)
    record("train/n_hidden", now.n_hidden)
    if now.fitness is not None:
        record("train/champion_fitness", now.fitness)
    if now.sigma is not None:
        record("train/sigma", now.sigma)
    if settings.learning != "none":
        constant = (
            settings.learning_rate if settings.learning == "shared" else settings.individual_learning_rate
        )
        scheduled = search.commons.learning_rate
        record("train/learning_rate", constant if scheduled is None else scheduled)
        record("train/td_error", now.td_error)
