"""One entrant's timed run on one task, as a row of results."""

import dataclasses
import functools
import gc
import importlib
import time

from gymnasium import spaces
from result_files import Row

from neat_rl_agent.compare import Algorithm, Task, zoo
from neat_rl_agent.compare.algorithms import kind_name, reason_to_skip
from neat_rl_agent.compare.training import train, warm_up
from neat_rl_agent.environments import make_env

_ZOO_DEFAULT_STEPS = 1_000_000
# For algorithms with no schedule to stretch over the budget, so that only the cap in seconds binds.
_AMPLE_STEPS = 10_000_000
_ADAPTERS = {"neat-python": "NeatPython", "sbx": "SAC", "rltools": "RLtools"}
_warm: set[tuple[str, str]] = set()


@functools.cache
def entrant(name: str) -> Algorithm:
    if name in _ADAPTERS:
        module = importlib.import_module(f"{name.replace('-', '_')}_peer")
        return Algorithm(getattr(module, _ADAPTERS[name]), label=name)
    return Algorithm(name)


@functools.cache
def suits(name: str, env_id: str) -> bool:
    with make_env(env_id) as env:
        if name in ("sbx", "rltools"):
            return isinstance(env.action_space, spaces.Box)
        return reason_to_skip(entrant(name), env) is None


def step_budget(name: str, env_id: str) -> int:
    """RL Zoo's, since learning rates and exploration were tuned to decay over it."""
    kind = kind_name(entrant(name))
    if tuned := zoo.tuned_settings(kind, env_id, has_goals=False):
        return int(tuned[1]["n_timesteps"])
    return _ZOO_DEFAULT_STEPS if kind in ("ppo", "dqn", "sac") else _AMPLE_STEPS


def bare_step_rate(steps: int = 3_000) -> int:
    """CartPole's steps in a CPU second: a gauge of how fast the machine is just now."""
    with make_env("CartPole-v1") as env:
        env.reset(seed=0)
        start = time.process_time()
        for step in range(steps):
            if any(env.step(step % 2)[2:4]):
                env.reset()
        return round(steps / (time.process_time() - start))


def timed_row(name: str, task: Task, seed: int) -> Row:
    algorithm = entrant(name)
    if (name, task.env) not in _warm:
        warm_up(algorithm, task, seed)
        _warm.add((name, task.env))
    rate = bare_step_rate()
    gc.collect()  # Or the last run's garbage is collected on this one's clock.
    row = dataclasses.asdict(run := train(algorithm, task, seed, timer=time.process_time))
    del row["curve"]
    best = max(point.mean_return for point in run.curve)
    rules = {"threshold": task.threshold, "timesteps": task.timesteps, "max_seconds": task.max_seconds}
    return row | rules | {"best_return": best, "bare_steps_per_second": rate}
