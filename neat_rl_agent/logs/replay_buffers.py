"""The steps in one of SB3's replay buffers."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.buffers import ReplayBuffer

from neat_rl_agent.logs.arrays import mapped
from neat_rl_agent.logs.log import check_size


def steps_of_buffer(buffer: ReplayBuffer) -> dict[str, Any]:
    """Each environment's steps in turn, oldest first."""
    size, shares_rows = buffer.buffer_size, buffer.optimize_memory_usage
    # Where next observations share the array, the newest has overwritten the oldest step's observation.
    order = (buffer.pos + np.arange(int(shares_rows), size)) % size if buffer.full else np.arange(buffer.pos)
    if not len(order):
        raise ValueError("The replay buffer is empty.")
    check_size(len(order) * buffer.n_envs)

    def in_turn(nested: Any, rows: np.ndarray = order) -> Any:
        return mapped(lambda ring: ring[rows].swapaxes(0, 1).reshape(-1, *ring.shape[2:]), nested)

    return {
        "observations": in_turn(buffer.observations),
        "next_observations": (
            in_turn(buffer.observations, (order + 1) % size)
            if shares_rows
            else in_turn(buffer.next_observations)
        ),
        "actions": _unscaled(in_turn(buffer.actions), buffer.action_space),
        "rewards": in_turn(buffer.rewards),
        "dones": in_turn(buffer.dones),
        "timeouts": in_turn(buffer.timeouts),
        "episodes": np.repeat(np.arange(buffer.n_envs), len(order)),
    }


def _unscaled(actions: np.ndarray, space: spaces.Space) -> np.ndarray:
    """SB3's algorithms store actions scaled to [-1, 1]. Larger ones were added by hand, as they are."""
    if not (isinstance(space, spaces.Box) and space.is_bounded() and np.abs(actions).max() <= 1 + 1e-5):
        return actions
    low, high = space.low.ravel().astype(float), space.high.ravel().astype(float)
    return (low + high) / 2 + actions * (high - low) / 2
