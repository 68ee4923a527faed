"""The names that 0.2.0 exported from here."""

from neat_rl_agent.search.parts.shrinking import Shrinking
from neat_rl_agent.shrinking.imitation import Teacher
from neat_rl_agent.shrinking.reference import Goal
from neat_rl_agent.shrinking.shrinker import Shrinker

__all__ = ["Goal", "Shrinker", "Shrinking", "Teacher"]
