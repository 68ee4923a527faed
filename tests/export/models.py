"""Agents with random champions, for any pair of spaces."""

from dataclasses import replace

import gymnasium

from core.reference import random_genome
from neat_rl_agent import NEATAgent
from neat_rl_agent.network.memory import Cell, Gate

GATES = Gate(1, 0.3, 1.2), Gate(2, -0.4, 1.9)
CELLS = (  # One of each kind, for at least three inputs.
    Cell(0, once=True),
    Cell(0, GATES),
    Cell(2, GATES[:1], once=True),
    Cell(1, lag=4),
    Cell(2, decay=0.8),
    Cell(1, GATES[1:], decay=1.0, lag=1),
)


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


def random_model(env, changes=30, cells=(), **settings):
    model = NEATAgent("MlpPolicy", env, seed=0, **settings)
    shape = model.policy.interface.shape
    genome = random_genome(0, shape.n_inputs, shape.n_outputs, model.settings.recurrent, changes)
    if cells:
        genome = replace(
            genome, scaling=replace(genome.scaling, memory=replace(shape.blank_memory, cells=cells))
        )
    model.set_parameters(genome)
    return model
