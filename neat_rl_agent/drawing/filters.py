"""An encoder's first filters: their weights, and where each responds in one picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from neat_rl_agent.drawing.champion import INK, SHADES
from neat_rl_agent.drawing.wiring import printable
from neat_rl_agent.policy.encoder import Encoder
from neat_rl_agent.policy.encoding import EncoderPass
from neat_rl_agent.policy.pictures import Frames
from neat_rl_agent.spaces.pictures import PictureField

_TILE, _GAP, _LEFT, _HEADING = 0.5, 0.06, 1.5, 0.55  # Inches
_MOST_ROWS = 10


@dataclass(frozen=True)
class Filters:
    """A column for each filter. A row for each channel that it reads, or for the strongest of many."""

    field: PictureField
    encoder: Encoder
    observation: Any = None

    @property
    def height(self) -> float:
        rows = min(_MOST_ROWS, self.encoder.architecture.maps[0][2]) + 1.3 * (self.observation is not None)
        return _HEADING + rows * (_TILE + _GAP) + 0.1

    def draw(self, axes: Axes, width: float) -> None:
        """`axes` is that many inches wide and `height` high."""
        architecture, first = self.encoder.architecture, self.encoder.architecture.convolutions[0]
        weights = self.encoder.weights[0][:-1].reshape(-1, first.height, first.width, first.filters)
        rows = np.sort(np.argsort(-np.square(weights).sum((1, 2, 3)), kind="stable")[:_MOST_ROWS])
        full = float(np.quantile(np.abs(weights[rows]), 0.99)) or 1.0
        heading = f"The first filters on {printable(self.field.name, 40)}: blue is positive, orange negative"
        if len(rows) < len(weights):
            heading += f" (the {len(rows)} strongest of {len(weights)} rows)"
        axes.text(0.25, 0.3, heading, size=10, weight="bold", color=INK, parse_math=False)
        for place, row in enumerate(rows.tolist()):
            channel, code = divmod(row, max(1, architecture.n_codes))
            name = f"channel {channel}" + f" = {architecture.lowest + 1 + code}" * (architecture.n_codes > 1)
            _row(axes, name, np.moveaxis(weights[row], -1, 0) / full, place)
        if self.observation is not None:
            self._draw_responses(axes, len(rows) + 0.3)
        axes.set(xlim=(0, width), ylim=(self.height, 0), aspect="auto")
        axes.set_axis_off()

    def _draw_responses(self, axes: Axes, place: float) -> None:
        picture, work = self.field.picture, EncoderPass(self.encoder, 1)
        frames = Frames.of(picture, self.field.planes(self.observation))
        work.forward(self.encoder.kernel_weights, frames.planes, frames.places)
        maps = work.maps[0][0].T.reshape(-1, *self.encoder.architecture.maps[1][:2])
        maps = maps - np.median(maps, (1, 2), keepdims=True)
        _row(axes, "sees", maps / np.maximum(np.abs(maps).max((1, 2), keepdims=True), 1e-9), place)
        planes, top = frames.planes.reshape(-1, picture.height, picture.width), _top(place)
        shown = np.tensordot(np.linspace(1, 2, len(planes)), planes, 1)
        axes.imshow(shown, "gray", extent=(0.25, 0.25 + _TILE, top + _TILE, top), interpolation="nearest")


def _top(place: float) -> float:
    return _HEADING + place * (_TILE + _GAP)


def _row(axes: Axes, name: str, tiles: np.ndarray, place: float) -> None:
    top = _top(place)
    axes.text(_LEFT - 0.1, top + _TILE / 2, name, size=8.5, ha="right", va="center", color=INK)
    for column, tile in enumerate(tiles):
        left = _LEFT + column * (_TILE + _GAP)
        extent = left, left + _TILE, top + _TILE, top
        axes.imshow(tile, SHADES, vmin=-1, vmax=1, extent=extent, interpolation="nearest")
        axes.add_artist(Rectangle((left, top), _TILE, _TILE, fill=False, edgecolor="#cccccc", linewidth=0.4))
