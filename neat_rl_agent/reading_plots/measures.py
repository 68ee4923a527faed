"""Reading measures by word length and frequency."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neat_rl_agent.reading_plots.style import GUIDE_COLOUR, HUMAN_COLOUR, TITLES, add_key, draw_intervals
from neat_rl_envs.analysis.intervals import mean_interval
from neat_rl_envs.analysis.measures import WordMeasures, by_frequency_class, by_length, observations
from neat_rl_envs.analysis.published_means import FREQUENCY_CLASSES, SCHILLING_CREDIT, SCHILLING_MEANS

DURATIONS = ("first_fixation", "single_fixation", "gaze")
SHOWN = (*DURATIONS, "skipped", "refixated", "landing_position")


def plot_measures(words: Sequence[WordMeasures], *, schilling: bool = False) -> Figure:
    """A row of panels by length and, if the words have frequencies, one by frequency, with 95% intervals.

    :param schilling: Add people's means. They are comparable only with readings of the Schilling
        sentences, measured with ``drop_regressions``.
    """
    lengths, classes = _grouped(words, by_length), _grouped(words, by_frequency_class)
    figure = Figure(figsize=(14, 5.6 if classes else 3), dpi=110, layout="constrained")
    grid = figure.subplots(2 if classes else 1, len(SHOWN), squeeze=False, sharey="col")
    for panels, measure in zip(grid.T, SHOWN, strict=True):
        for panel, groups in zip(panels, (lengths, classes), strict=False):
            means = [mean_interval(observations(group, measure)) for group in groups.values()]
            draw_intervals(panel, list(groups), means, label="model, with 95% intervals")
        panels[0].set(title=TITLES[measure], xlabel="word length (letters)")
        panels[0].xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if measure == "landing_position":
            centres = [(length + 1) / 2 for length in lengths]
            panels[0].plot(list(lengths), centres, ":", color=GUIDE_COLOUR, label="word centre")
        if classes:
            panels[1].set_xticks(list(FREQUENCY_CLASSES), FREQUENCY_CLASSES.values(), rotation=35, size=8)
            panels[1].set(xlabel="frequency per million", xlim=(0.6, 5.4))
            if schilling and (human := SCHILLING_MEANS.get(measure)):
                label = f"people: {SCHILLING_CREDIT}"
                panels[1].plot(
                    list(human), list(human.values()), "s--", color=HUMAN_COLOUR, ms=4, label=label
                )

    longest = max(panel.get_ylim()[1] for panel in grid[0, : len(DURATIONS)])
    for panel, measure in zip(grid[0], SHOWN, strict=True):
        is_probability = measure in ("skipped", "refixated")
        panel.set_ylim(
            (-0.03, 1.03) if is_probability else (0, longest * 1.05 if measure in DURATIONS else None)
        )
    add_key(figure)
    return figure


def _grouped(
    words: Sequence[WordMeasures], by: Callable[[WordMeasures], int | None]
) -> dict[int, list[WordMeasures]]:
    groups: dict[int, list[WordMeasures]] = {}
    for word in words:
        if (key := by(word)) is not None:
            groups.setdefault(key, []).append(word)
    return dict(sorted(groups.items()))
