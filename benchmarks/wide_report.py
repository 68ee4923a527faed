"""Write the wide suite's tables into docs/benchmarks.md, and draw its curves."""

from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from pages import IMAGES, fill, listed, markdown
from result_files import RESULTS, Row
from wide_scores import Runs, interquartile_means, read_runs, resampled, scores, with_interval
from wide_tasks import FAMILIES

from neat_rl_agent.compare.wording import short

WIDE_RESULTS = RESULTS / "wide"
ABLATIONS = {
    "no-learning": "Without learning from reward",
    "no-linear_cma": "Without linear CMA-ES",
    "no-cma": "Without refinement by CMA-ES",
    "no-neat": "Without NEAT's population",
    "phi-0": "φ = 0",
    "phi-1": "φ = 1",
}
_PRESETS = {"default": "-", "thorough": "--"}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#777777")
_POINTS = 200  # Of a curve.


def return_text(rows: list[Row]) -> str:
    returns = [row["curve"][-1] for row in rows]
    middle, low, high = (f"{float(f'{pick(returns):.4g}'):,g}" for pick in (median, min, max))
    return f"{middle} ({low} to {high})" if len(rows) > 1 else middle


def returns_table(runs: Runs) -> str:
    lines = [
        [
            name,
            short(rows[0]["steps"]),
            return_text(rows),
            str(len(rows)),
            short(median(row["seconds"] for row in rows)),
        ]
        for name, rows in runs.items()
    ]
    return markdown(["Steps", "Return", "Seeds", "CPU seconds"], lines)


def score_text(runs: Runs) -> str:
    middle, low, high = with_interval(interquartile_means(runs, scores)[:, -1])
    return f"Interquartile mean of the scores on {len(runs)} tasks: {middle:.2f} ({low:.2f} to {high:.2f}).\n"


def ablation_table(folder: Path) -> str:
    """By the mean, which unlike the interquartile mean sees a part that only one task needs."""
    whole, lines, rng = read_runs(folder / "default-quick.jsonl"), [], np.random.default_rng(0)
    for label, title in ABLATIONS.items():
        runs = read_runs(folder / f"{label}-quick.jsonl")
        changes = {
            name: np.subtract(
                *(resampled({name: side[name]}, scores, rng).mean(axis=(1, 2)) for side in (runs, whole))
            )
            for name in runs
            if name in whole
        }
        if changes:
            middle, low, high = with_interval(np.mean(list(changes.values()), axis=0))
            ends = [pick(changes, key=lambda name: changes[name][0]) for pick in (min, max)]
            extremes = [f"{name}, {changes[name][0]:+.2f}" for name in ends]
            lines.append([title, f"{middle:+.3f} ({low:+.3f} to {high:+.3f})", *extremes])
    return markdown(["Change in score", "Loses most", "Gains most"], lines, first="Agent")


def spent(unit: str, row: Row) -> np.ndarray:
    """At each checkpoint."""
    count = len(row["curve"])
    return np.array(row["times"]) if unit == "seconds" else row["steps"] * np.arange(1, count + 1) / count


def score_within(budgets: np.ndarray, unit: str, row: Row) -> np.ndarray:
    """That of the last checkpoint within each budget, or 0 before the first."""
    return np.append(0.0, scores(row))[np.searchsorted(spent(unit, row), budgets * 1.001, side="right")]


def draw(presets: dict[str, Runs], path: Path) -> None:
    figure = Figure(figsize=(9.5, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, unit, title in zip(panels, ("seconds", "steps"), ("CPU seconds", "Steps"), strict=True):
        for (family, tasks), colour in zip(FAMILIES.items(), _COLOURS, strict=True):
            for preset, runs in presets.items():
                if not tasks.keys() <= runs.keys():
                    continue
                own = {name: runs[name] for name in tasks}
                costs = np.concatenate([spent(unit, row) for rows in own.values() for row in rows])
                budgets = np.geomspace(costs.min(), costs.max(), _POINTS)
                middle, low, high = with_interval(
                    interquartile_means(own, partial(score_within, budgets, unit))
                )
                label = family if preset == "default" else f"{family}, {preset}"
                axes.plot(budgets, middle, _PRESETS[preset], color=colour, label=label)
                axes.fill_between(budgets, low, high, color=colour, alpha=0.15, lw=0)
        axes.set(xscale="log", xlabel=title)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Interquartile mean of the scores")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    presets = {preset: read_runs(WIDE_RESULTS / f"{preset}.jsonl") for preset in _PRESETS}
    tables = {preset: returns_table(runs) for preset, runs in presets.items()}
    tables["default"] += "\n" + score_text(presets["default"])
    tables["parts"] = ablation_table(WIDE_RESULTS)
    draw(presets, IMAGES / "wide.png")
    fill(tables)
    print(listed(tables))


if __name__ == "__main__":
    main()
