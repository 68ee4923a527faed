"""A task that changes, with or without notice, is learned anew. One that does not keeps what was learned."""

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

from agent.toys import saved, score
from neat_rl_agent import NEATAgent


class Signs(gymnasium.Env):
    """Pays for naming the sign of the first input, or with `flipped` the other sign."""

    def __init__(self, kind="discrete", flipped=False, bonus=0.0, unit=1.0, own_rng=None):
        self.kind, self.flipped, self.bonus, self.unit, self.own_rng = kind, flipped, bonus, unit, own_rng
        self.observation_space = spaces.Discrete(6) if kind == "table" else spaces.Box(-np.inf, np.inf, (2,))
        self.action_space = spaces.Box(-1, 1, (1,)) if kind == "continuous" else spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.observe(), {}

    def observe(self):
        self.x = (self.own_rng or self.np_random).uniform(-1, 1, 2)
        return int(3 * self.x[0] + 3) if self.kind == "table" else (self.unit * self.x).astype(np.float32)

    def step(self, action):
        right = (np.ravel(action)[0] > 0) == ((self.x[0] > 0) != self.flipped)
        self.steps += 1
        return self.observe(), self.bonus + float(right), False, self.steps == 20, {}


def share_right(model, **keywords):
    return score(model, Signs(**keywords), 20) / 20


@pytest.mark.parametrize("kind", ["discrete", "continuous", "table"])
@pytest.mark.parametrize("bonus", [5.0, -5.0], ids=["pays less", "pays more"])
def test_a_change_that_nobody_announces(kind, bonus):
    env = Signs(kind, bonus=bonus)
    model = NEATAgent("MlpPolicy", env, seed=0).learn(8000)
    env.flipped, env.bonus = True, 0.0
    assert share_right(model.learn(14_000, reset_num_timesteps=False), kind=kind, flipped=True) > 0.9


def test_a_change_in_an_environment_that_ignores_its_seed():
    env = Signs(bonus=5.0, own_rng=np.random.default_rng(0))
    model = NEATAgent("MlpPolicy", env, seed=0).learn(8000)
    env.flipped, env.bonus = True, 0.0
    assert share_right(model.learn(14_000, reset_num_timesteps=False), flipped=True) > 0.9


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize("steps", [500, 6000])
def test_a_model_loaded_into_another_variant(steps, unit):
    file = saved(NEATAgent("MlpPolicy", Signs(bonus=5.0), seed=0).learn(steps), include=["replay_buffer"])
    model = NEATAgent.load(file, Signs(flipped=True, unit=unit)).learn(6000)
    assert share_right(model, flipped=True, unit=unit) > 0.9


@pytest.mark.parametrize("seeded", [True, False])
def test_the_same_task_keeps_its_replay(seeded):
    def make():
        return Signs(own_rng=None if seeded else rng)

    rng = np.random.default_rng(0)
    model = NEATAgent("MlpPolicy", make(), seed=0).learn(10_000)
    model.set_env(make())
    assert model.learn(10_000).replay_buffer.size > 19_000
