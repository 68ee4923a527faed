"""What every kind of log is read into, and how large one may be."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

MAX_STEPS = 5_000_000
MAX_BYTES = 2_000_000_000


@dataclass(frozen=True, eq=False)
class RecordedEpisode:
    """Observations and actions are arrays, or dicts and tuples of arrays, nested and typed as their spaces.

    There is one more observation than there are actions. Where the log lacks the last one and no value
    depends on it (the episode terminated, or there are no rewards), it repeats the one before.
    """

    observations: Any
    actions: Any
    rewards: np.ndarray | None
    terminated: bool


@dataclass(frozen=True, eq=False)
class Log:
    observation_space: spaces.Space
    action_space: spaces.Space
    env_id: str | None
    episodes: list[RecordedEpisode]


def check_size(steps: int = 0, n_bytes: int = 0) -> None:
    if steps > MAX_STEPS or n_bytes > MAX_BYTES:
        raise ValueError(
            f"The log is over the limit of {MAX_STEPS:,} steps or {MAX_BYTES / 1e9:g} GB. Use a part of it."
        )
