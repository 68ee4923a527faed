"""A tiny environment and scripted algorithms, whose every figure can be worked out by hand."""

import os
from types import SimpleNamespace

import gymnasium
import numpy as np
from gymnasium import spaces

ENV = "compare.toys:Toll-v0"


class Toll(gymnasium.Env):
    """Four steps, each paying the action (0 or 1) times `pay`."""

    observation_space = spaces.Box(0, 4, (1,))
    action_space = spaces.Discrete(2)
    training_steps = evaluation_steps = 0

    def __init__(self, pay=1.0, note=""):
        self.pay = pay
        self.held_out = False

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.held_out = seed is not None and 10_000 <= seed < 10_100
        self.left = 4
        return np.float32([self.left]), {}

    def step(self, action):
        if self.held_out:
            Toll.evaluation_steps += 1
        else:
            Toll.training_steps += 1
        self.left -= 1
        return np.float32([self.left]), self.pay * float(action), self.left == 0, False, {}

    def reference_returns(self, seeds):
        return {"$best$ <b>": 4 * self.pay}


gymnasium.register("Toll-v0", Toll, reward_threshold=4)


class Scripted:
    """Plays 0 until it has trained for `learns_at` steps, and then 1. Like ARS, it ignores a False."""

    def __init__(self, policy, env, seed, device, learns_at=1_000, raises=None, crashes=None):
        self.num_timesteps, self.learns_at, self.seed = 0, learns_at, seed
        self.champion = SimpleNamespace(n_connections=7, n_hidden=2)
        if seed == raises:
            raise RuntimeError("unlucky seed\nand more")
        if seed == crashes:
            os._exit(1)

    def learn(self, total_timesteps, callback):
        callback.init_callback(self)
        while self.num_timesteps < total_timesteps:
            self.advance()
            callback.on_step()

    def advance(self):
        self.num_timesteps += 1

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        return np.full(np.shape(observation)[:-1], int(self.num_timesteps >= self.learns_at)), None

    def get_vec_normalize_env(self):
        return None
