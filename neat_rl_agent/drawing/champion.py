"""A network as a diagram, for its structure, beside a table, in which no connection hides another."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch, PathPatch, Rectangle
from matplotlib.path import Path

from neat_rl_agent.drawing.wiring import KEY_HEIGHT, MARGIN, Link, Wiring

POSITIVE, NEGATIVE, INK, FAINT = "#0072b2", "#d55e00", "#1a1a1a", "#999999"
MEMORY = "#009e73"
SHADES = LinearSegmentedColormap.from_list("weights", [NEGATIVE, "white", POSITIVE])
_RADIUS = 0.115
_DASHES = (0, (3, 1.5))

Point = tuple[float, float]


def draw_champion(axes: Axes, wiring: Wiring, width: float) -> None:
    """`axes` is `width` inches wide and as high as the wiring needs; y runs downwards, in inches."""
    height = wiring.size[1]
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    strengths = [abs(link.weight) for link in wiring.lines or wiring.links] or [0.0]
    # Not the maximum, or one huge weight would make all the others invisible.
    full = float(np.quantile(strengths, 0.97, method="higher")) or 1.0
    table_left = width - MARGIN - wiring.table_size[0]
    left, right = (
        MARGIN + wiring.room_for(wiring.inputs),
        table_left - MARGIN - wiring.room_for(wiring.outputs),
    )
    _diagram(axes, wiring, _places(wiring, left, right, height - KEY_HEIGHT), full)
    _table(axes, wiring, width - MARGIN, full)
    _key(axes, wiring, height - KEY_HEIGHT / 2, full)


def _label(axes: Axes, x: float, y: float, text: str, **style: object) -> None:
    axes.text(x, y, text, {"size": 8.5, "va": "center", "color": INK} | style, parse_math=False)


def _places(wiring: Wiring, left: float, right: float, height: float) -> dict[int, Point]:
    places, last = {}, len(wiring.levels) - 1
    for level, nodes in enumerate(wiring.levels):
        # Lone nodes in a row would lie on the lines that pass them by.
        stagger = (0.16, -0.2, 0.3, -0.08)[level % 4] if 0 < level < last and len(nodes) < 4 else 0
        for i, node in enumerate(nodes):
            places[node] = left + (right - left) * level / last, height * (i + 0.5 + stagger) / len(nodes)
    return places


def _diagram(axes: Axes, wiring: Wiring, places: dict[int, Point], full: float) -> None:
    crowding = min(1.0, len(wiring.lines) / 200)
    for link in wiring.lines:
        strength = min(1.0, abs(link.weight) / full) ** (1 + 0.6 * crowding)
        line = _line(link, places[link.source], places[link.target])
        line.set(color=POSITIVE if link.weight >= 0 else NEGATIVE, fill=False)
        line.set(
            linewidth=0.4 + (3.6 - 1.3 * crowding) * strength, alpha=0.3 - 0.17 * crowding + 0.65 * strength
        )
        axes.add_artist(line)

    for cell, feeds in wiring.cells.items():
        for feed in sorted(feeds):
            bow = min(0.6, 0.7 / abs(places[cell][1] - places[feed][1]))
            style: dict[str, Any] = {"connectionstyle": f"arc3,rad={-bow}", "shrinkB": 6, "mutation_scale": 9}
            axes.add_artist(
                FancyArrowPatch(places[feed], places[cell], arrowstyle="->", color=MEMORY, **style)
            )

    used = {link.source for link in wiring.lines}.union(*wiring.cells.values())
    for node, (x, y) in places.items():
        if node in wiring.hidden:
            axes.add_artist(
                Circle((x, y), _RADIUS, facecolor="white", edgecolor=INK, linewidth=0.9, zorder=2)
            )
            _label(axes, x, y, wiring.names[node], ha="center", size=6.5)
            continue
        is_output = node in wiring.outputs
        colour = INK if is_output or node in used else FAINT
        if node in wiring.cells:
            axes.add_artist(Rectangle((x - 0.07, y - 0.07), 0.14, 0.14, color=MEMORY, zorder=2))
        else:
            axes.add_artist(Circle((x, y), 0.06, color=colour, zorder=2))
        side, alignment = (1, "left") if is_output else (-1, "right")
        _label(axes, x + side * 0.13, y, wiring.names[node], ha=alignment, color=colour)


def _line(link: Link, start: Point, end: Point) -> Circle | FancyArrowPatch | PathPatch:
    if link.source == link.target:
        return Circle((start[0], start[1] - 1.2 * _RADIUS), _RADIUS, linestyle=_DASHES)
    if link.recurrent:
        arrow = {"arrowstyle": "->", "mutation_scale": 11, "shrinkA": 8, "shrinkB": 9}
        return FancyArrowPatch(start, end, connectionstyle="arc3,rad=0.25", linestyle=_DASHES, **arrow)  # type: ignore[arg-type]
    bend = 0.3 * (end[0] - start[0])
    corners = [start, (start[0] + bend, start[1]), (end[0] - bend, end[1]), end]
    return PathPatch(Path(corners, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4]))


def _table(axes: Axes, wiring: Wiring, right: float, full: float) -> None:
    (wide, high), shade = wiring.cell, Normalize(-full, full, clip=True)
    left, top = right - wide * len(wiring.columns), wiring.room_for(wiring.columns)
    xs = {node: left + wide * i for i, node in enumerate(wiring.columns)}
    ys = {row: top + high * i for i, row in enumerate(wiring.rows)}
    axes.add_artist(Rectangle((left, top), right - left, high * len(ys), facecolor="#e6e6e6", zorder=0))
    for name, y in zip(wiring.row_names, ys.values(), strict=True):
        _label(axes, left - 0.06, y + high / 2, name, ha="right")
    for node, x in xs.items():
        _label(axes, x + wide / 2, top - 0.06, wiring.names[node], ha="center", va="bottom", rotation=90)
    _label(axes, left - 0.06, top - 0.12, "from \\ to", ha="right", color=FAINT, size=7.5)

    weights: dict[Point, float] = {}
    for link in wiring.links:
        corner = xs[link.target], ys[link.source, link.recurrent]
        weights[corner] = weights.get(corner, 0.0) + link.weight
    for (x, y), weight in weights.items():
        colour = SHADES(shade(weight))
        axes.add_artist(Rectangle((x, y), wide, high, facecolor=colour, edgecolor="#cccccc", linewidth=0.4))
        if wiring.has_numbers:
            text = f"{weight:.2f}" if abs(weight) < 10 else f"{weight:.3g}"
            ink = "white" if abs(weight) > 0.75 * full else INK
            _label(axes, x + wide / 2, y + high / 2, text, ha="center", size=7, color=ink)


def _key(axes: Axes, wiring: Wiring, y: float, full: float) -> None:
    handles = [
        Line2D([], [], color=POSITIVE, linewidth=3, label=f"+{full:.2g} or more"),
        Line2D([], [], color=NEGATIVE, linewidth=3, label=f"-{full:.2g} or less"),
        Line2D([], [], color=FAINT, linewidth=0.6, label="near 0"),
    ]
    if any(link.recurrent for link in wiring.links):
        handles.append(Line2D([], [], color=INK, linestyle=_DASHES, label="from the last step"))
    if wiring.cells:
        handles.append(Line2D([], [], color=MEMORY, linewidth=1, marker="s", label="memory cell"))
    note = "Weights apply to standardised inputs. Grey cells: no connection drawn."
    handles.append(Line2D([], [], linestyle="none", label=note))
    anchor: dict[str, Any] = {
        "bbox_to_anchor": (MARGIN, y),
        "bbox_transform": axes.transData,
        "loc": "center left",
    }
    axes.legend(handles=handles, ncols=len(handles), frameon=False, fontsize=8, columnspacing=1.2, **anchor)
