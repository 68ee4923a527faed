"""What the training loop needs from whatever plays its episodes."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from neat_rl_agent.episodes import Episode, Request


class Ending(NamedTuple):
    """An episode of a batch has ended, and the same sub-environment is to play another."""

    info: dict[str, Any]
    so_far: tuple[int, float]


class Result(NamedTuple):
    request: Request
    episode: Episode
    info: dict[str, Any]  # Of the last step. `episode` and `is_success` in it reach the logs.
    so_far: tuple[int, float] = (0, 0.0)  # The steps and the return since the environment's reset.
    goes_on: bool = False  # This was only a fragment of an episode.
    endings: tuple[Ending, ...] = ()  # From a worker, which reports a batch's all at once.


class Step(NamedTuple):
    """One vector step, as a VecEnv would report it to SB3's callbacks."""

    new_obs: Any
    actions: np.ndarray
    rewards: np.ndarray
    dones: np.ndarray
    infos: list[dict[str, Any]]


class Collector(Protocol):
    """Plays requests, and knows nothing of the search.

    The loop calls `start` while `has_room`, then `advance`, tells the search the results, and repeats.
    """

    width: int  # How many episodes are in play at once.
    steps: int  # Environment steps so far, correct even when `advance` raises.
    is_seeded: bool  # Whether each episode starts from its request's seed, and can be abandoned.

    @property
    def has_room(self) -> bool: ...

    def start(self, request: Request) -> None: ...

    def advance(self, limit: int) -> list[Result | Ending]:
        """Play at least one vector step, and at most until a request is done or `limit` steps are played."""

    def reset_waiting(self) -> None:
        """Reset now, and not in the next `advance`, wherever a batch is between two episodes."""

    def last_step(self) -> Step:
        """Called only when there is a callback, after `advance(1)` and any `start`s that follow it."""

    def pause(self) -> None:
        """`learn` is returning, with no error. Anything may follow, or nothing."""

    def resume(self) -> bool:
        """Whether the episodes in play can go on. If not, a new collector is made."""

    def abandon(self) -> None:
        """Drop the episodes in play. A reset that no step has followed serves for the next one."""


def mark_cut(info: dict[str, Any], observation: Any, terminated: bool) -> None:
    """Make `info` that of an episode's last step, by a VecEnv's conventions."""
    info["TimeLimit.truncated"] = not terminated
    info["terminal_observation"] = observation
