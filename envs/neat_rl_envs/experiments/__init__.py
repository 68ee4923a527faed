"""The standard experiments of reading research, on any policy with ``predict``."""

from neat_rl_envs.experiments.human.comparison import Comparison, compare_with_people
from neat_rl_envs.experiments.human.data import HumanData, read_human_data
from neat_rl_envs.experiments.paradigms import boundary_experiment, item_experiment, window_experiment
from neat_rl_envs.experiments.power import PowerAnalysis, power_analysis
from neat_rl_envs.experiments.results import Estimate, Experiment

__all__ = [
    "Comparison",
    "Estimate",
    "Experiment",
    "HumanData",
    "PowerAnalysis",
    "boundary_experiment",
    "compare_with_people",
    "item_experiment",
    "power_analysis",
    "read_human_data",
    "window_experiment",
]
