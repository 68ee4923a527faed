"""An experiment's measures by condition."""

import math
import textwrap

from matplotlib.figure import Figure

from neat_rl_agent.reading_plots.style import (
    GUIDE_COLOUR,
    MODEL_COLOUR,
    SECOND_COLOUR,
    TITLES,
    add_key,
    draw_intervals,
    lighten,
)
from neat_rl_envs.experiments.paradigms import NO_WINDOW, RATE
from neat_rl_envs.experiments.power import PowerAnalysis
from neat_rl_envs.experiments.results import Experiment

SHOWN = (
    *("first_fixation", "gaze", "go_past", "total_time"),
    *("skipped", "refixated", "regression_out", "regression_in"),
)
USUAL_POWER, POWER_COLUMNS = 0.8, 3
REGION_STYLES = {"target": (-0.08, MODEL_COLOUR), "next word": (0.08, SECOND_COLOUR)}


def plot_experiment(experiment: Experiment) -> Figure:
    """A panel for each measure, or the reading rate against the window's size, with 95% intervals."""
    if experiment.estimates[0].measure == RATE:
        return _plot_windows(experiment)
    conditions = experiment.conditions
    labels = [textwrap.fill(condition, 14, max_lines=3) for condition in conditions]
    figure = Figure(figsize=(min(9 + len(conditions), 30), 5.8), dpi=110, layout="constrained")
    for panel, measure in zip(figure.subplots(2, 4).flat, SHOWN, strict=True):
        for region, (shift, colour) in REGION_STYLES.items():
            means = [e.mean for e in experiment.estimates if (e.region, e.measure) == (region, measure)]
            places = [place + shift for place in range(len(means))]
            draw_intervals(panel, places, means, colour, f"{region}, with 95% intervals", "o")
        panel.set_xticks(range(len(labels)), labels, parse_math=False, rotation=35 * (len(labels) > 2))
        panel.set(title=TITLES[measure], xlim=(-0.5, len(labels) - 0.5))
    add_key(figure)
    return figure


def _plot_windows(experiment: Experiment) -> Figure:
    figure = Figure(figsize=(5.5, 3.8), dpi=110, layout="constrained")
    panel = figure.subplots()
    rates = {estimate.condition: estimate.mean for estimate in experiment.estimates}
    normal = rates.pop(NO_WINDOW)
    panel.axhline(normal.mean, color=GUIDE_COLOUR, linestyle=":", label=NO_WINDOW)
    if normal.low < normal.high:
        panel.axhspan(normal.low, normal.high, color=GUIDE_COLOUR, alpha=0.2, lw=0)
    draw_intervals(panel, list(map(int, rates)), list(rates.values()), label="window, with 95% intervals")
    panel.set(xlabel="characters visible on each side of the eye", ylabel="words a minute", ylim=(0, None))
    add_key(figure)
    return figure


def plot_power(analysis: PowerAnalysis) -> Figure:
    """A panel for each effect: power against readers, with a line for each number of items."""
    effects = analysis.by_effect()
    rows, columns = math.ceil(len(effects) / POWER_COLUMNS), min(len(effects), POWER_COLUMNS)
    figure = Figure(figsize=(1 + 4.4 * columns, 0.6 + 3.4 * rows), dpi=110, layout="constrained")
    for place, (name, cells) in enumerate(effects.items(), 1):
        panel = figure.add_subplot(rows, columns, place)
        for items in dict.fromkeys(cell.items for cell in cells):
            readers, powers = zip(*((c.readers, c.power) for c in cells if c.items == items), strict=True)
            panel.plot(readers, powers, "o-", ms=4, label=f"{items} items")
        panel.axhline(USUAL_POWER, color=GUIDE_COLOUR, linestyle=":")
        panel.set_title(textwrap.fill(name, 44), parse_math=False, size=11)
        panel.set(xlabel="readers", ylabel=f"power for {analysis.measure}, {analysis.region}", ylim=(0, 1.03))
        lighten(panel)
    add_key(figure)
    return figure
