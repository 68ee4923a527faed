"""A task whose smallest policy is known, and a teacher that solves it."""

import gymnasium
import numpy as np
from gymnasium import spaces

from neat_rl_agent import NEATAgent


class Compare(gymnasium.Env):
    """Earns 1 for saying whether `a` exceeds `b`, or with a Box, for giving their difference."""

    observation_names = ("a", "noise", "b", "hiss")
    observation_space = spaces.Box(-1, 1, (4,))

    def __init__(self, continuous=False):
        self.action_space = spaces.Box(-1, 5, (1,)) if continuous else spaces.Discrete(2, start=1)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.rows, self.steps = self.np_random.uniform(-1, 1, (11, 4)).astype(np.float32), 0
        return self.rows[0], {}

    def step(self, action):
        miss = abs(np.ravel(action)[0] - answers(self.rows[None, self.steps], self.action_space).item())
        self.steps += 1
        return self.rows[self.steps], 1.0 - float(miss), False, self.steps == 10, {}


def answers(observations, action_space):
    difference = observations[:, 0] - observations[:, 2]
    return 1 + (difference > 0) if isinstance(action_space, spaces.Discrete) else 2 + difference[:, None]


class Expert:
    def __init__(self, continuous=False):
        self.action_space = Compare(continuous).action_space

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return answers(observation, self.action_space), None


def student(env=Compare, **settings):
    return NEATAgent("MlpPolicy", env, **{"seed": 0} | settings)


def score(model, env):
    total = 0.0
    for seed in range(30):
        observation, state, over = env.reset(seed=seed)[0], None, False
        while not over:
            action, state = model.predict(observation, state, deterministic=True)
            observation, reward, terminated, truncated, _ = env.step(action)
            total, over = total + reward, terminated or truncated
    return total / 30
