"""Kernels that run a network on one observation at a time, in double precision."""

import math

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.policy.network import Network

NOT_FINITE, NOTHING_ALLOWED = -1, -2
_SHORTEST_RUN = 16  # So many consecutive sources are summed as a dense vector.
# A Gaussian policy's log σ is CENTRE + RANGE * a number in [-1, 1], so that σ is never 0 or huge.
LOG_SIGMA_CENTRE, LOG_SIGMA_RANGE = -2.0, 2.5


@kernel
def _noisy(output: float, noise: float) -> float:
    clipped = 0.0 if math.isnan(output) else min(1.0, max(-1.0, output))
    return min(1.0, max(-1.0, clipped + noise))


@kernel
def act(
    starts: Array,
    sources: Array,
    runs: Array,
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
        end = starts[node + 1]
        run = runs[node] if end - runs[node] >= _SHORTEST_RUN else end
        for c in range(starts[node], run):
            total += weights[c] * slots[sources[c]]
            remembers |= sources[c] >= first + n_nodes
        if run < end:
            begin, source = np.uint64(run), np.uint64(sources[run])  # Unsigned indices never wrap around.
            for i in range(np.uint64(end - run)):
                total += weights[begin + i] * slots[source + i]
            remembers |= sources[end - 1] >= first + n_nodes
        slots[first + node] = math.tanh(total) if node < n_hidden else total
    if remembers:
        for node in range(n_nodes):
            value = slots[first + node]
            slots[first + n_nodes + node] = value if node < n_hidden else math.tanh(value)

    if actions.shape[1] == 0:
        return 0
    output = first + n_hidden
    for i in range(len(branches)):
        best = 0
        for option in range(1, branches[i]):
            if slots[output + option] > slots[output + best]:
                best = option
        actions[row, i] = actions[row, i] - 1 if actions[row, i] > 0 else best
        output += branches[i]
    for i in range(len(branches), actions.shape[1]):
        actions[row, i] = _noisy(slots[output + i - len(branches)], actions[row, i])
    return int(actions[row, 0]) if len(branches) else 0


@kernel
def choose_allowed(scores: Array, branches: Array, mask: Array, actions: Array, row: int) -> int:
    """As `act` chooses, but among the options in `mask`. Another stands in for a forced one that is not."""
    first = 0
    for i in range(len(branches)):
        best, allowed = -1, 0
        for option in range(branches[i]):
            if mask[first + option]:
                allowed += 1
                if best < 0 or scores[first + option] > scores[first + best]:
                    best = option
        if allowed == 0:
            return NOTHING_ALLOWED
        if actions[row, i] > 0:
            best = int(actions[row, i]) - 1
            for _ in range(0 if mask[first + best] else 1 + (best + row) % allowed):
                best = (best + 1) % branches[i]
                while not mask[first + best]:
                    best = (best + 1) % branches[i]
        actions[row, i] = best
        first += branches[i]
    for i in range(len(branches), actions.shape[1]):
        actions[row, i] = _noisy(scores[first + i - len(branches)], actions[row, i])
    return int(actions[row, 0]) if len(branches) else 0


@kernel
def sample_action(outputs: Array, actions: Array, row: int, first: int) -> None:
    """Replace the noise ε in `actions[row]`, from `first` on, by tanh(μ + σε).

    `outputs` ends with each μ, then what gives each σ.
    """
    count = actions.shape[1] - first
    for i in range(count):
        mean, spread = outputs[len(outputs) - 2 * count + i], outputs[len(outputs) - count + i]
        sigma = math.exp(LOG_SIGMA_CENTRE + LOG_SIGMA_RANGE * math.tanh(spread))
        action = math.tanh(mean + sigma * actions[row, first + i])
        actions[row, first + i] = 0.0 if math.isnan(action) else action


@kernel
def uniform(seed: int, index: int) -> float:
    """SplitMix64's number at that place in the seed's sequence, in (0, 1]."""
    bits = np.uint64(seed) * np.uint64(2**32) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + np.uint64(1)) / 2.0**53


@kernel
def drawn(outputs: Array, n_logits: int, seed: int, step: int) -> Array:
    """A stochastic policy's outputs as those of a plain one, which then acts as a sample of it would.

    The largest logit, once each has Gumbel noise, is a draw from their softmax.
    """
    count, first = (len(outputs) - n_logits) // 2, step * len(outputs)
    scores = np.empty(n_logits + count)
    for i in range(n_logits):
        scores[i] = outputs[i] - math.log(1e-300 - math.log(uniform(seed, first + i)))
    for i in range(n_logits, n_logits + count):
        radius = math.sqrt(-2 * math.log(uniform(seed, first + i)))
        normal = radius * math.cos(2 * math.pi * uniform(seed, first + count + i))
        sigma = math.exp(LOG_SIGMA_CENTRE + LOG_SIGMA_RANGE * _noisy(outputs[count + i], 0.0))
        scores[i] = _noisy(outputs[i], 0.0) + sigma * normal
    return scores


def outputs_of(network: Network, inputs: Array) -> Array:
    """The outputs for each row of `inputs`, each from a blank memory."""
    inputs = np.array(inputs, dtype=np.float64, order="C")
    if inputs.shape[1:] != (network.n_inputs,):
        raise ValueError(f"The inputs have shape {inputs.shape}; the network takes {network.n_inputs}")
    slots = np.zeros((len(inputs), network.n_slots))
    arrays, no_branches, no_actions = network.arrays, np.empty(0, np.int64), np.empty((len(inputs), 0))
    for row in range(len(inputs)):
        if act(*arrays, no_branches, slots[row], inputs, no_actions, row) == NOT_FINITE:
            raise ValueError(f"The observation is NaN or infinite: {inputs[row]}")
    return slots[:, network.first_output : network.first_memory]


@kernel
def _act_along(arrays: tuple, slots: Array, inputs: Array, first_output: int, outputs: Array) -> None:
    no_branches, no_actions = np.empty(0, np.int64), np.empty((len(inputs), 0))
    for row in range(len(inputs)):
        act(*arrays, no_branches, slots, inputs, no_actions, row)
        for i in range(outputs.shape[1]):
            outputs[row, i] = slots[first_output + i]


def outputs_along(network: Network, inputs: Array) -> Array:
    """The outputs at each step of an episode, with the memory carried from one row to the next."""
    inputs, outputs = np.array(inputs, np.float64, order="C"), np.empty((len(inputs), network.n_outputs))
    _act_along(network.arrays, np.zeros(network.n_slots), inputs, network.first_output, outputs)
    return outputs
