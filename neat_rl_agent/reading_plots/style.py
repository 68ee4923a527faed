"""What the plots of reading measures share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neat_rl_envs.analysis.intervals import Interval

TITLES = {
    "first_fixation": "First fixation (ms)",
    "single_fixation": "Single fixation (ms)",
    "gaze": "Gaze duration (ms)",
    "go_past": "Go-past time (ms)",
    "total_time": "Total time (ms)",
    "skipped": "P(skip)",
    "refixated": "P(refixate)",
    "regression_out": "P(regression out)",
    "regression_in": "P(regression in)",
    "landing_position": "Landing letter",
    "launch_site": "Launch site (letters)",
}
MODEL_COLOUR, HUMAN_COLOUR, GUIDE_COLOUR, SECOND_COLOUR = "#0072b2", "#d55e00", "#999999", "#009e73"


def draw_intervals(
    panel: Axes,
    places: Sequence[float],
    intervals: Sequence[Interval],
    colour: str = MODEL_COLOUR,
    label: str | None = None,
    style: str = "o-",
) -> None:
    mean, low, high, _ = np.array(intervals, float).reshape(-1, 4).T
    panel.errorbar(places, mean, [mean - low, high - mean], fmt="none", color=colour, lw=1, capsize=2)
    panel.plot(places, mean, style, color=colour, ms=4, label=label)
    lighten(panel)


def lighten(panel: Axes) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(axis="y", alpha=0.25)


def add_key(figure: Figure) -> None:
    """One legend below all panels, with each label once."""
    key: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        key |= dict(zip(labels, handles, strict=True))
    figure.legend(key.values(), key.keys(), loc="outside lower center", ncols=len(key), frameon=False)
