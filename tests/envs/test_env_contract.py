import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

from neat_rl_envs.analysis import record

DISCRETE = ["Reading-v0", "ReadingAfterstates-v0", "TextReading-v0", "TextReading-v1", "TextReading-v2"]
ALL = [*DISCRETE, "DoublePole-v0", "DoublePoleNoVelocity-v0"]
VARIANTS = [
    *((env_id, {}) for env_id in ALL),
    ("Reading-v0", {"saccade_noise": 2, "length_validity": 0.5}),
    ("TextReading-v0", {"attention_span": 4}),
    ("TextReading-v1", {"attention_span": 4, "parallel_gain": 0.5, "reread_probability": 0.5}),
]


@pytest.mark.filterwarnings("ignore:.*(unwrapped version|unconventional shape)")
@pytest.mark.parametrize(("env_id", "kwargs"), VARIANTS)
def test_passes_both_checkers(env_id, kwargs):
    check_env(gym.make(env_id, **kwargs))
    check_env_for_sb3(gym.make(env_id, **kwargs))


@pytest.mark.parametrize(("env_id", "kwargs"), VARIANTS)
def test_a_pickled_copy_goes_on_identically_and_within_its_space(env_id, kwargs):
    env = gym.make(env_id, **kwargs)
    env.reset(seed=1)
    env.action_space.seed(1)
    twin = pickle.loads(pickle.dumps(env))
    for _ in range(400):
        action = env.action_space.sample()
        outcome = env.step(action)
        assert data_equivalence(outcome, twin.step(action), exact=True)
        assert outcome[0] in env.observation_space
        if outcome[2] or outcome[3]:
            env.reset(), twin.reset()


@pytest.mark.parametrize(("env_id", "kwargs"), VARIANTS)
def test_names_match_the_spaces(env_id, kwargs):
    env = gym.make(env_id, **kwargs).unwrapped
    assert len(env.observation_names) == env.observation_space.shape[0]
    assert len(env.action_names) == gym.spaces.flatdim(env.action_space)


@pytest.mark.parametrize(("algorithm", "env_id"), [*((PPO, i) for i in ALL), *((DQN, i) for i in DISCRETE)])
def test_sb3_trains_and_its_readers_can_be_recorded(algorithm, env_id):
    env = gym.make(env_id)
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    settings = (
        {"n_steps": 64, "n_epochs": 1} if algorithm is PPO else {"learning_starts": 32, "buffer_size": 99}
    )
    model = algorithm(policy, env, seed=0, device="cpu", **settings)
    before = model.policy.parameters_to_vector()
    after = model.learn(64).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert not np.array_equal(before, after)
    if env_id in DISCRETE:
        assert record(model, env, 1, deterministic=False)[0].fixations


def test_runs_in_spawned_subprocesses_without_torch(tmp_path):
    script = tmp_path / "user.py"
    script.write_text(
        f"""
import sys, gymnasium as gym
if __name__ == "__main__":
    for env_id in {ALL}:
        envs = gym.make_vec("neat_rl_envs:" + env_id, 1, "async", vector_kwargs={{"context": "spawn"}})
        envs.reset(seed=0)
        envs.step(envs.action_space.sample())
        envs.close()
    import neat_rl_envs.analysis, neat_rl_envs.experiments
    print(sorted({{"torch", "neat_rl_agent", "matplotlib", "wordfreq", "PIL"}} & set(sys.modules)))
"""
    )
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "[]"


@pytest.mark.parametrize(
    ("env_id", "name", "value"),
    [
        ("Reading-v0", "n_words", 0),
        ("Reading-v0", "word_lengths", []),
        ("Reading-v0", "word_lengths", [3, 2.5]),
        ("Reading-v0", "length_validity", 1.5),
        ("Reading-v0", "saccade_noise", float("nan")),
        ("TextReading-v0", "attention_span", 5),
        ("TextReading-v0", "labile_ms", 130),
        ("TextReading-v0", "split", "validation"),
        ("TextReading-v1", "parallel_gain", 1.5),
        ("TextReading-v2", "inhibition", 1),
        ("TextReading-v2", "line_width", 0),
        ("DoublePole-v0", "start_angle", "4"),
    ],
)
def test_a_bad_argument_is_named(env_id, name, value):
    with pytest.raises(ValueError, match=name):
        gym.make(env_id, **{name: value})
