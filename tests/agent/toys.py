"""Small environments, and helpers that the agent's tests share."""

import io
import zipfile

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.evaluation import evaluate_policy

from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout.adapters import as_vec_env
from neat_rl_agent.search import Search
from neat_rl_agent.spaces.actions import ActionCodec


class Sampler(gymnasium.Env):
    """Random observations. Fails on an action that is not exactly of its space."""

    def __init__(self, observation_space, action_space):
        self.observation_space, self.action_space = observation_space, action_space

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        if seed is not None:
            self.observation_space.seed(seed)
        self.steps = 0
        return self.observation_space.sample(), {}

    def step(self, action):
        check_action(action, self.action_space)
        self.steps += 1
        return self.observation_space.sample(), float(np.sum(action)), False, self.steps == 10, {}


class Counter(gymnasium.Env):
    """Observes [the episode's label, its step] and pays the step's number, so any mix-up shows."""

    observation_space = spaces.Box(0, 1e4, (2,), np.float32)
    action_space = spaces.Discrete(2)

    def __init__(self, length=None):
        self.length, self.seeds, self.total = length, [], 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.seeds.append(seed)
        self.label, self.steps, self.options = self.np_random.integers(1, 1000), 0, options
        return self.observe(), {}

    def observe(self):
        return np.array([self.label, self.steps], np.float32)

    def step(self, action):
        self.steps += 1
        self.total += 1
        over = self.steps == (self.length or 3 + self.label % 5)
        terminated = bool(over and self.label % 2)
        return (
            self.observe(),
            float(self.steps),
            terminated,
            bool(over and not terminated),
            {"is_success": True},
        )


class Masked(gymnasium.Env):
    """Observes its own action mask, fails on a masked action, and pays for a high one."""

    is_strict = True

    def __init__(self, action_space=None):
        self.action_space = action_space or spaces.Discrete(4)
        self.codec = ActionCodec(self.action_space)
        self.firsts = self.codec.branches.cumsum() - self.codec.branches
        self.observation_space = spaces.Box(0, 1, (self.codec.n_outputs,))

    def action_masks(self):
        return self.mask

    def observe(self):
        self.mask = self.np_random.random(self.codec.n_outputs) < 0.4
        self.mask[self.firsts + self.np_random.integers(self.codec.branches)] = True
        return self.mask.astype(np.float32)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.observe(), {}

    def step(self, action):
        options = np.ravel(action) - self.codec.starts
        assert self.mask[self.firsts + options].all() or not self.is_strict
        end = self.np_random.integers(10)
        return self.observe(), float(options.sum()), bool(end == 0), bool(end == 1), {}


class Sabotage(gymnasium.Wrapper):
    """Passes the result of one step, counted over all episodes, through `spoil`."""

    def __init__(self, env, at, spoil):
        super().__init__(env)
        self.left, self.spoil = at, spoil

    def step(self, action):
        self.left -= 1
        result = self.env.step(action)
        return self.spoil(*result) if self.left == 0 else result


def check_action(action, space):
    assert action in space
    assert (action.shape, action.dtype) == (space.shape, space.dtype)


def agent(env="CartPole-v1", **keywords):
    """Without the value network unless asked, which keeps the tests fast."""
    return NEATAgent("MlpPolicy", env, **{"seed": 0, "learning": "none"} | keywords)


def saved(model, **keywords):
    file = io.BytesIO()
    model.save(file, **keywords)
    return file


def members_of(file):
    with zipfile.ZipFile(file) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def same_champion(one, other):
    ours, theirs = one.get_parameters()["policy"], other.get_parameters()["policy"]
    return all(np.array_equal(ours[name], theirs[name]) for name in ours)


def score(model, env, episodes=10):
    env.reset(seed=0)
    env.action_space.seed(0)
    return evaluate_policy(model, as_vec_env(env), episodes)[0]


def record_episodes(monkeypatch):
    """The list to which every (request, episode) that the search is told will be added."""
    told, tell = [], Search.tell

    def recording(search, request, episode):
        told.append((request, episode))
        tell(search, request, episode)

    monkeypatch.setattr(Search, "tell", recording)
    return told
