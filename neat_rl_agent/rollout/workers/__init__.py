"""Playing whole episodes in local processes or Ray actors. Workers import this, so it must not need torch."""

from neat_rl_agent.rollout.workers.collector import WorkerCollector
from neat_rl_agent.rollout.workers.pool import WorkerPool

Team, WorkerPlayer = WorkerPool, WorkerCollector  # Their names in 0.1.0 and 0.2.0.

__all__ = ["Team", "WorkerPlayer"]
