"""Keeping Gymnasium's `NormalizeObservation` from moving the inputs under a policy.

Its mean follows what the policy does, which changes what the policy sees, and the two can run away together.
The agent scales its inputs itself, so nothing is lost if those statistics stand still.
"""

from typing import Any

import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from neat_rl_agent.rollout.adapters import layers

_ENOUGH = 1000  # Observations.
_SETTLED = (
    1e9  # As a count, this also holds in a copy of the statistics, which a flag on the wrapper would not.
)


def drifting_statistics(venv: VecEnv) -> list[Any]:
    """Not those beneath another observation wrapper, which may clip and so needs them to keep up."""
    core, found = layers(venv)[-1], []
    for env in core.envs if isinstance(core, DummyVecEnv) else ():
        while isinstance(env, gym.Wrapper) and not isinstance(env, gym.ObservationWrapper):
            env = env.env
        if isinstance(env, gym.wrappers.NormalizeObservation) and env.update_running_mean:
            found.append(env.obs_rms)
    return [each for each in found if each.count < _SETTLED]


def settle(statistics: list[Any]) -> bool:
    """Fix them all at the same values, if there have been enough observations."""
    if sum(each.count for each in statistics) < _ENOUGH:
        return False
    best = max(statistics, key=lambda each: each.count)
    for each in statistics:
        each.mean, each.var, each.count = best.mean.copy(), best.var.copy(), _SETTLED
    return True
