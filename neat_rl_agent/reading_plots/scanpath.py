"""Fixations and saccades drawn over the words."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from neat_rl_envs.analysis import Trial, word_measures
from neat_rl_envs.reading.rendering import check_drawable

COLUMNS = 84
INCHES_PER_LETTER, INCHES_PER_LINE = 0.118, 0.95
MAX_LINES = 40
FORWARD, BACKWARD, INK, SKIPPED = "#0072b2", "#d55e00", "#1a1a1a", "#8c8c8c"
# Heights above a line's text, as shares of the line.
DOT_HEIGHT, ARC_HEIGHT = 0.36, 0.2


def plot_scanpaths(trials: Sequence[Trial]) -> Figure:
    """Each trial's sentence under its fixations, for as many trials as fit on 40 lines."""
    if not trials:
        raise ValueError("there are no trials to draw")
    figure = Figure(dpi=130)
    axes = figure.add_axes((0, 0, 1, 1))
    lines, width = 0, 60
    for trial in trials:
        check_drawable(trial.sentence)
        places = (trial.sentence if trial.sentence.line_breaks else trial.sentence.wrapped(COLUMNS)).places
        if lines and lines + places[-1][1] >= MAX_LINES:
            break
        _draw_trial(axes, trial, [(column, -lines - line) for column, line in places])
        lines += places[-1][1] + 1
        width = max(width, *(column + 1 for column, _ in places))

    axes.set(xlim=(-3, width + 2), ylim=(0.5 - lines, 0.85))
    axes.set_axis_off()
    figure.set_size_inches((width + 5) * INCHES_PER_LETTER, (lines + 0.35) * INCHES_PER_LINE)
    key = {
        "fixation (ms)": Line2D([], [], color=FORWARD, marker="o", linestyle="", alpha=0.6),
        "cut off": Line2D([], [], color=FORWARD, marker="o", linestyle="", mfc="white"),
        "forward saccade": Line2D([], [], color=FORWARD),
        "backward saccade": Line2D([], [], color=BACKWARD),
        "skipped word": Line2D([], [], color=SKIPPED, marker="$abc$", markersize=17, mew=0, linestyle=""),
    }
    axes.legend(key.values(), key.keys(), loc="lower center", ncols=len(key), frameon=False, fontsize=8)
    return figure


def _draw_trial(axes: Axes, trial: Trial, places: list[tuple[int, int]]) -> None:
    sentence = trial.sentence
    skipped = {word.word_idx for word in word_measures([trial]) if word.skipped}
    for character, word, (x, y) in zip(sentence.text, sentence.word_at, places, strict=True):
        colour = SKIPPED if word in skipped else INK
        axes.text(x, y, character, family="monospace", size=14, ha="center", color=colour, parse_math=False)

    labelled: list[tuple[int, int]] = []
    for fixation in trial.fixations:
        x, y = places[fixation.position]
        axes.plot([x, x], [y + 0.17, y + DOT_HEIGHT], color=FORWARD, linewidth=0.6)
        if fixation.cut_off:
            axes.scatter(x, y + DOT_HEIGHT, 40, "white", edgecolors=FORWARD, zorder=3)
            continue
        axes.scatter(x, y + DOT_HEIGHT, min(fixation.duration, 1000) * 0.55, FORWARD, alpha=0.55, lw=0)
        crowd = sum(abs(x - other) < 3 and y == line for other, line in labelled)
        height = y + DOT_HEIGHT + 0.17 + 0.11 * (crowd % 3)
        axes.text(x, height, str(fixation.duration), size=7, ha="center", color=INK)
        labelled.append((x, y))

    along = np.linspace(0, 1, 24)
    for before, after in pairwise(trial.fixations):
        (x0, y0), (x1, y1) = places[before.position], places[after.position]
        if y0 == y1:
            # Backward saccades hang below the dots, so that they do not hide in the forward ones.
            colour, bulge = (FORWARD, 1.0) if x1 >= x0 else (BACKWARD, -0.6)
            arc = bulge * ARC_HEIGHT * min(abs(x1 - x0) / 8, 1) * np.sin(np.pi * along)
            axes.plot(x0 + (x1 - x0) * along, y0 + DOT_HEIGHT + arc, color=colour, linewidth=1.1)
        elif sentence.line_breaks:  # a return sweep, or a regression to the line above
            colour = FORWARD if y1 < y0 else BACKWARD
            axes.plot(
                [x0, x1], [y0 + DOT_HEIGHT, y1 + DOT_HEIGHT], ":", color=colour, linewidth=0.7, zorder=0
            )
