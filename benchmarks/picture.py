"""The README's picture: seconds to each threshold, for the agent and its peers."""

from pathlib import Path

from cells import Cells, entrants_in, tasks_in
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from tasks import NAMES, TASKS

from neat_rl_agent.compare.wording import median_text, short

_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#56B4E9", "#CC79A7", "#E69F00", "#777777", "#000000")
COLOURS, SHAPES = (dict(zip(NAMES, marks, strict=True)) for marks in (_PALETTE, "osDP^vX>"))


def draw(cells: Cells, path: Path) -> None:
    tasks, algorithms = tasks_in(cells), entrants_in(cells)
    figure = Figure(figsize=(8.5, 1.3 + 0.42 * len(tasks)), layout="constrained")
    axes = figure.subplots()
    for row, task in enumerate(tasks):
        axes.axhspan(row - 0.5, row + 0.5, color="#000", alpha=0.045 * (row % 2), lw=0)
        for place, name in enumerate(algorithms):
            if (task, name) not in cells:
                continue
            median, colour = cells[task, name].cost("seconds"), COLOURS[name]
            point = median.value, row + 0.8 * ((place + 0.5) / len(algorithms) - 0.5)
            face = "white" if median.more_than else colour
            axes.plot(*point, SHAPES[name], color=colour, mfc=face, ms=9 if name == "neat" else 6)
            if name in ("neat", "ppo"):
                label = f"{median_text(median)} s"
                axes.annotate(
                    label, point, (8, 0), textcoords="offset points", va="center", size=8, color=colour
                )
    axes.set_xscale("log")
    axes.margins(x=0.13)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    axes.set_xlabel(
        "CPU seconds of training to the threshold, one core, median of the seeds (left is better)"
    )
    axes.set_yticks(range(len(tasks)), [f"{task} ({TASKS[task].threshold:g})" for task in tasks])
    axes.set_ylim(len(tasks) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right", "left"]].set_visible(False)
    keys = [
        Line2D([], [], ls="", marker=SHAPES[name], color=COLOURS[name], label=NAMES[name])
        for name in algorithms
    ]
    keys.append(
        Line2D([], [], ls="", marker="o", color="#555", mfc="white", label="hollow: stopped unsolved")
    )
    figure.legend(handles=keys, loc="outside upper center", ncols=5, frameon=False, handletextpad=0.1)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
