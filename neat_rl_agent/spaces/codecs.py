"""Gymnasium spaces to vectors and back."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.spaces.checks import numbers, part_of, shaped

MAX_INPUTS = 1024
MAX_OUTPUTS = 256
MAX_MINIMAL_CONNECTIONS = 20_000
_SMALLEST_IMAGE = 16
_WIDE = 100  # Bounds further apart than this may say nothing of the useful actions.
MEANS_UNBOUNDED = 1e5
UNIT_SCALE = 2.5  # For actions near 1, with a margin.

Path = tuple[str | int, ...]
_LEAVES = (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)


def leaves(space: spaces.Space, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """The simple spaces inside `space`, in the order of the input vector, with the keys that lead there."""
    if isinstance(space, spaces.Dict):
        for key, part in space.spaces.items():
            yield from leaves(part, (*path, key))
    elif isinstance(space, spaces.Tuple):
        for index, part in enumerate(space.spaces):
            yield from leaves(part, (*path, index))
    elif isinstance(space, _LEAVES):
        yield path, space
    else:
        raise ValueError(
            f"{type(space).__name__} observations are not supported. Wrap the environment so that it "
            "gives Box, Discrete, MultiDiscrete or MultiBinary values, or a Dict or Tuple of them."
        )


def _options(space: spaces.Space) -> tuple[np.ndarray, np.ndarray] | None:
    """For a Discrete or MultiDiscrete space, each entry's number of values and its first value."""
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        sizes = space.n if isinstance(space, spaces.Discrete) else space.nvec
        return np.array(sizes, np.int64).ravel(), np.array(space.start, np.int64).ravel()
    return None


@dataclass(frozen=True, eq=False)
class Field:
    """One simple space's stretch of the input vector: its values in C order, or one-hot groups."""

    path: Path
    space: Any
    first: int
    size: int
    options: tuple[np.ndarray, np.ndarray] | None

    @cached_property
    def name(self) -> str:
        return "observation" + "".join(f"[{key!r}]" for key in self.path)

    @cached_property
    def integers(self) -> range:
        """The values of a Discrete space."""
        space = self.space
        return range(space.start, space.start + space.n) if isinstance(space, spaces.Discrete) else range(0)

    def write(self, values: np.ndarray, rows: np.ndarray) -> None:
        if self.options is None:
            rows[:, self.first : self.first + self.size] = values.reshape(len(rows), self.size)
            return
        sizes, starts = self.options
        rows[:, self.first : self.first + self.size] = 0
        # A plain loop: for the few values of one step it is several times faster than numpy.
        for row, entries in enumerate(values.reshape(len(rows), len(sizes)).tolist()):
            first = self.first
            for value, size, start in zip(entries, sizes.tolist(), starts.tolist(), strict=True):
                if not 0 <= value - start < size or value % 1:
                    raise ValueError(f"The observation {values} is outside its space, {self.space}")
                rows[row, first + int(value) - start] = 1.0
                first += size


class ObservationCodec:
    """Flattens observations. Discrete values become one-hot."""

    def __init__(self, space: spaces.Space) -> None:
        self.fields: list[Field] = []
        self.size = 0
        for path, leaf in leaves(space):
            _refuse_images(leaf)
            options = _options(leaf)
            size = math.prod(leaf.shape) if options is None else sum(options[0].tolist())
            self.fields.append(Field(path, leaf, self.size, size, options))
            self.size += size
        if not 0 < self.size <= MAX_INPUTS:
            raise ValueError(
                f"The observations make {self.size:,} inputs (a discrete value makes one for each option); "
                f"from 1 to {MAX_INPUTS:,} are supported. Reduce them to fewer features with an "
                "ObservationWrapper, or use PPO."
            )
        is_vector = isinstance(space, spaces.Box) and len(space.shape) == 1
        self.vector_shape = space.shape if is_vector else None  # Of observations that are their own inputs.
        is_index = isinstance(space, spaces.Discrete) and space.start == 0
        self.indices = range(self.size if is_index else 0)  # Observations that name their own input.

    @property
    def standardised(self) -> np.ndarray:
        return np.concatenate([np.full(f.size, isinstance(f.space, spaces.Box)) for f in self.fields])

    @property
    def keys(self) -> np.ndarray | None:
        """For each input, a number that names it in any equal space, whatever the order of its Dicts."""
        if len(self.fields) == 1:
            return None
        names = (repr([str(key) for key in field.path]).encode() for field in self.fields)
        pairs = zip(names, self.fields, strict=True)
        return np.concatenate([zlib.crc32(name) * 2**20 + np.arange(field.size) for name, field in pairs])

    def write(self, observation: Any, rows: np.ndarray) -> None:
        """Encode what `batch_size` has accepted."""
        for field in self.fields:
            field.write(numbers(part_of(observation, field.path), field.name), rows)

    def write_one(self, observation: Any, row: np.ndarray) -> None:
        """Encode a single observation, which nothing has checked, into a matrix of one row of zeros."""
        for field in self.fields:
            value = part_of(observation, field.path)
            if isinstance(value, int | np.integer) and int(value) in field.integers:  # Far quicker.
                row[0, field.first + int(value) - field.integers.start] = 1.0
            else:
                field.write(shaped(value, field.space.shape, field.name), row)

    def batch_size(self, observation: Any) -> int | None:
        """How many observations this is, or None for a single one without a batch axis."""
        sizes = set()
        for field in self.fields:
            found, wanted = numbers(part_of(observation, field.path), field.name).shape, field.space.shape
            if found != wanted and (not found or found[1:] != wanted):
                raise ValueError(
                    f"The {field.name} has shape {found}; expected {wanted}, or that after a batch axis"
                )
            sizes.add(None if found == wanted else found[0])
        if len(sizes) > 1:
            raise ValueError("The parts of the observation have different batch sizes")
        return sizes.pop()


