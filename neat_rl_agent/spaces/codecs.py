"""Gymnasium's observations as vectors."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.spaces.checks import numbers, part_of, shaped
from neat_rl_agent.spaces.pictures import PictureField, check_pictures, is_picture

MAX_INPUTS = 16_384
MAX_MINIMAL_CONNECTIONS = 300_000

Path = tuple[str | int, ...]
_LEAVES = (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)


def leaves(space: spaces.Space, path: Path = (), kind: str = "observations") -> Iterator[tuple[Path, Any]]:
    """The simple spaces inside `space`, in the order of the input vector, with the keys that lead there."""
    if isinstance(space, spaces.Dict):
        for key, part in space.spaces.items():
            yield from leaves(part, (*path, key), kind)
    elif isinstance(space, spaces.Tuple):
        for index, part in enumerate(space.spaces):
            yield from leaves(part, (*path, index), kind)
    elif isinstance(space, _LEAVES):
        yield path, space
    else:
        raise ValueError(
            f"{type(space).__name__} {kind} are not supported. Wrap the environment so that it "
            "has Box, Discrete, MultiDiscrete or MultiBinary values, or a Dict or Tuple of them."
        )


def options_of(space: spaces.Space) -> tuple[np.ndarray, np.ndarray] | None:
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

    def values(self, observation: Any) -> np.ndarray:
        return numbers(part_of(observation, self.path), self.name)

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
    """Flattens observations. Discrete values become one-hot. Pictures are left to encoders."""

    def __init__(self, space: spaces.Space, encoder: bool | None = False) -> None:
        self.fields: list[Field] = []
        self.pictures: list[PictureField] = []
        self.size = 0
        for path, leaf in leaves(space):
            if is_picture(leaf, encoder):
                self.pictures.append(PictureField(path, leaf))
                continue
            options = options_of(leaf)
            size = math.prod(leaf.shape) if options is None else sum(options[0].tolist())
            self.fields.append(Field(path, leaf, self.size, size, options))
            self.size += size
        self.pictures.sort(key=lambda field: field.name)  # The same in any equal space.
        check_pictures(self.pictures)
        self._parts: list[Field | PictureField] = [*self.fields, *self.pictures]
        if self.size > MAX_INPUTS or not (self.size or self.pictures):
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
        are_boxes = np.array([isinstance(field.space, spaces.Box) for field in self.fields], bool)
        return are_boxes.repeat([field.size for field in self.fields])

    @property
    def keys(self) -> np.ndarray | None:
        """For each input, a number that names it in any equal space, whatever the order of its Dicts."""
        if len(self.fields) <= 1:
            return None
        names = (repr([str(key) for key in field.path]).encode() for field in self.fields)
        pairs = zip(names, self.fields, strict=True)
        return np.concatenate([zlib.crc32(name) * 2**20 + np.arange(field.size) for name, field in pairs])

    def write(self, observation: Any, rows: np.ndarray) -> None:
        """Encode what `batch_size` has accepted."""
        for field in self.fields:
            field.write(field.values(observation), rows)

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
        for field in self._parts:
            found, wanted = field.values(observation).shape, field.space.shape
            if found != wanted and (not found or found[1:] != wanted):
                raise ValueError(
                    f"The {field.name} has shape {found}; expected {wanted}, or that after a batch axis"
                )
            sizes.add(None if found == wanted else found[0])
        if len(sizes) > 1:
            raise ValueError("The parts of the observation have different batch sizes")
        return sizes.pop()
