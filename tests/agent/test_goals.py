"""Hindsight relabelling."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from stable_baselines3 import HerReplayBuffer
from stable_baselines3.common.envs import BitFlippingEnv
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize
from stable_baselines3.her import GoalSelectionStrategy

from agent.toys import saved, score
from neat_rl_agent import NEATAgent
from workers.inline import InlineLink, linked_by

LINE = spaces.Box(-50, 50, (1,))


class Stroll(gymnasium.Env):
    """Its reward needs `info`, and takes one goal at a time."""

    observation_space = spaces.Dict(observation=LINE, achieved_goal=LINE, desired_goal=LINE)
    action_space = spaces.Discrete(2)

    def __init__(self, ends=False):
        self.ends = ends

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.at, self.steps, self.goal = 0, 0, self.np_random.choice([-2, 2, 30])
        return self.seen(), {}

    def seen(self):
        values = {"observation": self.steps, "achieved_goal": self.at, "desired_goal": self.goal}
        return {key: np.float32([value]) for key, value in values.items()}

    def step(self, action):
        self.at, self.steps = self.at + 2 * int(action) - 1, self.steps + 1
        seen, info = self.seen(), {"toll": self.steps}
        reward = self.compute_reward(seen["achieved_goal"], seen["desired_goal"], info)
        return seen, reward, self.ends and self.at == self.goal, self.steps == 8, info

    def compute_reward(self, achieved, desired, info):
        return 0.0 if abs(achieved - desired).item() < 1e-3 else -float(info["toll"])


def steps_in(model):
    """For each step in the replay: where it led, the goal, the step's number, its reward, and if it ended."""
    replay = model.replay_buffer
    rows = np.flatnonzero(replay.remaining[: replay.size])
    first = {field.path[0]: field.first for field in model.policy.interface.observations.fields}
    seen = (replay.inputs[rows + 1, first[key]] for key in ("achieved_goal", "desired_goal", "observation"))
    return *seen, replay.rewards[rows], replay.terminal[rows + 1]


WAYS = {
    "plain": (Stroll, {}),
    "wrapped": (lambda: gymnasium.wrappers.RecordEpisodeStatistics(Stroll()), {}),
    "normalised": (lambda: VecNormalize(DummyVecEnv([Stroll] * 2), clip_obs=1e9), {}),
    "monitored": (lambda: VecMonitor(DummyVecEnv([Stroll] * 2)), {}),
    "gymnasium's": (lambda: gymnasium.vector.VectorWrapper(gymnasium.vector.SyncVectorEnv([Stroll] * 2)), {}),
    "workers": (Stroll, {"n_workers": 2}),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_step_in_the_replay_has_the_reward_of_its_goal(way):
    make, keywords = WAYS[way]
    with linked_by(InlineLink):
        model = NEATAgent("MultiInputPolicy", make, seed=0, **keywords).learn(400)
        model.close()
    at, goal, number, rewards, _ = steps_in(model)
    assert len(rewards) > 4 * 350
    assert rewards == pytest.approx(np.where(abs(at - goal) < 1e-3, 0, -number), abs=1e-3)
    assert 0.1 < (rewards == 0).mean() < 0.7


def test_reaching_a_new_goal_ends_the_episode_if_reaching_a_real_one_does():
    for ends in (False, True):
        model = NEATAgent("MultiInputPolicy", Stroll(ends), seed=0).learn(600)
        *_, rewards, terminal = (column[-1000:] for column in steps_in(model))
        assert np.array_equal(terminal, (rewards == 0) & ends)


def test_what_a_wrapper_adds_to_the_reward_is_kept():
    env = gymnasium.wrappers.TransformReward(Stroll(), lambda reward: reward + 0.25)
    at, goal, number, rewards, _ = steps_in(NEATAgent("MultiInputPolicy", env, seed=0).learn(200))
    assert np.array_equal(rewards, np.where(at == goal, 0, -number) + 0.25)


@pytest.mark.filterwarnings("error")
def test_the_keywords_of_sb3_are_followed_and_saved():
    chosen = {"n_sampled_goal": 2, "goal_selection_strategy": GoalSelectionStrategy.FINAL}
    asked = {
        "replay_buffer_class": HerReplayBuffer,
        "replay_buffer_kwargs": chosen | {"copy_info_dict": True},
    }
    model = NEATAgent("MultiInputPolicy", Stroll(), seed=0, max_episode_steps=8, **asked).learn(8)
    at, goal, *_ = steps_in(model)
    assert len(at) == 24
    assert (goal[8:] == at[7]).all()
    settings = NEATAgent.load(saved(model)).settings
    assert (settings.n_sampled_goal, settings.goal_selection_strategy) == (2, "final")
    assert len(steps_in(NEATAgent("MultiInputPolicy", Stroll(), n_sampled_goal=0).learn(8))[0]) == 8


@pytest.mark.parametrize(
    ("env", "keywords", "cause"),
    [
        ("CartPole-v1", {"replay_buffer_class": HerReplayBuffer}, "achieved_goal"),
        (Stroll, {"recurrent": True}, "recurrent=False"),
    ],
)
def test_a_warning_says_why_there_is_no_hindsight(env, keywords, cause):
    with pytest.warns(UserWarning, match=f"without hindsight.*{cause}"):
        NEATAgent("MlpPolicy", env, **keywords).learn(30)


@pytest.mark.parametrize("kind", [{"n_bits": 10}, {"n_bits": 4, "discrete_obs_space": True}])
def test_bits_are_flipped_to_a_goal_that_chance_seldom_meets(kind):
    make = partial(BitFlippingEnv, **kind)
    assert score(NEATAgent("MultiInputPolicy", make, seed=0).learn(6000), make(), 30) > -0.55 * kind["n_bits"]
