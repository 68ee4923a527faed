"""The paper's way of learning: each genome is its own value function."""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.residual_rule import residual_errors
from neat_rl_agent.kernels.backprop import backward, forward
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.settings import Settings

_ERROR_LIMIT = 1.0
_WEIGHT_LIMIT = 1e6


@kernel
def _values(
    outputs: Array, slopes: Array, branches: Array, action: Array, mask: Array
) -> tuple[float, float]:
    """The value of `action` in column 0 and of the best action in column 1, with their slopes.

    Discrete: the mean over branches of one output for each option. Continuous: the last output is V,
    and Q = V - |a - μ|² / 2. With neither branches nor actions, the single output is V(x).
    The best action is among those that `mask` allows, unless that is empty.
    """
    slopes[:] = 0
    if len(branches) == 0:
        last = len(outputs) - 1
        value = float(outputs[last, 0])
        slopes[last, 0] = slopes[last, 1] = 1
        for i in range(last):
            slopes[i, 0] = action[i] - outputs[i, 0]
            value -= slopes[i, 0] ** 2 / 2
        return value, float(outputs[last, 1])
    value, next_value, first, share = 0.0, 0.0, 0, 1 / len(branches)
    for i in range(len(branches)):
        taken, best = first + int(action[i]), first
        for option in range(first, first + branches[i]):
            if len(mask) and not mask[option]:
                continue
            if outputs[option, 1] > outputs[best, 1] or (len(mask) and not mask[best]):
                best = option
        value += share * outputs[taken, 0]
        next_value += share * outputs[best, 1]
        slopes[taken, 0] = slopes[best, 1] = share
        first += branches[i]
    return value, next_value


@kernel
def sweep(
    starts: Array,
    sources: Array,
    weights: Array,
    n_hidden: int,
    branches: Array,
    inputs: Array,
    actions: Array,
    rewards: Array,
    masks: Array,
    terminated: bool,
    rate: float,
    gamma: float,
    phi: float,
    limit: float,
) -> float:
    """Apply equation 4.6 to `weights` for each transition in turn. Returns the mean |δ|."""
    n_inputs, n_nodes = inputs.shape[1], len(starts) - 1
    first, memory = n_inputs + 1, n_inputs + 1 + n_nodes
    slots = np.zeros((memory + n_nodes, 2), np.float32)  # Column 0 is x_t, column 1 is x_t+1.
    errors = np.zeros((memory, 2), np.float32)
    gradient = np.zeros(len(weights), np.float32)
    slots[n_inputs, 0] = slots[n_inputs, 1] = 1
    outputs, slopes = slots[first + n_hidden : memory], errors[first + n_hidden :]
    remembers, total = False, 0.0
    for source in sources:
        remembers |= source >= memory
    for t in range(len(rewards)):
        for i in range(n_inputs):
            slots[i, 0], slots[i, 1] = inputs[t, i], inputs[t + 1, i]
        if remembers:
            for node in range(n_nodes):
                slots[memory + node, 0] = slots[memory + node, 1]
            forward(starts, sources, weights, n_inputs, n_hidden, slots)
            for node in range(n_nodes):
                value = slots[first + node, 0]
                slots[memory + node, 1] = value if node < n_hidden else np.tanh(value)
        forward(starts, sources, weights, n_inputs, n_hidden, slots)
        value, next_value = _values(outputs, slopes, branches, actions[t], masks[t + 1])
        discount = 0.0 if terminated and t == len(rewards) - 1 else gamma
        delta, error, next_error = residual_errors(rewards[t], discount, value, next_value, phi, limit)
        if discount > 0 and masks.shape[1] and not masks[t + 1].any():  # The mask was lost to a reset.
            break
        for i in range(len(slopes)):
            slopes[i, 0] *= error
            slopes[i, 1] *= next_error
        backward(starts, sources, weights, n_inputs, n_hidden, slots, errors, gradient)
        for c in range(len(weights)):
            weights[c] -= rate * gradient[c]
        total += abs(delta)
    return total / len(rewards)


def learn_from(
    genome: Genome, episode: Episode, shape: Shape, settings: Settings, reward_scale: float
) -> tuple[Genome, float]:
    """The genome after learning from one episode, and the mean |δ|. An update that diverges is dropped."""
    network = genome.network
    weights = network.weights.astype(np.float32)
    # Afterstate values are added to the environment's own rewards when acting, so they keep its scale.
    scale = 1.0 if shape.afterstates else reward_scale
    error = sweep(
        network.starts,
        network.sources,
        weights,
        network.n_hidden,
        shape.branches[:0] if shape.afterstates else shape.branches,
        genome.scaling.apply(episode.inputs),
        np.array(episode.actions, np.float64),
        episode.rewards * scale,
        np.empty((episode.steps + 1, 0), np.bool_)
        if episode.masks is None or shape.afterstates
        else episode.masks,
        episode.terminated,
        settings.individual_learning_rate,
        settings.long_gamma,
        settings.phi,
        _ERROR_LIMIT * scale / reward_scale,
    )
    if not (np.abs(weights) < _WEIGHT_LIMIT).all() or not np.isfinite(error):
        return genome, 0.0
    return genome.with_network_weights(weights), error
