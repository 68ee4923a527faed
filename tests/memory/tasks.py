"""Small tasks that need memory, and a search that plays them."""

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.rollout import roll_out
from neat_rl_agent.search import Search
from neat_rl_agent.settings import Settings
from neat_rl_agent.spaces.interface import Interface


class Recall(gymnasium.Env):
    """Input 0 is a random sign, input 1 a flag that is seldom up, and the others are noise.

    After 6 to 12 steps the answer is what `rule` makes of the signs and the flags so far.
    """

    observation_space, action_space = Box(-1, 1, (5,)), Discrete(2)

    def __init__(self, rule):
        self.rule = rule

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.rows = self.np_random.uniform(-1, 1, (self.np_random.integers(8, 15), 5)).astype(np.float32)
        self.rows[:, 0], self.rows[:, 1], self.time = np.sign(self.rows[:, 0]), self.rows[:, 1] > 0.6, 0
        self.rows[0, 1] = 1
        return self.rows[0], {}

    def step(self, action):
        self.time += 1
        ends = self.time == len(self.rows) - 1
        is_right = action == (self.rule(*self.rows[:-1, :2].T) > 0)
        return self.rows[self.time], (2.0 * is_right - 1) * ends, ends, False, {}


def first(signs, flags):
    return signs[0]


def flagged(signs, flags):
    return signs[flags > 0][-1]


def three_back(signs, flags):
    return signs[-4]


def present(signs, flags):
    return signs[-1]


def searched(env, steps, **chosen):
    """The search after so many steps, and its champion's mean return on unseen episodes."""
    settings = Settings.create(recurrent=True, **chosen)
    interface = Interface(env.observation_space, env.action_space, settings)
    search = Search.create(settings, interface.shape, 0)
    while search.shared.steps < steps:
        request = search.ask()
        search.tell(request, roll_out(env, request, interface, 100))
    requests = [Request(search.shared.champion.genome.network, seed) for seed in range(50)]
    return search, np.mean([roll_out(env, request, interface, 100).total for request in requests])
