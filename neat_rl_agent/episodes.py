"""The seam between the search and whatever plays its episodes: a request goes out, an episode comes back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from neat_rl_agent.policy.network import Network
from neat_rl_agent.policy.pictures import Frames

_LARGEST = 1e30  # Of a number that the search sees: it fits single precision, and its square is finite.

# From each step's inputs, and its mask if there is one, to what a network's outputs would be.
ExternalPolicy = Callable[[np.ndarray, np.ndarray | None], np.ndarray]


@dataclass(frozen=True, eq=False)
class Request:
    """One episode to play, or a batch. With the environment, it fully determines the result."""

    network: Network
    seed: int
    exploration: float = 0.0  # About the share of steps on which to act at random.
    stop_below: np.ndarray | None = None  # Abandon when the return is below this; its last entry holds on.
    gaussian: bool = False  # The outputs are a Gaussian policy's, from which actions are sampled.
    fragment: int = 0  # Hand back about this many steps, if they have varied in reward, and leave the rest.
    continues: bool = False  # Take up an episode that was so left, if there is one. Any rewards will do.
    # Acts in the network's place. It cannot be sent to a worker.
    external_policy: ExternalPolicy | None = None
    episodes: int = 1  # More make a batch, which one sub-environment plays on consecutive seeds.
    spares_seeding: bool = False  # A batch may take its later episodes from streams of the first seed.
    is_careful: bool = False  # Exploration holds no random action, and only adds noise to a continuous one.


@dataclass(frozen=True, eq=False)
class Episode:
    inputs: np.ndarray  # One row more than there were steps: the last is the final state.
    actions: np.ndarray  # The index of each discrete choice, then continuous actions in [-1, 1].
    rewards: np.ndarray
    terminated: bool  # False when cut by a time limit or abandoned, so that values bootstrap.
    abandoned: bool = False
    # Whether each option was allowed, for each row of `inputs`. The last row has none where it is unknown.
    masks: np.ndarray | None = None
    infos: list[dict[str, Any]] | None = None  # Of each step, if there are goals: their reward may need them.
    # Of each picture, for each row of `inputs`, which has only its features by the network that played.
    frames: tuple[Frames, ...] = ()

    def bounded(self) -> "Episode":
        """With any wilder input or reward cut to the largest that the search can compute with."""
        if max(np.abs(self.inputs).max(initial=0), np.abs(self.rewards).max()) <= _LARGEST:
            return self
        inputs, rewards = (np.clip(each, -_LARGEST, _LARGEST) for each in (self.inputs, self.rewards))
        return replace(self, inputs=inputs, rewards=rewards)

    @property
    def steps(self) -> int:
        return len(self.rewards)

    @property
    def total(self) -> float:
        return float(self.rewards.sum())

    @property
    def lengths(self) -> list[int]:
        return [self.steps]

    @property
    def remaining(self) -> np.ndarray:
        """For each row of `inputs`, the steps to the end of its episode."""
        return np.arange(self.steps, -1, -1)

    @property
    def starts(self) -> np.ndarray:
        """For each row of `inputs`, whether it is an episode's first."""
        return np.append(True, self.remaining[:-1] == 0)

    @property
    def terminal(self) -> np.ndarray:
        """For each row of `inputs`, whether it is a terminal state."""
        flags = np.zeros(self.steps + 1, np.bool_)
        flags[-1] = self.terminated
        return flags


@dataclass(frozen=True, eq=False, kw_only=True)
class EpisodeBatch(Episode):
    """Several brief episodes of one network, end to end, which the search takes as one."""

    ends: list[tuple[int, bool]]  # Each one's steps, and whether it terminated.

    @cached_property
    def total(self) -> float:
        """The mean return."""
        return float(self.rewards.sum()) / len(self.ends)

    @cached_property
    def lengths(self) -> list[int]:
        return [steps for steps, _ in self.ends]

    @cached_property
    def remaining(self) -> np.ndarray:
        return np.array([left for length in self.lengths for left in range(length, -1, -1)])

    @cached_property
    def terminal(self) -> np.ndarray:
        flags = self.remaining == 0
        flags[flags] = [terminated for _, terminated in self.ends]
        return flags