def _refuse_images(space: Any) -> None:
    if isinstance(space, spaces.Box) and space.dtype == np.uint8:
        sides = sorted(space.shape)[-2:]
        if len(sides) == 2 and sides[0] >= _SMALLEST_IMAGE:
            raise ValueError(
                f"Image observations {space.shape} are not supported. Reduce them to at most {MAX_INPUTS:,} "
                'features with an ObservationWrapper, or use PPO with "CnnPolicy".'
            )


def _too_many_outputs(count: int) -> ValueError:
    return ValueError(
        f"The actions need {count:,} outputs or more; from 1 to {MAX_OUTPUTS} are supported. Split a large "
        "Discrete space into a MultiDiscrete one with an ActionWrapper, or use PPO."
    )


def guessed_scale(reach: float) -> float:
    """Where no trial can tell: a huge bound stands for none, and others are meant."""
    return UNIT_SCALE if reach >= MEANS_UNBOUNDED else 0.0


class ActionCodec:
    """Turns choices (an option's index for each branch, or numbers in [-1, 1]) into actions.

    With a `scale`, wide bounds are narrowed to that distance from the allowed action nearest to zero.
    """

    def __init__(self, space: Any, scale: float | None = 0.0) -> None:
        if not isinstance(space, _LEAVES):
            raise ValueError(
                f"{type(space).__name__} actions are not supported. Wrap the environment so that it takes "
                "Box, Discrete, MultiDiscrete or MultiBinary actions."
            )
        self.shape: tuple[int, ...] = space.shape or ()
        self.dtype = np.dtype(space.dtype)
        size = math.prod(self.shape)
        if size > MAX_OUTPUTS:
            raise _too_many_outputs(size)
        self.n_continuous = size if isinstance(space, spaces.Box) else 0
        n_binary = size - self.n_continuous
        self.branches, self.starts = _options(space) or (np.full(n_binary, 2), np.zeros(n_binary, np.int64))
        self.n_outputs = self.n_continuous + sum(self.branches.tolist())
        if not 0 < self.n_outputs <= MAX_OUTPUTS:
            raise _too_many_outputs(self.n_outputs)
        self.discrete = (self.dtype.type, int(self.starts[0])) if isinstance(space, spaces.Discrete) else None
        self.reach = 0.0  # How far wide bounds are from that action, if there are any.
        if isinstance(space, spaces.Box):
            self._narrow(space.low.ravel().astype(float), space.high.ravel().astype(float), scale)
            self.centre, self.radius = self.low / 2 + self.high / 2, self.high / 2 - self.low / 2
            self._is_unit = bool((self.low == -1).all() and (self.high == 1).all())
            self._is_centred = bool((self.low == -self.high).all())
            self.rounds = self.dtype.kind != "f"

    def _narrow(self, low: np.ndarray, high: np.ndarray, scale: float | None) -> None:
        self.least, self.is_wide = np.clip(0.0, low, high), high / 2 - low / 2 > _WIDE / 2
        self.reach = float(np.maximum(high - self.least, self.least - low)[self.is_wide].max(initial=0))
        scale = guessed_scale(self.reach) if scale is None else scale
        if math.isinf(self.reach) and not scale:
            raise ValueError("Infinite action bounds need an action_scale above 0, or None to find one")
        distance = np.where(self.is_wide, scale or np.inf, np.inf)
        self.low, self.high = np.maximum(low, self.least - distance), np.minimum(high, self.least + distance)

    def decode(self, choices: np.ndarray) -> np.ndarray:
        """The action for a vector of choices, or a batch of actions for a matrix."""
        if not self.n_continuous:
            values = choices.astype(np.int64) + self.starts
        elif self._is_unit:
            values = choices
        elif self._is_centred:
            values = self.radius * choices
        else:
            values = np.minimum(np.maximum(self.centre + self.radius * choices, self.low), self.high)
        if self.n_continuous and self.rounds:
            values = np.rint(values)
        values = values.astype(self.dtype)
        return values if len(self.shape) == 1 else values.reshape(choices.shape[:-1] + self.shape)
