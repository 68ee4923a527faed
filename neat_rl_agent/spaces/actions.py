"""Gymnasium's actions as vectors of choices: an option's index for each branch, then numbers in [-1, 1]."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.spaces.checks import part_of
from neat_rl_agent.spaces.codecs import Path, leaves, options_of

MAX_OUTPUTS = 256
_WIDE = 100  # Bounds further apart than this may say nothing of the useful actions.
MEANS_UNBOUNDED = 1e5
UNIT_SCALE = 2.5  # For actions near 1, with a margin.


def _too_many_outputs(count: int) -> ValueError:
    return ValueError(
        f"The actions need {count:,} outputs or more; from 1 to {MAX_OUTPUTS} are supported. Split a large "
        "Discrete space into a MultiDiscrete one with an ActionWrapper, or use PPO."
    )


def guessed_scale(reach: float) -> float:
    """Where no trial can tell: a huge bound stands for none, and others are meant."""
    return UNIT_SCALE if reach >= MEANS_UNBOUNDED else 0.0


@dataclass(frozen=True)
class ActionPart:
    """One simple space, and its stretch of the choices."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    columns: slice
    is_continuous: bool

    @property
    def rounds(self) -> bool:
        return self.is_continuous and self.dtype.kind != "f"

    def action(self, values: np.ndarray) -> np.ndarray:
        values = (np.rint(values) if self.rounds else values).astype(self.dtype)
        return values if len(self.shape) == 1 else values.reshape(values.shape[:-1] + self.shape)


def _place(leaf: tuple[Path, Any]) -> tuple[bool, list[str]]:
    """The same in any equal space, whatever the order of its Dicts."""
    return isinstance(leaf[1], spaces.Box), [f"{key:09}" if type(key) is int else str(key) for key in leaf[0]]


class ActionCodec:
    """With a `scale`, wide bounds are narrowed to that distance from the allowed action nearest to zero."""

    def __init__(self, space: Any, scale: float | None = 0.0) -> None:
        self.space, self.is_nested = space, isinstance(space, spaces.Dict | spaces.Tuple)
        self.parts: list[ActionPart] = []
        options, bounds, end = [np.empty((2, 0), np.int64)], [np.empty((2, 0))], 0
        for path, leaf in sorted(leaves(space, kind="actions"), key=_place):
            size, is_box = math.prod(leaf.shape), isinstance(leaf, spaces.Box)
            if (end := end + size) > MAX_OUTPUTS:
                raise _too_many_outputs(end)
            self.parts.append(
                ActionPart(path, leaf.shape, np.dtype(leaf.dtype), slice(end - size, end), is_box)
            )
            if is_box:
                bounds.append(np.array([leaf.low.ravel(), leaf.high.ravel()], float))
            else:
                options.append(np.array(options_of(leaf) or ([2] * size, [0] * size), np.int64))
        self.branches, self.starts = np.hstack(options)
        self.n_continuous, self.n_logits = end - len(self.branches), sum(self.branches.tolist())
        self.n_outputs = self.n_logits + self.n_continuous
        if not 0 < self.n_outputs <= MAX_OUTPUTS:
            raise _too_many_outputs(self.n_outputs)
        is_single = isinstance(space, spaces.Discrete)
        self.discrete = (self.parts[0].dtype.type, int(self.starts[0])) if is_single else None
        low, high = np.hstack(bounds)
        self._narrow(low, high, scale)
        self.centre, self.radius = self.low / 2 + self.high / 2, self.high / 2 - self.low / 2
        self._is_unit = bool((self.low == -1).all() and (self.high == 1).all())
        self._is_centred = bool((self.low == -self.high).all())

    def _narrow(self, low: np.ndarray, high: np.ndarray, scale: float | None) -> None:
        self.least, self.is_wide = np.clip(0.0, low, high), high / 2 - low / 2 > _WIDE / 2
        # How far wide bounds are from that action, if there are any.
        self.reach = float(np.maximum(high - self.least, self.least - low)[self.is_wide].max(initial=0))
        scale = guessed_scale(self.reach) if scale is None else scale
        if math.isinf(self.reach) and not scale:
            raise ValueError("Infinite action bounds need an action_scale above 0, or None to find one")
        distance = np.where(self.is_wide, scale or np.inf, np.inf)
        self.low, self.high = np.maximum(low, self.least - distance), np.minimum(high, self.least + distance)

    @property
    def is_mixed(self) -> bool:
        return bool(self.n_logits and self.n_continuous)

    def decode(self, choices: np.ndarray) -> Any:
        """The action for a vector of choices, or a batch of actions for a matrix."""
        if not self.is_nested:
            values = self._numbers(choices) if self.n_continuous else choices.astype(np.int64) + self.starts
            return self.parts[0].action(values)
        if choices.ndim > 1:
            return self.batch([self.decode(row) for row in choices])
        count = len(self.branches)
        options, numbers = choices[:count].astype(np.int64) + self.starts, self._numbers(choices[count:])
        values = np.concatenate([options, numbers], dtype=object)
        found = {
            part.path: part.action(values[part.columns].astype(float if part.is_continuous else np.int64))
            for part in self.parts
        }
        return _nested(self.space, found)

    def batch(self, actions: list[Any]) -> np.ndarray:
        """As a VecEnv takes them: indexed first by the sub-environment."""
        return np.fromiter(actions, object, len(actions)) if self.is_nested else np.array(actions)

    def values(self, actions: Any) -> np.ndarray:
        """A row for each action, from arrays that are nested as the space is."""
        columns = [np.asarray(part_of(actions, part.path), float) for part in self.parts]
        sizes = (part.columns.stop - part.columns.start for part in self.parts)
        return np.hstack([each.reshape(-1, size) for each, size in zip(columns, sizes, strict=True)])

    def encode(self, values: np.ndarray) -> np.ndarray:
        """The choices that come nearest to those `values`."""
        options, numbers = np.hsplit(values, [len(self.branches)])
        numbers = (numbers - self.centre) / np.where(self.radius > 0, self.radius, np.inf)
        return np.hstack([options - self.starts, np.clip(numbers, -1, 1)])

    def _numbers(self, choices: np.ndarray) -> np.ndarray:
        if self._is_unit:
            return choices
        if self._is_centred:
            return self.radius * choices
        return np.minimum(np.maximum(self.centre + self.radius * choices, self.low), self.high)


def _nested(space: Any, found: dict[Path, np.ndarray], path: Path = ()) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _nested(part, found, (*path, key)) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_nested(part, found, (*path, index)) for index, part in enumerate(space))
    return found[path][()] if isinstance(space, spaces.Discrete) else found[path]
