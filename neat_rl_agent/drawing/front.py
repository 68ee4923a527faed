"""Return against size."""

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from neat_rl_agent.shrinking.front import FrontEntry

FRONT_HEIGHT = 3.3  # Inches.
_INK, _CHAMPION = "#1a1a1a", "#d55e00"


def draw_front(axes: Axes, front: list[FrontEntry], champion_size: int) -> None:
    sizes, returns = [entry.n_connections for entry in front], [entry.mean_return for entry in front]
    errors = [entry.standard_error for entry in front]
    axes.errorbar(sizes, returns, errors, fmt="o-", color=_INK, markersize=4, linewidth=1, ecolor="#999999")
    axes.axvline(champion_size, color=_CHAMPION, linewidth=1, linestyle="--", label="the champion's size")
    axes.legend(fontsize=8, framealpha=0.8, loc="lower right")
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_title("Return of the best network at each size, with its standard error", size=10, loc="left")
    axes.set_xlabel("connections", size=8.5)
    axes.tick_params(labelsize=8.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#eeeeee")
