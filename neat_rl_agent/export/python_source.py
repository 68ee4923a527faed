"""The Python format: `standalone.py` with the network filled in."""

from importlib.resources import files
from pprint import pformat

from neat_rl_agent.export.description import Description


def python_source(policy: Description) -> str:
    template = files("neat_rl_agent.export").joinpath("standalone.py").read_text("utf-8")
    literal = pformat(policy, width=110, compact=True, sort_dicts=False)
    return template.rstrip().removesuffix("{}") + literal + "\n"
