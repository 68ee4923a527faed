"""Playing whole episodes in local processes or Ray actors.

**Life.** Workers start with the first `learn`, and rest between calls. They end on `close()`, on an exception
or Ctrl-C in `learn`, and when the agent is collected or the driver exits or is killed. On Windows, a process
that the environment starts outlives a worker that is killed. Each is a fresh Python with one BLAS thread. It
imports this package, which therefore must not need torch.

**The environment.** Classes and functions from the user's script travel whole, and those from a module are
imported by the worker. Changes to an instance reach the workers at the next `learn`, which restarts them.
With an id or a function that takes `set_env`. The driver steps its own copy only for a teacher. A `Monitor`
is left out of the workers' copies, and what they print goes to the driver's standard error.

**Steps.** Each worker has two requests out at once. A finished episode is counted out step by step, as if
from one environment, so `num_timesteps` stops exactly at the budget, or where a callback returns False.
Episodes that were not counted by then are taken up again by the next `learn`, or after `load`. A callback's
`infos` are only those of an episode's last step, and of them the numbers, text, dicts and small arrays. For
afterstates, `new_obs` has only `"state"`.

**Failures.** A worker that dies, or ends no step or reset within `worker_timeout`, is replaced with a
warning, and its episode is played again. If one episode loses three workers, or no worker starts in three
attempts, `learn` raises a `RuntimeError`. An environment's exception is raised again by `learn`, with the
worker's traceback as its cause. The model can be saved and trained on after any of these.

**Ray.** Each actor reserves one CPU, and those that find no room wait while the others do their work. A
connection from the user's own `ray.init` is used and left open. Otherwise the agent joins `ray_address` or
`$RAY_ADDRESS`, or else starts a local Ray, which ends with the workers. That one listens on loopback only,
and has no GPUs, usage statistics, dashboard or API server. With a version of Ray in which that cannot be
arranged, the agent warns and uses plain processes. Ray keeps an access token in `~/.ray`. If the driver is
killed outright, two of Ray's helper processes take a minute or so to exit.
"""

from neat_rl_agent.rollout.workers.collector import WorkerCollector
from neat_rl_agent.rollout.workers.pool import WorkerPool

Team, WorkerPlayer = WorkerPool, WorkerCollector  # Their names in 0.1.0 and 0.2.0.

__all__ = ["Team", "WorkerPlayer"]
