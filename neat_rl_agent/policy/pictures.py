"""Pictures, as an encoder reads them: a plane for each channel."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy import ndarray as Array

N_FEATURES = 128  # The inputs that a genome has for each picture.


@dataclass(frozen=True)
class Picture:
    """Its values lie in the order (before, height, width, after). The outer two are its channels."""

    before: int
    height: int
    width: int
    after: int
    dtype: str  # Of its planes.
    low: float  # The bounds that its space declares.
    high: float

    @property
    def channels(self) -> int:
        return self.before * self.after

    @property
    def area(self) -> int:
        return self.height * self.width

    def planes(self, values: Array) -> Array:
        """A row for each channel, of one picture or of each in a batch."""
        turned = values.reshape(-1, self.area, self.after).transpose(0, 2, 1)
        return turned.astype(self.dtype, order="C").reshape(-1, self.area)

    def values(self, planes: Array) -> Array:
        """One picture's, in their own order."""
        return planes.reshape(-1, self.after, self.area).transpose(0, 2, 1).ravel()


@dataclass(frozen=True, eq=False)
class Frames:
    """A series of pictures, of which number `i` is `planes[places[i]]`."""

    planes: Array
    places: Array

    @classmethod
    def of(cls, picture: Picture, planes: Array) -> Self:
        return cls(planes, np.arange(len(planes), dtype=np.int32).reshape(-1, picture.channels))


class FrameRecorder:
    """Keeps each distinct plane once. So a frame costs the same in however many stacks it appears."""

    def __init__(self, picture: Picture) -> None:
        self._picture = picture
        self._known: dict[bytes, int] = {}
        self._places: list[int] = []

    def add(self, planes: Array) -> None:
        known, data, size = self._known, planes.tobytes(), planes.strides[0]
        self._places += [known.setdefault(data[i : i + size], len(known)) for i in range(0, len(data), size)]

    def frames(self) -> Frames:
        picture = self._picture
        planes = np.frombuffer(bytearray().join(self._known), picture.dtype).reshape(-1, picture.area)
        return Frames(planes, np.array(self._places, np.int32).reshape(-1, picture.channels))
