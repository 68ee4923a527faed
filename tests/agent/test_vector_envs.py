from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from agent.toys import Counter, Sampler, agent, record_episodes, same_champion, saved
from neat_rl_agent import NEATAgent

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

SEEDED = {
    "instance": Counter,
    "factory": lambda: Counter,
    "dummy": lambda: DummyVecEnv([Counter] * 3),
    "subprocesses": lambda: SubprocVecEnv([Counter] * 2, "fork"),
    "one wrapped": lambda: VecMonitor(DummyVecEnv([Counter])),
    "normalised": lambda: VecNormalize(DummyVecEnv([Counter] * 3), clip_obs=1e9),
    "sync": lambda: SyncVectorEnv([Counter] * 3),
    "one async": lambda: AsyncVectorEnv([Counter], context="fork"),
}
UNSEEDED = {
    "wrapped": lambda: VecMonitor(DummyVecEnv([Counter] * 3)),
    "normalised and wrapped": lambda: VecMonitor(VecNormalize(DummyVecEnv([Counter] * 3), clip_obs=1e9)),
    "strict monitor": lambda: DummyVecEnv([lambda: Monitor(Counter(), allow_early_resets=False)]),
    "async": lambda: AsyncVectorEnv([Counter] * 2, context="fork"),
} | {
    mode.name: lambda mode=mode: VectorWrapper(SyncVectorEnv([Counter] * 3, autoreset_mode=mode))
    for mode in AutoresetMode
}


@pytest.mark.parametrize("name", SEEDED | UNSEEDED)
def test_the_search_is_told_the_true_episodes(name, monkeypatch):
    told = record_episodes(monkeypatch)
    model = agent((SEEDED | UNSEEDED)[name](), abandon_episodes=False).learn(301)
    assert 301 <= model.num_timesteps < 301 + model.n_envs
    assert len(told) > 35
    for _, episode in told:
        label = round(episode.inputs[0, 0])
        expected = [[label, step] for step in range(4 + label % 5)]
        np.testing.assert_allclose(episode.inputs, expected, atol=1e-3)
        np.testing.assert_array_equal(episode.rewards, range(1, 4 + label % 5))
        assert episode.terminated == label % 2
    if name in SEEDED:
        for request, episode in told:
            assert episode.inputs[0, 0] == Counter().reset(seed=request.seed)[0][0]
    model.get_env().close()


@pytest.mark.parametrize("name", ["dummy", "normalised", "wrapped", "NEXT_STEP"])
def test_a_seed_fixes_the_run_with_or_without_a_callback(name):
    plain, watched = (agent((SEEDED | UNSEEDED)[name]()) for _ in range(2))
    assert saved(plain.learn(300)).getvalue() == saved(watched.learn(300, lambda *_: True)).getvalue()


@pytest.mark.parametrize("name", ["instance", "dummy", "subprocesses", "one wrapped", "sync"])
def test_callbacks_see_an_episode_that_the_agent_cuts_as_truncated(name):
    steps = []

    def watch(names, _):
        steps.extend(zip(names["new_obs"], names["rewards"], names["dones"], names["infos"], strict=True))
        return True

    model = agent(SEEDED[name](), max_episode_steps=2, abandon_episodes=False).learn(60, watch)
    assert len(steps) == 60
    for observation, reward, done, info in steps[: -model.n_envs]:  # No reset follows the last step.
        assert done == (reward == 2) == info["TimeLimit.truncated"]
        assert observation[1] == (0 if done else 1)
        if done:
            assert (info["terminal_observation"][1], info["episode"]["r"]) == (2, 3)
    model.get_env().close()


def test_a_sub_env_that_cannot_be_reset_carries_on_from_the_cap(monkeypatch):
    told = record_episodes(monkeypatch)
    agent(VecMonitor(DummyVecEnv([partial(Counter, 10**9)] * 2)), max_episode_steps=5).learn(30)
    assert [episode.inputs[0, 1] for _, episode in told] == [0, 0, 5, 5, 10, 10]


def test_a_sub_env_that_cannot_be_reset_abandons_nothing(monkeypatch):
    told = record_episodes(monkeypatch)
    agent(VecMonitor(make_vec_env("Pendulum-v1", 2, env_kwargs={"max_episode_steps": 20}))).learn(2000)
    assert any(request.stop_below is not None for request, _ in told)
    assert {episode.steps for _, episode in told} == {20}


def test_an_environment_is_reset_once_an_episode_and_gets_its_options():
    venv = DummyVecEnv([partial(Counter, 5)])
    venv.set_options({"level": 3})
    model = agent(venv, abandon_episodes=False).learn(1)
    assert venv.envs[0].options == {"level": 3}
    model.learn(51, reset_num_timesteps=False)
    assert (len(venv.envs[0].seeds), venv.envs[0].total) == (11, 52)


@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize("is_dict", [False, True])
def test_under_vec_normalize_predict_takes_normalised_observations(recurrent, is_dict):
    box = spaces.Box(50, 80, (3,))
    space = spaces.Dict(a=spaces.Box(-1, 1, (2,)), b=box) if is_dict else box
    make = partial(Sampler, space, spaces.Box(-1, 1, (6,)))
    venv = VecNormalize(DummyVecEnv([make] * 2), norm_obs_keys=["b"] if is_dict else None)
    model = agent(venv, recurrent=recurrent, initial_weight_sigma=0.1).learn(100)
    stale = model.policy
    venv.reset()
    assert model.policy is not stale
    models = [model, NEATAgent.load(saved(model)), NEATAgent.load(saved(model), make())]
    states = [None] * 3
    for _ in range(3):
        original = venv.venv.reset()
        inputs = [venv.normalize_obs(original)] * 2 + [original]
        actions, states = zip(
            *(
                each.predict(x, state, deterministic=True)
                for each, x, state in zip(models, inputs, states, strict=True)
            ),
            strict=True,
        )
        assert np.abs(actions[2]).min() < 1
        np.testing.assert_allclose(actions[:2], [actions[2]] * 2, atol=1e-4)


def test_vec_normalize_changes_nothing_that_is_learned():
    plain = agent(DummyVecEnv([Counter])).learn(300)
    rewards_only = agent(VecNormalize(DummyVecEnv([Counter]), norm_obs=False)).learn(300)
    assert same_champion(plain, rewards_only)
    assert plain.history == rewards_only.history


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecFrameStack(VecNormalize(make_vec_env("CartPole-v1", 2)), 2),
        lambda: gymnasium.make_vec("CartPole-v1", 4),
    ],
)
def test_cartpole_improves_on_unseeded_sub_envs(make):
    model = agent(make()).learn(8_000)
    assert evaluate_policy(model, model.get_env(), 4, warn=False)[0] > 60  # Random play scores 22.
    assert model.env_id == "CartPole-v1" and "num_envs" not in model.env_kwargs
