"""The parts of the search. A run has one of each, and its settings give some a prior of 0."""

from neat_rl_agent.search.parts.cma import LinearCMA, Refinement
from neat_rl_agent.search.parts.learning import Learning
from neat_rl_agent.search.parts.memory import MemorySearch
from neat_rl_agent.search.parts.neat import Neat
from neat_rl_agent.search.parts.paper import Paper
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.parts.shrinking import Shrinking

PARTS: list[type[Part]] = [LinearCMA, Learning, Refinement, Neat, Shrinking, MemorySearch, Paper]
