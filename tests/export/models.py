"""Agents with random champions, for any pair of spaces."""

import gymnasium

from core.reference import random_genome
from neat_rl_agent import NEATAgent


class Sampler(gymnasium.Env):
    def __init__(self, observation_space, action_space, **attributes):
        self.observation_space, self.action_space = observation_space, action_space
        vars(self).update(attributes)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.observation_space.seed(seed)
        return self.observation_space.sample(), {}

    def step(self, action):
        return self.observation_space.sample(), 1.0, self.np_random.random() < 0.1, False, {}


def random_model(env, changes=30, **settings):
    model = NEATAgent("MlpPolicy", env, seed=0, **settings)
    shape = model.policy.interface.shape
    model.set_parameters(random_genome(0, shape.n_inputs, shape.n_outputs, model.settings.recurrent, changes))
    return model
