"""Gymnasium's NormalizeObservation."""

import gymnasium as gym
import pytest
from numpy.testing import assert_allclose
from stable_baselines3.common.vec_env import DummyVecEnv

from neat_rl_agent import NEATAgent


def normalised():
    return gym.wrappers.NormalizeObservation(gym.make("Pendulum-v1"))


def test_its_statistics_come_to_stand_still_and_alike_in_every_environment():
    one, other = normalised(), normalised()
    model = NEATAgent("MlpPolicy", DummyVecEnv([lambda: one, lambda: other]), seed=0, learning="none")
    with pytest.warns(UserWarning, match="held still") as caught:
        mean = model.learn(1600) and one.obs_rms.mean.copy()
        model.learn(1600)
    assert len(caught) == 1 and abs(mean).max() > 0.01
    for env in (one, other):
        assert_allclose(env.obs_rms.mean, mean, atol=1e-4)


def test_statistics_beneath_a_wrapper_that_may_clip_keep_up():
    env = gym.wrappers.TransformObservation(inner := normalised(), lambda each: each.clip(-10, 10), None)
    NEATAgent("MlpPolicy", env, seed=0, learning="none").learn(1600)
    assert inner.obs_rms.count == pytest.approx(1600, abs=50)
