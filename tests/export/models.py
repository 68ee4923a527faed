"""Agents with random champions, for any pair of spaces."""

from dataclasses import replace
from itertools import pairwise

import gymnasium
import numpy as np

from core.reference import random_genome
from neat_rl_agent import NEATAgent
from neat_rl_agent.policy.cells import Cell, Gate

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


def layered_model(env, widths, gain=1.0, kept=1.0, **settings):
    """Full layers of those widths, with a share `kept` of their connections and a few that skip them."""
    model, rng = NEATAgent("MlpPolicy", env, seed=0, **settings), np.random.default_rng(0)
    shape = model.policy.interface.shape
    bias, first = shape.n_inputs, shape.n_inputs + 1 + shape.n_outputs
    hidden = np.split(first + np.arange(sum(widths)), np.cumsum(widths))[:-1]
    layers = [np.arange(bias), *hidden, np.arange(bias + 1, first)]
    links = [(a, b, len(below)) for below, above in pairwise(layers) for b in above for a in (*below, bias)]
    links = np.array(links + [(0, output, 4) for output in layers[-1][::2] if widths])
    links = links[rng.random(len(links)) < kept]
    parameters = {
        "links": np.column_stack([links[:, :2], np.tile([0, 1], (len(links), 1))]),
        "weights": gain * rng.normal(size=len(links)) / np.sqrt(links[:, 2]),
        "hidden_depths": np.repeat(np.arange(1, len(widths) + 1) / (len(widths) + 1), widths),
        "input_offset": rng.normal(0, 0.3, bias),
        "input_scale": rng.uniform(0.5, 2, bias),
    }
    model.set_parameters({"policy": parameters})
    return model
