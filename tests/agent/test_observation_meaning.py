"""An input means the same in training, in `predict` and in another agent."""

import io

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box, Dict, Discrete, flatdim
from numpy.testing import assert_allclose
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agent.toys import Sampler, saved
from export.models import CELLS, random_model
from neat_rl_agent import NEATAgent
from neat_rl_agent.sb3.teacher import PredictingTeacher

ACTIONS = Box(-50, 50, (4,))
PARTS = {"x": Box(-2, 2, (2,)), "mode": Discrete(3), "y": Box(0, 5, (1,))}


def env_with(keys, parts=PARTS):
    return Sampler(Dict([(key, parts[key]) for key in keys]), ACTIONS)


def actions_of(model, space):
    space.seed(0)
    state, actions = None, []
    for _ in range(12):
        action, state = model.predict(space.sample(), state, deterministic=True)
        actions.append(action)
    assert np.ptp(actions, axis=0).max() > 1
    return np.array(actions)


def test_a_champion_keeps_its_meaning_in_an_equal_dict_of_another_order():
    own, other = env_with(["x", "mode", "y"]), env_with(["y", "x", "mode"])
    model = random_model(own, changes=80, recurrent=True, cells=CELLS, memory_cells=8)
    heirs = [NEATAgent("MlpLstmPolicy", other, memory_cells=8, initial_champion=model)]
    for source in (model.get_parameters(), saved(model)):
        heirs.append(NEATAgent("MlpLstmPolicy", other, memory_cells=8))
        heirs[-1].set_parameters(source)
    for heir in heirs:
        assert_allclose(actions_of(heir, own.observation_space), actions_of(model, own.observation_space))


def test_inputs_under_other_names_correspond_by_position():
    model = random_model(env_with("ba", dict.fromkeys("ab", PARTS["x"])))
    heir = NEATAgent("MlpPolicy", env_with("cd", dict.fromkeys("cd", PARTS["x"])), initial_champion=model)
    assert np.array_equal(heir.champion.network.sources, model.champion.network.sources)


def test_a_replay_file_is_read_in_the_order_of_the_agent_that_loads_it():
    model, file = NEATAgent("MlpPolicy", env_with(["x", "mode", "y"]), seed=0).learn(40), io.BytesIO()
    model.save_replay_buffer(file)
    other = NEATAgent("MlpPolicy", env_with(["y", "x", "mode"]))
    other.load_replay_buffer(file)
    assert np.array_equal(other.replay_buffer.inputs, np.roll(model.replay_buffer.inputs, 1, axis=1))


@pytest.mark.parametrize("n_envs", [1, 2])
def test_what_vecnormalize_clips_is_clipped_in_training_and_ever_after(n_envs):
    space = Box(-4, 4, (2,))
    env = VecNormalize(DummyVecEnv([lambda: Sampler(space, ACTIONS)] * n_envs), clip_obs=0.5, training=False)
    env.obs_rms.mean[:], env.obs_rms.var[:] = 1, 4
    model = NEATAgent("MlpPolicy", env, seed=0, cma=False).learn(100)
    seen = model.replay_buffer.inputs[: model.replay_buffer.size]
    assert_allclose([seen.min(), seen.max()], [0, 2], atol=1e-6)

    raw = np.float32([[4, -4], [2, 0], [1, 1]])
    expected = model.predict(env.normalize_obs(raw), deterministic=True)[0]
    assert not np.allclose(expected[1], expected[2])
    heir = NEATAgent("MlpPolicy", Sampler(space, ACTIONS))
    heir.set_parameters(model.get_parameters())
    for plain in (heir, NEATAgent.load(saved(model), Sampler(space, ACTIONS))):
        assert_allclose(plain.predict(raw, deterministic=True)[0], expected, atol=1e-4)
        assert plain.learn(10).policy.input_bounds is None


class Flat(FlattenExtractor):
    def forward(self, observations):
        return torch.cat([part.flatten(1) for part in observations.values()], 1)


@pytest.mark.parametrize("is_dict", [False, True])
def test_a_teacher_whose_images_sb3_transposed_acts_as_itself(is_dict):
    grid = Box(0, 255, (4, 3, 2), np.uint8)
    space = Dict(grid=grid, x=PARTS["x"]) if is_dict else grid
    env = DummyVecEnv([lambda: Sampler(space, Box(-1, 1, (2,)))])
    env = VecNormalize(env, norm_obs_keys=["x"], clip_obs=0.1) if is_dict else env
    options = {"features_extractor_class": Flat} if is_dict else None
    teacher = PPO("MultiInputPolicy" if is_dict else "MlpPolicy", env, seed=0, policy_kwargs=options)
    assert teacher.observation_space != space
    interface, inputs = NEATAgent("MlpPolicy", env).policy.interface, np.zeros((1, flatdim(space)))
    observation = space.sample()
    interface.observations.write_one(observation, inputs)
    expected = teacher.predict(
        env.normalize_obs(observation) if is_dict else observation, deterministic=True
    )[0]
    assert_allclose(PredictingTeacher(teacher, interface, env).outputs_along(inputs, None)[0], expected)
