"""Checks at the door, since the kernels check no bounds and numpy would broadcast a short observation."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

_MONITOR = "stable_baselines3.common.monitor"


def shaped(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    """`value` as an array of numbers. A single number may come with or without an axis."""
    values = numbers(value, name)
    if values.shape != shape and not (values.size == 1 and max((1, *shape)) == 1):
        raise ValueError(f"The {name} has shape {values.shape}; expected {shape or 'one number'}")
    return values


def numbers(value: Any, name: str) -> np.ndarray:
    try:
        values = np.asarray(value)
        if values.dtype.kind in "biuf":
            return values
        if values.dtype.hasobject and value is not None:
            return values.astype(float)
    except (ValueError, TypeError):
        pass
    raise ValueError(f"The {name} is not an array of numbers: {value!r:.200}")


def single(value: Any, name: str) -> float:
    return float(shaped(value, (), name).item())


def observation_check(space: spaces.Space, name: str = "observation") -> Callable[[Any], None]:
    """A function that raises `ValueError` for an observation that does not have the space's shape."""
    if isinstance(space, spaces.Dict | spaces.Tuple):
        parts = space.items() if isinstance(space, spaces.Dict) else enumerate(space)
        checks = {key: observation_check(part, f"{name}[{key!r}]") for key, part in parts}

        def check_parts(observation: Any) -> None:
            for key, check in checks.items():
                check(part_of(observation, (key,)))

        return check_parts

    def check_shape(observation: Any) -> None:
        if space.shape is not None and getattr(observation, "shape", None) != space.shape:
            shaped(observation, space.shape, name)

    return check_shape


def part_of(observation: Any, path: tuple[str | int, ...]) -> Any:
    try:
        for key in path:
            observation = observation[key]
    except (KeyError, IndexError, TypeError):
        raise ValueError(f"The observation has no part {'/'.join(map(str, path))!r}") from None
    return observation


def name_the_reward(error: Exception) -> None:
    """A Monitor meets a malformed reward first, and fails without saying on what."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if frame.f_globals.get("__name__") == _MONITOR and "reward" in frame.f_locals:
        reward = numbers(frame.f_locals["reward"], "reward")
        if reward.ndim:
            raise ValueError(f"The reward has shape {reward.shape}; expected one number") from error
