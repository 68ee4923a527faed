"""A task that changes, with or without notice, is learned anew. One that does not keeps what was learned."""

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

from agent.toys import saved, score
from neat_rl_agent import NEATAgent


class Signs(gymnasium.Env):
    """Pays for naming the sign of the first input, or with `flipped` the other sign."""

    def __init__(self, kind="discrete", flipped=False, bonus=0.0, unit=1.0, own_rng=None, length=20):
        self.kind, self.flipped, self.bonus, self.unit, self.own_rng = kind, flipped, bonus, unit, own_rng
        self.length = length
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
        return self.observe(), self.bonus + float(right), False, self.steps == self.length, {}


def share_right(model, **keywords):
    return score(model, Signs(**keywords), 20) / 20


@pytest.mark.parametrize(
    ("kind", "bonus"), [("discrete", 5.0), ("discrete", -5.0), ("continuous", 5.0), ("table", -5.0)]
)
def test_a_change_that_nobody_announces(kind, bonus):
    env = Signs(kind, bonus=bonus)
    model = NEATAgent("MlpPolicy", env, seed=0).learn(8000)
    env.flipped, env.bonus = True, 0.0
    assert share_right(model.learn(14_000, reset_num_timesteps=False), kind=kind, flipped=True) > 0.9


@pytest.mark.parametrize("steps", [600, 7800, 8400])
def test_a_change_in_an_environment_that_ignores_its_seed(steps):
    env = Signs(bonus=5.0, own_rng=np.random.default_rng(0))
    model = NEATAgent("MlpPolicy", env, seed=0).learn(steps)
    env.flipped, env.bonus = True, 0.0
    assert share_right(model.learn(14_000, reset_num_timesteps=False), flipped=True) > 0.9


def test_brief_episodes_that_become_long_are_no_longer_batched():
    model = NEATAgent("MlpPolicy", Signs(length=1), seed=0).learn(3000)
    model.set_env(Signs(flipped=True, length=200))
    assert share_right(model.learn(12_000), flipped=True) > 0.9


def test_the_same_environment_given_again_is_checked_at_once():
    env = Signs(bonus=5.0)
    model = NEATAgent("MlpPolicy", env, seed=0).learn(2000)
    env.bonus = 0.0
    model.set_env(model.get_env())
    assert model.learn(1000).replay_buffer.size < 1000


def test_environments_in_quick_turns_leave_steps_for_learning():
    model = NEATAgent("MlpPolicy", seed=0)
    for turn in range(20):
        model.learn(Signs(own_rng=np.random.default_rng(turn), length=100), 300)
    assert share_right(model) > 0.9


class Quadrants(Signs):
    """No linear policy will do, so the critic has to learn it."""

    def __init__(self, origin=0.0, **keywords):
        super().__init__(**keywords)
        self.origin = origin

    def observe(self):
        observation = super().observe() + self.origin
        self.x[0] *= self.x[1]
        return observation


def test_the_critic_learns_from_inputs_of_another_range():
    model = NEATAgent("MlpPolicy", Quadrants(), seed=0).learn(6000)
    moved = Quadrants(500.0, flipped=True, unit=100.0)
    assert score(model.learn(moved, 8000), moved, 20) / 20 > 0.9


class Fading(gymnasium.Wrapper):
    """Each step pays a little less than the last."""

    def __init__(self, env, rate):
        super().__init__(env)
        self.rate, self.count = rate, 0

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        self.count += 1
        return observation, reward - self.rate * self.count, *rest


@pytest.mark.parametrize(("rate", "is_kept"), [(1e-7, True), (1e-3, False)])
def test_a_drift_costs_the_replay_only_if_it_matters(rate, is_kept):
    model = NEATAgent("MlpPolicy", Fading(Signs(), rate), seed=0).learn(20_000)
    assert (model.replay_buffer.size > 19_000) == is_kept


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


class Sticky(Signs):
    """As in BipedalWalker, state left by earlier episodes can make a seed go another way."""

    affected, visits = None, 0

    def reset(self, *, seed=None, options=None):
        self.visits += seed == self.affected
        return super().reset(seed=seed + (seed == self.affected))


def test_one_seed_that_goes_another_way_is_no_change():
    env = Sticky(length=250)
    model = NEATAgent("MlpPolicy", env, seed=0, neat=False).learn(4000)
    env.affected = model._search.detector.test.seed
    model.learn(8000, reset_num_timesteps=False)
    assert env.visits >= 2 and model.replay_buffer.size > 11_000
