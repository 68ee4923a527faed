"""The seam between the search and whatever plays its episodes: a request goes out, an episode comes back."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.network.network import Network


@dataclass(frozen=True, eq=False)
class Request:
    """One episode to play. With the environment, it fully determines the result."""

    network: Network
    seed: int
    exploration: float = 0.0  # About the share of steps on which to act at random.
    floor: np.ndarray | None = None  # Abandon when the return is below this; its last entry holds on.
    gaussian: bool = False  # The outputs are a Gaussian policy's, from which actions are sampled.
    piece: int = 0  # Hand back about this many steps, if they have varied in reward, and leave the rest.
    continues: bool = False  # Take up an episode that was so left, if there is one. Any rewards will do.


@dataclass(frozen=True, eq=False)
class Episode:
    inputs: np.ndarray  # One row more than there were steps: the last is the final state.
    actions: np.ndarray  # The index of each discrete choice, or continuous actions in [-1, 1].
    rewards: np.ndarray
    terminated: bool  # False when cut by a time limit or abandoned, so that values bootstrap.
    abandoned: bool = False
    # Whether each option was allowed, for each row of `inputs`. The last row has none where it is unknown.
    masks: np.ndarray | None = None

    @property
    def steps(self) -> int:
        return len(self.rewards)

    @property
    def total(self) -> float:
        return float(self.rewards.sum())
