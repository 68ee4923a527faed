"""Recorded transitions, in the forms that people keep them."""

from neat_rl_agent.logs.log import Log, RecordedEpisode
from neat_rl_agent.logs.reading import read_log

__all__ = ["Log", "RecordedEpisode", "read_log"]
