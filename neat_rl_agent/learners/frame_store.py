"""The planes of the pictures in a replay."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.policy.pictures import Frames, Picture

_SLACK = 0.03  # Of the planes. A search for free ones must find so many more than it needs.


@dataclass(eq=False)
class FrameStore:
    """Of one picture of the observation. A plane is free again once no row of the replay shows it."""

    planes: Array
    places: Array  # As in `Frames`, for each row of the replay.
    _free: Array = field(init=False, default_factory=lambda: np.empty(0, np.int32))

    @classmethod
    def create(cls, picture: Picture) -> Self:
        return cls(np.zeros((0, picture.area), picture.dtype), np.zeros((0, picture.channels), np.int32))

    def make_room(self, count: int, n_rows: int, most_bytes: float) -> bool:
        """For so many more planes, beside those of the first `n_rows`. False if that takes too much."""
        if len(self._free) >= count:
            return True
        is_free = np.ones(len(self.planes), bool)
        is_free[self.places[:n_rows]] = False
        more = count + int(_SLACK * len(is_free)) - int(is_free.sum())
        if more > 0:
            shape = len(is_free) + more + int(_SLACK * len(is_free)), self.planes.shape[1]
            if shape[0] * shape[1] * self.planes.itemsize > most_bytes:
                return False
            self.planes = np.require(self.planes, requirements="O")
            self.planes.resize(shape, refcheck=False)  # In place, since a copy would double the memory.
            is_free = np.pad(is_free, (0, shape[0] - len(is_free)), constant_values=True)
        self._free = np.flatnonzero(is_free).astype(np.int32)
        return True

    def add(self, frames: Frames, rows: Array) -> None:
        """The last of `frames` go to those rows, after `make_room`."""
        slots, self._free = self._free[: len(frames.planes)], self._free[len(frames.planes) :]
        self.planes[slots] = frames.planes
        self.places[rows] = slots[frames.places[-len(rows) :]]

    def fits(self, picture: Picture, n_rows: int) -> bool:
        planes, places = self.planes, self.places
        return (
            (planes.shape[1:], planes.dtype) == ((picture.area,), picture.dtype)
            and (places.shape, places.dtype) == ((n_rows, picture.channels), np.int32)
            and bool(((places >= 0) & (places < len(planes))).all())
        )
