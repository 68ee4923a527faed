"""The spaces that a log's arrays suggest, where nothing declares them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.logs.arrays import bounds_of

_MOST_STATES = 1024
_MOST_OPTIONS = 64  # Whole numbers with a wider range are amounts, not choices.


def observation_space_of(observations: Any) -> spaces.Space:
    return _nested(observations, _observation_leaf)


def action_space_of(actions: Any) -> spaces.Space:
    return _nested(actions, _action_leaf)


def can_stand_for(inferred: Any, real: Any, is_action: bool) -> bool:
    """Whether a policy for a space that was inferred from a log can act in the real one."""
    if type(inferred) is not type(real) or inferred.shape != real.shape:
        return False
    if isinstance(real, spaces.Dict | spaces.Tuple):
        ours, theirs = (
            dict(s.items() if isinstance(s, spaces.Dict) else enumerate(s)) for s in (inferred, real)
        )
        return ours.keys() == theirs.keys() and all(
            can_stand_for(ours[k], theirs[k], is_action) for k in ours
        )
    (least, most), (low, high) = bounds_of(inferred), bounds_of(real)
    if is_action:
        return bool(np.all(low <= least) and np.all(most <= high))
    return bool(np.all(least <= low) and np.all(high <= most))


def _nested(nested: Any, leaf: Callable[[np.ndarray], spaces.Space]) -> spaces.Space:
    if isinstance(nested, dict):
        return spaces.Dict({key: _nested(part, leaf) for key, part in nested.items()})
    if isinstance(nested, tuple):
        return spaces.Tuple([_nested(part, leaf) for part in nested])
    return leaf(nested)


def _observation_leaf(values: np.ndarray) -> spaces.Space:
    shape = values.shape[1:]
    if not shape and values.dtype.kind != "f" and values.min() >= 0 and values.max() < _MOST_STATES:
        return spaces.Discrete(int(values.max()) + 1)
    if values.dtype == np.uint8 and len(shape) > 1:
        return spaces.Box(0, 255, shape, np.uint8)
    return spaces.Box(-np.inf, np.inf, shape or (1,), np.float64 if values.dtype == float else np.float32)


def _action_leaf(values: np.ndarray) -> spaces.Space:
    shape = values.shape[1:] or (1,)
    least, most = (each.astype(float).reshape(shape) for each in (values.min(axis=0), values.max(axis=0)))
    is_whole = values.dtype.kind != "f" or (least.min() >= 0 and not (values % 1).any())
    start = np.minimum(least, 0)
    if is_whole and (most - start).max() < _MOST_OPTIONS:
        sizes, start = np.maximum(most - start + 1, 2).astype(int), start.astype(int)
        if shape == (1,):
            return spaces.Discrete(sizes[0], start=start[0])
        return (
            spaces.MultiBinary(shape if len(shape) > 1 else shape[0])
            if values.dtype == bool
            else spaces.MultiDiscrete(sizes, start=start)
        )
    reach = np.maximum(most, -least)
    if least.min() < 0 and 0.5 < reach.max() <= 1 + 1e-6:  # The convention.
        return spaces.Box(-1, 1, shape)
    reach = np.where(reach > 0, reach, 1)
    unit = 10 ** np.floor(np.log10(reach))
    bound = np.ceil(reach / unit - 1e-6) * unit  # The next round number.
    low, high = np.where(least < 0, -bound, 0), np.where((most > 0) | (least == 0), bound, 0)
    with np.errstate(over="ignore"):
        return spaces.Box(low.astype(np.float32), high.astype(np.float32))
