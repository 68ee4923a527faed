"""Which parts of an observation are pictures, and how their values lie."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.policy.pictures import Picture
from neat_rl_agent.settings import Settings
from neat_rl_agent.spaces.checks import numbers, part_of

MAX_PICTURES, MAX_PICTURE_VALUES, MAX_CHANNELS = 8, 500_000, 256
# A grid with no more values is read as a vector, unless it is uint8 and has two sides of at least so many.
_LARGEST_FLAT_GRID, _SMALLEST_IMAGE = 1024, 16


@dataclass(frozen=True, eq=False)
class PictureField:
    path: tuple[str | int, ...]
    space: Any

    @cached_property
    def name(self) -> str:
        return "observation" + "".join(f"[{key!r}]" for key in self.path)

    @cached_property
    def picture(self) -> Picture:
        space, shape = self.space, tuple(map(int, self.space.shape))
        axis = _first_side(shape)
        sides = math.prod(shape[:axis]), *shape[axis : axis + 2], math.prod(shape[axis + 2 :])
        dtype = {"bool": "uint8", "float16": "float32"}.get(space.dtype.name, space.dtype.name)
        low, high = (space.low.min(), space.high.max()) if isinstance(space, spaces.Box) else (0, 1)
        return Picture(*sides, dtype, float(low), float(high))  # type: ignore[call-arg, arg-type]

    def values(self, observation: Any) -> np.ndarray:
        """Of one picture or a batch. It may be transposed, since SB3's users must often do that."""
        values, shape = numbers(part_of(observation, self.path), self.name), self.space.shape
        if len(shape) == 3 and shape != values.shape[-3:] == (*shape[1:], shape[0]):
            return np.moveaxis(values, -1, -3)
        if len(shape) == 3 and shape != values.shape[-3:] == (shape[2], *shape[:2]):
            return np.moveaxis(values, -3, -1)
        return values

    def planes(self, observation: Any, is_batch: bool = False) -> np.ndarray:
        values = self.values(observation)
        if values.shape[is_batch:] != self.space.shape:
            raise ValueError(f"The {self.name} has shape {values.shape}; expected {self.space.shape}")
        if values.dtype.kind == "f":
            if not np.isfinite(values).all():
                raise ValueError(f"The {self.name} has a NaN or infinite value")
            if self.space.dtype.kind != "f" and (values % 1).any():
                raise ValueError(f"The {self.name} has fractions, but its space is {self.space}")
        return self.picture.planes(values)


def is_picture(space: Any, encoder: bool | None) -> bool:
    """By the setting `encoder`. Where that is None, small grids and long thin tables are no pictures."""
    if encoder is False or not isinstance(space, spaces.Box | spaces.MultiBinary):
        return False
    sides = [side for side in space.shape if side > 1]
    if len(sides) < 2 or encoder:
        return len(sides) >= 2
    is_wide = sorted(sides)[-2] >= _SMALLEST_IMAGE
    is_large = math.prod(sides) > _LARGEST_FLAT_GRID
    return (is_wide and space.dtype == np.uint8) or (is_large and (is_wide or len(sides) > 2))


def check_pictures(fields: list[PictureField]) -> None:
    values = sum(math.prod(field.space.shape) for field in fields)
    channels = max((field.picture.channels for field in fields), default=0)
    if len(fields) > MAX_PICTURES or values > MAX_PICTURE_VALUES or channels > MAX_CHANNELS:
        raise ValueError(
            f"Pictures of the shapes {[field.space.shape for field in fields]} are too large. The limits are "
            f"{MAX_PICTURES} pictures, {MAX_CHANNELS} channels in each and {MAX_PICTURE_VALUES:,} values in "
            "all. Reduce them, as with Gymnasium's ResizeObservation and GrayscaleObservation."
        )


def check_settings(settings: Settings) -> None:
    """Only the learner trains an encoder, and only its own network can follow that as it changes."""
    conflicts = {
        "recurrent=True": (settings.recurrent, "Stack frames instead, as with VecFrameStack"),
        f"learning={settings.learning!r}": (settings.learning != "shared", 'Use learning="shared"'),
        "neat=False": (not settings.neat, "Leave it out"),
        "max_connections": (settings.max_connections, "Call shrink after learn instead"),
    }
    for name, (is_chosen, advice) in conflicts.items():
        if is_chosen:
            raise ValueError(
                f"{name} does not work with pictures. {advice}, or pass encoder=False to read each value "
                "as an input of its own."
            )


def _first_side(shape: tuple[int, ...]) -> int:
    """Height and width are neighbours: two that are equal, or else the largest. Of ties, the first."""

    def likeness(axis: int) -> tuple[bool, int]:
        return shape[axis] == shape[axis + 1] > 4, min(shape[axis : axis + 2])

    return max(range(len(shape) - 1), key=likeness)
