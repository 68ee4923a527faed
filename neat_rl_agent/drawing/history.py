"""A run over its steps: the champion's fitness and origin, its size, and the number of species."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from neat_rl_agent.drawing.wiring import printable
from neat_rl_agent.search.history import CMA, INITIAL, LEARNING, NEAT, SHRINKING, History

HISTORY_HEIGHT = 3.3  # Inches, at the foot of the figure.
_PARTS = {
    INITIAL: ("initial", "#777777", "D"),
    NEAT: ("NEAT", "#009e73", "o"),
    CMA: ("CMA-ES", "#cc79a7", "s"),
    LEARNING: ("learning", "#e69f00", "^"),
    SHRINKING: ("shrinking", "#0072b2", "v"),
}
_INK, _SECOND = "#1a1a1a", "#0072b2"


def part_name(part: str) -> str:
    return _PARTS[part][0] if part in _PARTS else printable(part)


def draw_history(figure: Figure, history: History) -> None:
    width, height = figure.get_size_inches()
    if not history.snapshots:
        figure.text(0.5, HISTORY_HEIGHT / 2 / height, "This model has not been trained.", ha="center")
        return
    edges = {"left": 0.8 / width, "right": 1 - 0.3 / width, "bottom": 0.55 / height, "top": 2.9 / height}
    fitness, size, species = figure.subplots(
        1, 3, width_ratios=[2, 1, 1], gridspec_kw=edges | {"wspace": 0.2}
    )
    snapshots = history.snapshots
    steps = [snapshot.timesteps for snapshot in snapshots]

    _fitness(fitness, history)
    size.step(steps, [s.n_connections for s in snapshots], where="post", color=_INK, label="connections")
    size.step(steps, [s.n_hidden for s in snapshots], where="post", color=_SECOND, label="hidden nodes")
    size.legend(fontsize=8, framealpha=0.8)
    species.step(steps, [s.n_species for s in snapshots], where="post", color=_INK)
    for axes in (size, species):
        axes.set_ylim(0, 1.05 * max(1, axes.get_ylim()[1]))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    titles = "Champion's return in training, and where each came from", "Champion's size", "Species"
    for axes, title in zip((fitness, size, species), titles, strict=True):
        axes.set_title(title, size=10, loc="left")
        axes.set_xlabel("environment steps", size=8.5)
        axes.set_xlim(0, 1.02 * steps[-1])
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.tick_params(labelsize=8.5)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#eeeeee")


def _fitness(axes: Axes, history: History) -> None:
    measured = [(s.timesteps, s.fitness) for s in history.snapshots if s.fitness is not None]
    measured = sorted(measured + [(c.timesteps, c.fitness) for c in history.crownings])
    axes.step([x for x, _ in measured], [y for _, y in measured], where="post", color=_INK, linewidth=1)
    for part in dict.fromkeys(promotion.part for promotion in history.crownings):
        _, colour, marker = _PARTS.get(part, (part, _SECOND, "v"))
        xs, ys = zip(*((c.timesteps, c.fitness) for c in history.crownings if c.part == part), strict=True)
        marks = axes.scatter(xs, ys, s=42, marker=marker, label=f"{part_name(part)} ({len(xs)})")
        marks.set(facecolor=colour, edgecolor="white", linewidth=0.5, zorder=3, clip_on=False)
    if history.crownings:
        for text in axes.legend(fontsize=8, framealpha=0.8).get_texts():
            text.set_parse_math(False)
