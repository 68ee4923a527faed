"""A task that only a picture can solve, and models with encoders."""

import copy
from dataclasses import replace
from functools import cache

import gymnasium
import numpy as np
from gymnasium import spaces

from export.models import Sampler, layered_model
from neat_rl_agent import NEATAgent
from neat_rl_agent.kernels.dense import PARAMETERS
from neat_rl_agent.learners.pictures.trained_encoder import TrainedEncoder


class Spot(gymnasium.Env):
    """Say in which third of the picture the spot is. With codes, it is a 7 among 6s and 8s."""

    def __init__(self, is_continuous=False, has_codes=False):
        self.observation_space = spaces.Box(0, 255, (6, 6, 1), np.uint8)
        self.action_space = spaces.Box(-1, 1, (1,)) if is_continuous else spaces.Discrete(3)
        self.ground, self.spot = ((6, 8), 7) if has_codes else (range(40, 80), 250)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.observe(), {}

    def observe(self):
        picture = self.np_random.choice(self.ground, (6, 6, 1)).astype(np.uint8)
        row, self.column = self.np_random.integers(6, size=2)
        picture[row, self.column] = self.spot
        return picture

    def step(self, action):
        third, self.steps = self.column // 2, self.steps + 1
        reward = 1 - abs(action[0] - 0.7 * (third - 1)) if np.ndim(action) else float(action == third)
        return self.observe(), float(reward), self.steps == 8, False, {}


def mean_reward(model, env):
    total, observation = 0.0, env.reset(seed=0)[0]
    for _ in range(200):
        observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
        total += reward
    return total / 200


@cache
def _trained():
    return NEATAgent("CnnPolicy", Spot(), seed=0, gamma=0.0).learn(3500)


def trained():
    return copy.deepcopy(_trained())


def random_model(observation_space, action_space, kept=1.0):
    model = layered_model(Sampler(observation_space, action_space), [6], 0.5, kept, encoder=True)
    rng, encoders = np.random.default_rng(0), []
    observation_space.seed(0)
    for field in model.policy.interface.observations.pictures:
        seen = field.planes(observation_space.sample())[None]
        encoders.append(TrainedEncoder.create(field.picture, seen, rng).frozen(PARAMETERS))
        for matrix in encoders[-1].weights:
            matrix[-1] = rng.normal(0, 0.2, matrix.shape[1])
    genome = model.champion
    model.set_parameters(replace(genome, scaling=replace(genome.scaling, encoders=tuple(encoders))))
    return model
