"""The module paths of earlier releases, which programs, pickles and saved ``EnvSpec``s still name."""

import sys
from importlib import import_module

MOVED = {
    "afterstates": "reading.afterstates",
    "comparison": "experiments.human.comparison",
    "corpus": "corpora.corpus",
    "display": "reading.display",
    "double_pole": "control.double_pole",
    "human_data": "analysis.published_means",
    "intervals": "analysis.intervals",
    "measures": "analysis.measures",
    "people": "experiments.human.data",
    "reading_rules": "reading.rules",
    "rendering": "reading.rendering",
    "scene": "reading.scene",
    "simulation": "experiments.simulation",
    "text": "corpora.text",
    "text_reading": "reading.text_reading_v0",
    "text_reading_v1": "reading.text_reading_v1",
    "text_tables": "analysis.text_tables",
    "trained_reader": "reading.trained_reader",
    "trials": "analysis.trials",
    "yardsticks": "reading.baselines",
}


def alias_moved_modules() -> None:
    package = sys.modules["neat_rl_envs"]
    for old, new in MOVED.items():
        module = sys.modules[f"neat_rl_envs.{old}"] = import_module(f"neat_rl_envs.{new}")
        setattr(package, old, module)
