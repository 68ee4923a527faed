"""The search for the smallest network that keeps a behaviour."""

from neat_rl_agent.search.shrinking.imitation import Teacher
from neat_rl_agent.search.shrinking.reference import Goal
from neat_rl_agent.search.shrinking.schedule import Shrinking
from neat_rl_agent.search.shrinking.shrinker import Shrinker

__all__ = ["Goal", "Shrinker", "Shrinking", "Teacher"]
