"""Simulated readers beside people."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neat_rl_agent.reading_plots.style import (
    GUIDE_COLOUR,
    HUMAN_COLOUR,
    MODEL_COLOUR,
    TITLES,
    add_key,
    draw_intervals,
    lighten,
)
from neat_rl_envs.analysis.intervals import Observation, mean_interval
from neat_rl_envs.analysis.measures import observations
from neat_rl_envs.analysis.text_tables import figure as as_text
from neat_rl_envs.experiments.human.comparison import Comparison, FixationSample, MeasureComparison
from neat_rl_envs.reading.scene import TICK_MS

FIRST_SHOWN = ("gaze", "skipped", "first_fixation")
OFFSETS = range(-4, 4)


def plot_comparison(comparison: Comparison) -> Figure:
    """Up to three measures word by word and by length; below them, durations and landing positions."""
    figure = Figure(figsize=(11, 9.5), dpi=110, layout="constrained")
    by_word, by_length, fixations = figure.subplots(3, 3)
    names = sorted(comparison.measures, key=lambda name: (*FIRST_SHOWN, name).index(name))
    for column, panels in enumerate(zip(by_word, by_length, strict=True)):
        if column < len(names):
            _draw_measure(*panels, names[column], comparison.measures[names[column]])
        for panel in panels:
            panel.set_visible(column < len(names))
    for sample, colour in ((comparison.people, HUMAN_COLOUR), (comparison.model, MODEL_COLOUR)):
        if sample:
            _draw_fixations(fixations, sample, colour)
    add_key(figure)
    return figure


def _draw_measure(by_word: Axes, by_length: Axes, name: str, measure: MeasureComparison) -> None:
    by_word.scatter(measure.people, measure.model, 8, MODEL_COLOUR, alpha=0.4, lw=0)
    by_word.axline((measure.people.mean(),) * 2, slope=1, color=GUIDE_COLOUR, lw=1)
    r = f"r = {as_text(measure.model_agreement.r)}; baseline {as_text(measure.baseline_agreement.r)}"
    by_word.set(title=f"{TITLES[name]} of each word\n{r}", xlabel="people", ylabel="model")
    lighten(by_word)

    groups = {int(n): np.flatnonzero(measure.lengths == n) for n in np.unique(measure.lengths)}
    for side, values, colour in (
        ("people", measure.people, HUMAN_COLOUR),
        ("model", measure.model, MODEL_COLOUR),
    ):
        means = [
            mean_interval([Observation(measure.places[i][0], None, values[i]) for i in group])
            for group in groups.values()
        ]
        draw_intervals(by_length, list(groups), means, colour, f"{side}, with 95% intervals")
    baseline = [measure.baseline[group].mean() for group in groups.values()]
    by_length.plot(list(groups), baseline, ":", color="black", label="baseline: length and frequency")
    by_length.set(xlabel="word length (letters)", ylabel=TITLES[name])
    by_length.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_fixations(panels: Sequence[Axes], sample: FixationSample, colour: str) -> None:
    durations, landings, iovp = panels
    if sample.durations:
        shares = np.bincount(np.array(sample.durations) // TICK_MS) / len(sample.durations)
        durations.stairs(shares, TICK_MS * np.arange(len(shares) + 1), color=colour, lw=1.5)
    durations.set(xlabel="fixation duration (ms)", ylabel="share of fixations")
    lighten(durations)

    # In a word of even length, the centre is the left one of the middle letters.
    offsets = [(word.landing_position or 0) - (word.length + 1) // 2 for word in sample.landings]
    landed = list(zip(sample.landings, offsets, strict=True))
    chances = [
        mean_interval(
            [Observation(word.item or word.trial, word.reader, at == offset) for word, at in landed]
        )
        for offset in OFFSETS
    ]
    draw_intervals(landings, OFFSETS, chances, colour)
    firsts = [
        observations((word for word, at in landed if at == offset), "first_fixation") for offset in OFFSETS
    ]
    draw_intervals(iovp, OFFSETS, [mean_interval(each) for each in firsts], colour)
    for panel, label in ((landings, "share of first landings"), (iovp, TITLES["first_fixation"])):
        panel.set(xlabel="letters from the centre of words of 5 to 8", ylabel=label)
