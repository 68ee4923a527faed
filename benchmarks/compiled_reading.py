"""Episodes of ReadingAfterstates-v0 in one compiled call, since the paper's loop needs very many."""

import math
from functools import lru_cache

import numba
import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.rollout.exploration import exploration_plan, fill_prefix
from neat_rl_agent.spaces.interface import Interface
from neat_rl_envs import ReadingEnv
from neat_rl_envs.reading.rules import FIRST_SACCADE, N_ACTIONS, SHIFT_ATTENTION, saccade_targets

TICKS, LAST_WORD, N_INPUTS = 200, 7, 10
RATES = np.floor(12 * 0.8 ** np.arange(100) + 0.5).astype(np.int64)  # By the letters from the word's centre.
_GREEDY, _ENV = np.zeros(TICKS), ReadingEnv()

State = tuple[int, int, int, int, int]


def play(request: Request, interface: Interface) -> Episode:
    """What `roll_out` gives for the environment with its default arguments."""
    plan, network = _GREEDY, request.network
    if request.exploration:
        opening, rng = np.zeros((8, 1)), np.random.default_rng([request.seed, 1])
        fill_prefix(opening, interface.shape.branches, request.seed, request.exploration, False, False)
        plan = np.append(opening, exploration_plan(request, interface.shape, 256, rng))
    wiring = network.starts, network.sources, network.weights, network.offset, network.scale
    return Episode(*_play(*wiring, *_sentence(request.seed), plan, interface.gamma))


@lru_cache(1024)
def _sentence(seed: int) -> tuple[Array, Array]:
    """The words' lengths, and where each saccade lands."""
    _ENV.reset(seed=seed)
    rules = _ENV.rules
    words = [range(start, start + length) for start, length in zip(rules.starts, rules.lengths, strict=True)]
    return np.array([*rules.lengths, 0, 0]), np.array(saccade_targets(words))


@numba.njit(inline="always")
def _advance(state: State, action: int, lengths: Array, targets: Array) -> tuple[State, float, bool]:
    word, units, eye, countdown, target = state
    reward, needed = -1.0, 24 * lengths[word]
    if countdown == 1:
        eye, countdown = target, 0
    else:
        if countdown:
            countdown -= 1
        elif action >= FIRST_SACCADE:
            countdown, target = 3, targets[3 * word + action - FIRST_SACCADE]
        if units < needed:
            units = min(needed, units + RATES[abs(eye - targets[3 * word + 1])])
            reward += units == needed
        elif action == SHIFT_ATTENTION and word < LAST_WORD:
            word, units = word + 1, 0
    return (word, units, eye, countdown, target), reward, reward == 0 and word == LAST_WORD


@numba.njit(inline="always")
def _observe(state: State, lengths: Array, targets: Array) -> tuple[float, ...]:
    word, units, eye, countdown, target = state
    return (
        1.0 * (units >= 24 * lengths[word]),
        np.float64(np.float32(units / 100)),
        (targets[3 * word + 1] - eye) / 8,
        lengths[word] / 8,
        lengths[word + 1] / 8,
        lengths[word + 2] / 8,
        (targets[3 * word + 4] - eye) / 8 * (word < LAST_WORD),
        np.float64(np.float32(countdown / 3)),
        (target - eye) / 8 * (countdown > 0),
        (LAST_WORD - word) / 8,
    )


@numba.njit(cache=True, error_model="numpy")
def _play(
    starts: Array,
    sources: Array,
    weights: Array,
    offset: Array,
    scale: Array,
    lengths: Array,
    targets: Array,
    plan: Array,
    gamma: float,
) -> tuple[Array, Array, Array, bool]:
    inputs, actions, rewards = np.empty((TICKS + 1, N_INPUTS)), np.empty((TICKS, 1)), np.empty(TICKS)
    output = len(starts) - 2
    slots, sums = np.ones(N_INPUTS + 1 + output), np.full(output + 1, np.nan)
    state, tick, choice, is_read, is_stuck = (0, 0, 0, 0, 0), 0, 0, False, False
    while True:
        seen = _observe(state, lengths, targets)
        for i in range(N_INPUTS):
            inputs[tick, i] = seen[i]
        if is_read or tick == TICKS:
            return inputs[: tick + 1], actions[:tick], rewards[:tick], is_read
        may_shift, countdown, best = seen[0] > 0, state[3], -math.inf
        if plan[tick]:
            choice = int(plan[tick]) - 1
        elif countdown == 1 or (countdown and not may_shift):
            choice = 0  # Every action does the same.
        elif not is_stuck:
            for action in range(FIRST_SACCADE if countdown else N_ACTIONS):
                if action == SHIFT_ATTENTION and not may_shift:
                    continue
                successor, reward, ends = _advance(state, action, lengths, targets)
                seen = _observe(successor, lengths, targets)
                for i in range(N_INPUTS):
                    slots[i] = (seen[i] - offset[i]) * scale[i]
                for node in range(output + 1):
                    total = 0.0
                    for c in range(starts[node], starts[node + 1]):
                        total += weights[c] * slots[sources[c]]
                    if node < output and total != sums[node]:
                        slots[N_INPUTS + 1 + node] = math.tanh(total)
                    sums[node] = total
                value = reward + (0.0 if ends else gamma * sums[output])
                if value > best:
                    best, choice = value, action
        successor, rewards[tick], is_read = _advance(state, choice, lengths, targets)
        is_stuck, actions[tick, 0] = successor == state and not plan[tick], choice
        state, tick = successor, tick + 1
