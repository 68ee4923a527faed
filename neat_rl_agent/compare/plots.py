"""The report's pictures: return against steps, seconds and the network's size."""

import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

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
_STYLE: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False, "font.size": 10}

Runs = Mapping[str, Sequence[Run]]  # By algorithm.
Legend = list[tuple[Line2D, str]]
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


def curves_svg(runs_by_algorithm: Runs, levels: Mapping[str, float]) -> bytes:
    """`levels` are drawn as horizontal lines."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10, 4.2), layout="constrained")
        by_steps, by_seconds = figure.subplots(1, 2, sharey=True)
        _draw_curves(by_steps, "steps", runs_by_algorithm)
        _finish_axes(by_steps, levels)
        legend = _draw_curves(by_seconds, "seconds", runs_by_algorithm) + _finish_axes(by_seconds, levels)
        by_steps.set(xlabel="Environment steps", ylabel="Mean return of the held-out episodes")
        by_seconds.set(xlabel="Training seconds")
        return _svg(figure, legend)


def sizes_svg(runs_by_algorithm: Runs, levels: Mapping[str, float]) -> bytes:
    """A small mark for each run, and a large one at the table's figures for each algorithm."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10, 3.6), layout="constrained")
        axes, legend = figure.subplots(), []
        for label, runs, colour, is_repeat in _coloured(runs_by_algorithm):
            sizes = [max(1, run.parameters or 0) for run in runs]  # The scale has no zero.
            returns, marker = np.array([run.final_return for run in runs]), "s" if is_repeat else "o"
            axes.plot(sizes, returns, marker, color=colour, ms=4, alpha=0.6, mew=0)
            middle = np.median(sizes), interquartile_mean(returns)
            legend.append((axes.plot(*middle, marker, color=colour, ms=11, mfc="none", mew=2)[0], label))
        axes.set_xscale("log")
        axes.set_xlim(axes.dataLim.xmin / 2, axes.dataLim.xmax * 2)
        axes.margins(y=0.1)
        axes.set(xlabel="Parameters", ylabel="Final return")
        return _svg(figure, legend + _finish_axes(axes, levels))


def _coloured(runs_by_algorithm: Runs) -> Iterator[tuple[str, Sequence[Run], str, bool]]:
    """With whether an earlier algorithm has that colour too. One without runs still uses up its own."""
    styles = itertools.cycle(itertools.product((False, True), _COLOURS))
    for (label, runs), (is_repeat, colour) in zip(runs_by_algorithm.items(), styles, strict=False):
        if runs:
            yield label, runs, colour, is_repeat


def _draw_curves(axes: Axes, cost: Cost, runs_by_algorithm: Runs) -> Legend:
    legend = []
    for label, runs, colour, is_repeat in _coloured(runs_by_algorithm):
        grid, scores = aligned_curves(runs, cost)
        axes.fill_between(grid, scores.min(1), scores.max(1), step="post", color=colour, alpha=0.13, lw=0)
        axes.vlines(grid[-1], scores[-1].min(), scores[-1].max(), color=colour, alpha=0.25, lw=4)
        middle, style = interquartile_mean(scores), "--" if is_repeat else "-"
        (line,) = axes.step(
            grid, middle, where="post", color=colour, ls=style, marker="o", markevery=[-1], ms=4
        )
        legend.append((line, label))
    axes.set_xscale("log")
    return legend


def _finish_axes(axes: Axes, levels: Mapping[str, float]) -> Legend:
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: wording.short(value)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return [
        (axes.axhline(level, color="#555", ls=style, lw=1), f"{name} ({wording.score(level)})")
        for (name, level), style in zip(levels.items(), itertools.cycle(_LEVEL_STYLES), strict=False)
    ]


def _svg(figure: Figure, legend: Legend) -> bytes:
    handles, labels = zip(*legend, strict=True)
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(legend), 6), frameon=False)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()
