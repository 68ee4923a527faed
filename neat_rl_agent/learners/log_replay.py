"""Recorded transitions, which stay beside the replay for as long as the task does."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.network import Shape


@dataclass(eq=False)
class LogReplay(Replay):
    has_rewards: bool = True

    @classmethod
    def of(cls, episodes: Sequence[Episode], shape: Shape, has_rewards: bool) -> "LogReplay":
        rows = sum(len(episode.inputs) for episode in episodes)
        blank = Replay.create(shape, rows)
        if blank.capacity < rows:
            raise ValueError(
                f"The log has {rows:,} observations, and at most {blank.capacity:,} of this size fit. "
                "Give a part of it."
            )
        log = cls(*(getattr(blank, each.name) for each in fields(Replay)), has_rewards)  # type: ignore[call-arg]
        for episode in episodes:
            log.add(episode)
        return log

    def draw(self, shape: tuple[int, ...], recency: int, rng: np.random.Generator) -> np.ndarray:
        """No part of a log is more recent than another."""
        return super().draw(shape, 1, rng)
