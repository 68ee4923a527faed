"""That the agent learns, with its default settings, in each kind of space and task."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation, TransformReward
from stable_baselines3.common import envs

from agent.toys import score
from neat_rl_agent import NEATAgent


def score_within(budget, make, target, episodes=10, **keywords):
    """Train until the champion scores `target`. Returns its last score."""
    model = NEATAgent("MlpPolicy", make(), seed=0, **keywords)
    while model.num_timesteps < budget:
        model.learn(max(2000, model.num_timesteps // 3), reset_num_timesteps=False)
        if (reached := score(model, make(), episodes)) >= target:
            break
    return reached


def nested_identity():
    noise = spaces.Box(-1, 1, (2,), seed=0)
    env = envs.IdentityEnv(space=spaces.Discrete(3, start=-1))
    space = spaces.Dict(noise=noise, inner=spaces.Tuple([env.observation_space]))
    return TransformObservation(env, lambda state: {"noise": noise.sample(), "inner": (state,)}, space)


@pytest.mark.parametrize(
    "make",
    [
        partial(envs.IdentityEnv, 4),
        partial(envs.IdentityEnvMultiDiscrete, 4),
        partial(envs.IdentityEnvMultiBinary, 4),
        partial(envs.IdentityEnvBox, eps=0.05),
        nested_identity,
    ],
    ids=["Discrete", "MultiDiscrete", "MultiBinary", "Box", "nested"],
)
def test_identity_environments(make):
    assert score_within(100_000, make, 90) >= 90  # Of 100: what SB3 asks of its own algorithms.


def blind_cartpole():
    positions = spaces.Box(-5, 5, (2,))
    return TransformObservation(gymnasium.make("CartPole-v1"), lambda state: state[::2], positions)


def test_memory_solves_cartpole_without_velocities():
    assert score_within(200_000, blind_cartpole, 475, episodes=5, recurrent=True) >= 475


def test_memory_balances_two_poles_without_velocities():
    make = partial(gymnasium.make, "DoublePoleNoVelocity-v0", max_episode_steps=2000)
    assert score_within(1_000_000, make, 2000, episodes=1, recurrent=True) >= 2000


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_scale_of_rewards_does_not_matter(scale):
    def make():
        return TransformReward(gymnasium.make("Pendulum-v1"), lambda reward: reward * scale)

    assert score_within(60_000, make, -250 * scale, episodes=5) >= -250 * scale  # Random play scores -1,200.


@pytest.mark.filterwarnings("ignore:The environment declares no time limit")
def test_an_environment_that_never_ends_is_learned():
    model = NEATAgent("MlpPolicy", envs.IdentityEnv(3, ep_length=10**12), seed=0).learn(30_000)
    np.testing.assert_array_equal(model.predict(np.arange(3), deterministic=True)[0], np.arange(3))
