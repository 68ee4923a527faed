"""Playing whole episodes in local processes or Ray actors. Workers import this, so it must not need torch."""

from neat_rl_agent.rollout.workers.player import WorkerPlayer
from neat_rl_agent.rollout.workers.team import Team

__all__ = ["Team", "WorkerPlayer"]
