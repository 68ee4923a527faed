"""Kernels that run a network on one observation at a time, in double precision."""

import math

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.network import Network

NOT_FINITE = -1


@kernel
def act(
    starts: Array,
    sources: Array,
    weights: Array,
    offset: Array,
    scale: Array,
    n_hidden: int,
    branches: Array,
    slots: Array,
    inputs: Array,
    actions: Array,
    row: int,
) -> int:
    """Run the network on `inputs[row]` and write its choice to `actions[row]`.

    `slots` carries the memory between calls. What `actions[row]` held is exploration: noise to add
    to a continuous action, or 1 + the option to force on a discrete one.
    Returns the first discrete choice, or `NOT_FINITE` for an input that is NaN or infinite.
    """
    n_inputs, n_nodes = len(offset), len(starts) - 1
    for i in range(n_inputs):
        if not math.isfinite(inputs[row, i]):
            return NOT_FINITE
        slots[i] = (inputs[row, i] - offset[i]) * scale[i]
    slots[n_inputs] = 1.0
    first = n_inputs + 1
    remembers = False
    for node in range(n_nodes):
        total = 0.0
        for c in range(starts[node], starts[node + 1]):
            total += weights[c] * slots[sources[c]]
            remembers |= sources[c] >= first + n_nodes
        slots[first + node] = math.tanh(total) if node < n_hidden else total
    if remembers:
        for node in range(n_nodes):
            value = slots[first + node]
            slots[first + n_nodes + node] = value if node < n_hidden else math.tanh(value)

    output = first + n_hidden
    if len(branches) == 0:
        for i in range(actions.shape[1]):
            value = slots[output + i]
            clipped = 0.0 if math.isnan(value) else min(1.0, max(-1.0, value))
            actions[row, i] = min(1.0, max(-1.0, clipped + actions[row, i]))
        return 0
    for i in range(len(branches)):
        best = 0
        for option in range(1, branches[i]):
            if slots[output + option] > slots[output + best]:
                best = option
        actions[row, i] = actions[row, i] - 1 if actions[row, i] > 0 else best
        output += branches[i]
    return int(actions[row, 0])


def outputs_of(network: Network, inputs: Array) -> Array:
    """The outputs for each row of `inputs`, each from a blank memory."""
    inputs = np.array(inputs, dtype=np.float64, order="C")
    slots = np.zeros((len(inputs), network.n_slots))
    arrays, no_branches, no_actions = network.arrays, np.empty(0, np.int64), np.empty((len(inputs), 0))
    for row in range(len(inputs)):
        if act(*arrays, no_branches, slots[row], inputs, no_actions, row) == NOT_FINITE:
            raise ValueError(f"The observation is NaN or infinite: {inputs[row]}")
    return slots[:, network.first_output : network.first_memory]
