"""DeepMind Control's tasks as Gymnasium environments, with each action taken twice as in published runs."""

import os
from typing import Any

import gymnasium as gym
import numpy as np

_REPEATS = 2


class ControlSuite(gym.Env):
    def __init__(self, domain: str, task: str) -> None:
        os.environ.setdefault("MUJOCO_GL", "disable")
        from dm_control import suite

        self._env = suite.load(domain, task)
        actions = self._env.action_spec()
        self.action_space = gym.spaces.Box(np.float32(actions.minimum), np.float32(actions.maximum))
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, _flat(self._env.reset()).shape)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self._env.task.random.seed(self.np_random.integers(2**32))
        return _flat(self._env.reset()), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        steps = [self._env.step(action) for _ in range(_REPEATS)]
        return _flat(steps[-1]), sum(float(step.reward) for step in steps), False, steps[-1].last(), {}


def _flat(step: Any) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in step.observation.values()], dtype=np.float32)


def control_suite(name: str) -> gym.Env:
    """`name` is the domain and the task, such as walker-run."""
    return gym.wrappers.TimeLimit(ControlSuite(*name.split("-")), 1000 // _REPEATS)
