"""The learners' networks in plain torch, whose gradients come from autograd."""

from itertools import pairwise

import numpy as np
import torch

from neat_rl_agent.kernels.dense import NORMALISED, TANH
from neat_rl_agent.learners.perceptron import Perceptron
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.settings import Settings


def leaf(array):
    return torch.tensor(np.array(array, float), requires_grad=True)


def forward(network, parameters, inputs):
    """Each layer is stored by rows, with its biases last."""
    values, rest = torch.as_tensor(inputs).double(), torch.as_tensor(parameters).double()
    for layer, (above, width) in enumerate(pairwise(network.sizes.tolist())):
        if layer and network.activation == NORMALISED:
            values = values / torch.sqrt(values.square().mean(1, keepdim=True) + 1e-5)
        if layer:
            values = values.tanh() if network.activation == TANH else torch.maximum(values, 0.1 * values)
        matrix, rest = rest[: (above + 1) * width].reshape(above + 1, width), rest[(above + 1) * width :]
        values = values @ matrix[:-1] + matrix[-1]
    return values


def gradient(loss, parameters):
    return torch.autograd.grad(loss, parameters, retain_graph=True)[0].numpy()


def random_network(activation, n_inputs, widths, n_outputs, rng, lag=0.02):
    """Its averaged weights differ from its present ones by about `lag`."""
    network = Perceptron.create(activation, n_inputs, widths, n_outputs, rng)
    for present, averaged in zip(network.layers(0), network.layers(1), strict=True):
        present[:] = rng.normal(0, 1 / np.sqrt(len(present)), present.shape)
        averaged[:] = present + rng.normal(0, lag, present.shape)
    return network


def conditions_for(shape, gamma=0.9, rate=1e-3, scaling=None, **settings):
    scaling = scaling or Scaling.identity(shape.n_inputs)
    return Conditions(shape, Settings.create(**settings), np.random.default_rng(0), scaling, gamma, 1, rate)
