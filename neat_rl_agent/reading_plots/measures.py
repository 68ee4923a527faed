"""Reading measures by word length and frequency, beside those of people."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neat_rl_envs.analysis import WordMeasures, by_frequency_class, by_length, summarize
from neat_rl_envs.human_data import FREQUENCY_CLASSES, SCHILLING_CREDIT, SCHILLING_MEANS

TITLES = {
    "first_fixation": "First fixation (ms)",
    "single_fixation": "Single fixation (ms)",
    "gaze": "Gaze duration (ms)",
    "skipped": "P(skip)",
    "refixated": "P(refixate)",
    "landing_position": "Landing letter",
}
DURATIONS = ("first_fixation", "single_fixation", "gaze")
MODEL_COLOUR, HUMAN_COLOUR, GUIDE_COLOUR = "#0072b2", "#d55e00", "#999999"


def plot_measures(words: Sequence[WordMeasures]) -> Figure:
    """A row of panels by length and, if the words have frequencies, one by frequency with human means."""
    lengths, classes = summarize(words, by_length), summarize(words, by_frequency_class)
    figure = Figure(figsize=(14, 5.6 if classes else 3), dpi=110, layout="constrained")
    grid = figure.subplots(2 if classes else 1, len(TITLES), squeeze=False, sharey="col")
    for panels, (measure, title) in zip(grid.T, TITLES.items(), strict=True):
        _draw_means(panels[0], lengths, measure)
        panels[0].set(title=title, xlabel="word length (letters)")
        panels[0].xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if measure == "landing_position":
            centres = [(length + 1) / 2 for length in lengths]
            panels[0].plot(list(lengths), centres, ":", color=GUIDE_COLOUR, label="word centre")
        if classes:
            _draw_means(panels[1], classes, measure)
            panels[1].set_xticks(list(FREQUENCY_CLASSES), FREQUENCY_CLASSES.values(), rotation=35, size=8)
            panels[1].set(xlabel="frequency per million", xlim=(0.6, 5.4))
            if human := SCHILLING_MEANS.get(measure):
                label = f"people: {SCHILLING_CREDIT}"
                panels[1].plot(
                    list(human), list(human.values()), "s--", color=HUMAN_COLOUR, ms=4, label=label
                )

    longest = max(panel.get_ylim()[1] for panel in grid[0, : len(DURATIONS)])
    for panel, measure in zip(grid[0], TITLES, strict=True):
        is_probability = measure in ("skipped", "refixated")
        panel.set_ylim(
            (-0.03, 1.03) if is_probability else (0, longest * 1.05 if measure in DURATIONS else None)
        )
    key = {line.get_label(): line for panel in grid.flat for line in panel.lines}
    figure.legend(handles=list(key.values()), loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def _draw_means(panel: Axes, summary: dict[int, dict[str, float]], measure: str) -> None:
    means = [group[measure] for group in summary.values()]
    panel.plot(list(summary), means, "o-", color=MODEL_COLOUR, ms=4, label="model")
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(axis="y", alpha=0.25)
