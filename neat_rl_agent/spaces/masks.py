"""Action masks, by sb3-contrib's convention: `action_masks()` has a flag for each option of each choice."""

from collections.abc import Callable
from typing import Any

import numpy as np

METHOD = "action_masks"


def mask_reader(env: Any) -> Callable[[], Any] | None:
    """What gives a Gymnasium environment's present mask, through its wrappers, if it has one."""
    try:
        found = env.get_wrapper_attr(METHOD)
    except AttributeError:
        return None
    return found if callable(found) else lambda: env.get_wrapper_attr(METHOD)


def checked_masks(masks: Any, branches: np.ndarray, count: int = 1) -> np.ndarray:
    """A row of flags for each of `count` observations. One mask may serve for them all."""
    size = sum(branches.tolist())
    try:
        flags = np.asarray(masks)
    except ValueError:  # A mask for each choice, of unequal lengths.
        flags = np.concatenate([np.ravel(part) for part in masks])
    is_batch = flags.size == count * size and (count == 1 or len(flags) == count)
    if flags.dtype.kind not in "biuf" or not (is_batch or flags.size == size):
        raise ValueError(
            f"The action mask has shape {flags.shape} and type {flags.dtype}; expected {size} flags, one for "
            "each option of each choice (two for each entry of a MultiBinary)"
        )
    if flags.dtype != np.bool_:
        if not ((flags == 0) | (flags == 1)).all():
            raise ValueError(f"An action mask holds True or 1 for what is allowed, else False or 0: {flags}")
        flags = flags != 0
    rows = flags.reshape(-1, size)
    return np.ascontiguousarray(rows if is_batch else rows.repeat(count, axis=0))


def nothing_allowed(mask: np.ndarray) -> ValueError:
    return ValueError(
        f"The action mask allows nothing, for the action or for one of its choices: {mask.astype(int)}. End "
        "the episode there, or allow an action that passes."
    )
