"""Logs that SB3 and Minari recorded, against what the environment saw."""

import sys

import gymnasium
import minari
import numpy as np
import pytest
from gymnasium import spaces
from minari.data_collector import EpisodeBuffer
from stable_baselines3 import TD3, HerReplayBuffer
from stable_baselines3.common.vec_env import DummyVecEnv

from neat_rl_agent.logs import read_log


class Counter(gymnasium.Env):
    """Every observation is new. Episodes terminate after 3 steps and time out after 4, in turn."""

    action_space = spaces.Box(2, 6, (1,))
    observation_space = spaces.Box(0, np.inf, (1,))

    def __init__(self, first, seen):
        self.count, self.episodes, self.seen = first, 0, seen

    def observe(self):
        self.count += 1
        return np.array([self.count], np.float32)

    def reset(self, *, seed=None, options=None):
        self.episodes, self.steps = self.episodes + 1, 0
        return self.observe(), {}

    def step(self, action):
        self.steps += 1
        terminated = self.steps == 3 and self.episodes % 2 == 1
        self.seen[self.count] = (float(action[0]), terminated)
        return self.observe(), float(self.count), terminated, self.steps == 4, {}


class GoalCounter(Counter):
    observation_space = spaces.Dict(
        dict.fromkeys(["observation", "achieved_goal", "desired_goal"], Counter.observation_space)
    )

    def observe(self):
        return dict.fromkeys(self.observation_space, super().observe())

    def compute_reward(self, achieved, desired, info):
        return np.zeros(len(achieved))


SHARED_ROWS = {"optimize_memory_usage": True, "replay_buffer_kwargs": {"handle_timeout_termination": False}}


@pytest.mark.parametrize("size", [26, 100])
@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        (Counter, {}),
        (Counter, {"n_steps": 3}),
        (Counter, SHARED_ROWS),
        (GoalCounter, {}),
        (GoalCounter, {"replay_buffer_class": HerReplayBuffer}),
    ],
)
def test_a_replay_buffer_gives_the_steps_that_happened(kind, keywords, size):
    seen = {}
    env = DummyVecEnv([lambda: kind(0, seen), lambda: kind(1000, seen)])
    policy = "MlpPolicy" if kind is Counter else "MultiInputPolicy"
    model = TD3(policy, env, buffer_size=size, policy_kwargs={"net_arch": []}, seed=0, **keywords).learn(40)
    log = read_log(model.replay_buffer)
    assert (log.observation_space, log.action_space) == (env.observation_space, env.action_space)
    shares_rows = keywords is SHARED_ROWS
    assert sum(len(each.actions) for each in log.episodes) == min(40, size - 2 * shares_rows)
    for episode in log.episodes:
        counts = (episode.observations if kind is Counter else episode.observations["observation"])[:, 0]
        actions, terminations = zip(*(seen[count] for count in counts[:-1]), strict=True)
        np.testing.assert_allclose(episode.actions[:, 0], actions, rtol=1e-6)
        np.testing.assert_array_equal(episode.rewards, counts[:-1] + 1)
        assert (np.diff(counts[: -1 if episode.terminated else None]) == 1).all()
        assert shares_rows or episode.terminated == terminations[-1]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_minari_dataset_is_read_by_object_id_or_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    observations = np.arange(12, dtype=np.float32).reshape(3, 4) / 100
    buffers = [
        EpisodeBuffer(i, None, None, observations, [0, 1], [1.0, 2.0], [False, ends], [False, not ends])
        for i, ends in enumerate([True, False])
    ]
    dataset = minari.create_dataset_from_buffers("mine/pole-v0", buffers, env="CartPole-v1")
    for data in (dataset, "mine/pole-v0", tmp_path / "mine" / "pole-v0"):
        log = read_log(data)
        assert (log.env_id, log.action_space) == ("CartPole-v1", spaces.Discrete(2))
        assert [each.terminated for each in log.episodes] == [True, False]
        np.testing.assert_array_equal(log.episodes[1].observations, observations)
    with pytest.raises(ValueError, match="`actions`, row 1 of episode 0: 1 is outside"):
        read_log(dataset, action_space=spaces.Discrete(1))
    with pytest.raises(FileNotFoundError, match="minari download mine/other-v0"):
        read_log("mine/other-v0")
    monkeypatch.setitem(sys.modules, "minari", None)
    with pytest.raises(ImportError, match="`minari` extra"):
        read_log("mine/pole-v0")
