"""Learning curves: return against steps and against seconds."""

import io
import itertools
from collections.abc import Mapping, Sequence
from typing import Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from neat_rl_agent.compare import wording
from neat_rl_agent.compare.records import Run
from neat_rl_agent.compare.summary import interquartile_mean

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LEVEL_STYLES = ("--", ":", "-.")

Cost = Literal["steps", "seconds"]


def aligned_curves(runs: Sequence[Run], cost: Cost) -> tuple[np.ndarray, np.ndarray]:
    """Moments from the first at which every run has a score, and each run's latest score at each."""
    moments = [np.array([getattr(point, cost) for point in run.curve]) for run in runs]
    grid = np.unique(np.concatenate(moments))
    grid = grid[grid >= max(own[0] for own in moments)]
    scores = [
        np.array([point.mean_return for point in run.curve])[np.searchsorted(own, grid, side="right") - 1]
        for run, own in zip(runs, moments, strict=True)
    ]
    return grid, np.column_stack(scores)


def curves_svg(runs_by_algorithm: Mapping[str, Sequence[Run]], levels: Mapping[str, float]) -> bytes:
    """`levels` are drawn as horizontal lines. An algorithm without runs still uses up its colour."""
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False, "font.size": 10}):
        figure = Figure(figsize=(10, 4.2), layout="constrained")
        by_steps, by_seconds = figure.subplots(1, 2, sharey=True)
        _draw(by_steps, "steps", runs_by_algorithm, levels)
        lines = _draw(by_seconds, "seconds", runs_by_algorithm, levels)
        by_steps.set(xlabel="Environment steps", ylabel="Mean return of the held-out episodes")
        by_seconds.set(xlabel="Training seconds")
        handles, labels = [line for line, _ in lines], [label for _, label in lines]
        figure.legend(handles, labels, loc="outside upper center", ncols=min(len(lines), 6), frameon=False)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()


def _draw(
    axes: Axes, cost: Cost, runs_by_algorithm: Mapping[str, Sequence[Run]], levels: Mapping[str, float]
) -> list[tuple[Line2D, str]]:
    lines = []
    styles = itertools.cycle(itertools.product(("-", "--"), _COLOURS))
    for (label, runs), (style, colour) in zip(runs_by_algorithm.items(), styles, strict=False):
        if not runs:
            continue
        grid, scores = aligned_curves(runs, cost)
        axes.fill_between(grid, scores.min(1), scores.max(1), step="post", color=colour, alpha=0.13, lw=0)
        axes.vlines(grid[-1], scores[-1].min(), scores[-1].max(), color=colour, alpha=0.25, lw=4)
        middle = interquartile_mean(scores)
        (line,) = axes.step(
            grid, middle, where="post", color=colour, ls=style, marker="o", markevery=[-1], ms=4
        )
        lines.append((line, label))
    for (name, level), style in zip(levels.items(), itertools.cycle(_LEVEL_STYLES), strict=False):
        lines.append((axes.axhline(level, color="#555", ls=style, lw=1), f"{name} ({wording.score(level)})"))
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: wording.short(value)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return lines
