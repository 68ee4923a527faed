"""Small tasks with the quirks of those that users write themselves."""

from typing import Any

import gymnasium as gym
import numpy as np


class WithNoise(gym.ObservationWrapper):
    """Adds inputs that say nothing."""

    def __init__(self, env: gym.Env, count: int = 40) -> None:
        super().__init__(env)
        self._count = count
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (env.observation_space.shape[0] + count,))

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return np.append(observation, self.np_random.normal(size=self._count)).astype(np.float32)


class Glitch(gym.Wrapper):
    """A sensor fails at one step, and the reward at another."""

    _steps = 0

    def step(self, action: Any) -> tuple:
        observation, reward, *rest = self.env.step(action)
        self._steps += 1
        return (
            observation * (1e8 if self._steps == 1201 else 1),
            -1e8 if self._steps == 1777 else reward,
            *rest,
        )


class Docking(gym.Env):
    """Bring a boat to its berth. There is no time limit, and nothing keeps the boat near."""

    observation_space, action_space = gym.spaces.Box(-np.inf, np.inf, (3,)), gym.spaces.Box(-1, 1, (3,))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple:
        super().reset(seed=seed)
        self._pose = self.np_random.normal(0, 4, 3)
        return self._pose.astype(np.float32), {}

    def step(self, action: np.ndarray) -> tuple:
        self._pose = self._pose + action
        distance = float(np.linalg.norm(self._pose))
        return self._pose.astype(np.float32), -distance / 10, distance < 0.3, False, {}


class Reservoir(gym.Env):
    """Store rain for dry hours. The pump is far too strong, so most actions do worse than none."""

    observation_space, action_space = gym.spaces.Box(0, np.inf, (3,)), gym.spaces.Box(-1, 1, (1,))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple:
        super().reset(seed=seed)
        self._hour, self._water = 0, 0.0
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple:
        pumped = float(np.clip(8 * action[0], -self._water, 20 - self._water))
        self._water += pumped * (0.9 if pumped > 0 else 1)
        bought, self._hour = max(0.0, self._use + pumped - self._rain), self._hour + 1
        return self._observe(), -bought, False, self._hour == 72, {}

    def _observe(self) -> np.ndarray:
        self._rain = self.np_random.uniform(0.8, 2.0) * (self._hour % 24 < 9)
        self._use = self.np_random.uniform(0.2, 0.8)
        return np.array([self._water, self._rain, self._use], np.float32)
