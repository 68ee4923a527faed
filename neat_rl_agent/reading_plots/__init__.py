"""Pictures of how a policy reads."""

from neat_rl_agent.reading_plots.comparison import plot_comparison
from neat_rl_agent.reading_plots.experiments import plot_experiment, plot_power
from neat_rl_agent.reading_plots.measures import plot_measures
from neat_rl_agent.reading_plots.scanpath import plot_scanpaths

__all__ = ["plot_comparison", "plot_experiment", "plot_measures", "plot_power", "plot_scanpaths"]
