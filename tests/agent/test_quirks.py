"""Tasks with the quirks of those that users write."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

from agent.toys import agent, record_episodes


class Homing(gymnasium.Env):
    """It ends only near zero, which is too small to hit by chance, and costs the distance at each step."""

    observation_space, action_space = spaces.Box(-np.inf, np.inf, (2,)), spaces.Box(-1, 1, (2,))

    def __init__(self, wall=np.inf):
        self.wall = wall

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place = self.np_random.choice([-2.0, 2.0], 2)
        return np.float32(self.place), {}

    def step(self, action):
        self.place = (self.place + action).clip(-self.wall, self.wall)
        distance = float(np.linalg.norm(self.place))
        return np.float32(self.place), -distance, distance < 1e-4, False, {}


@pytest.mark.filterwarnings("ignore:The environment declares no time limit")
@pytest.mark.parametrize(("wall", "length"), [(np.inf, 100), (3.0, 200)], ids=["open", "walled"])
def test_episodes_start_anew_only_where_they_run_away(wall, length, monkeypatch):
    told = record_episodes(monkeypatch)
    agent(Homing(wall)).learn(6000)
    latest = [episode for _, episode in told[-10:]]
    assert max(episode.steps for episode in latest) == length
    assert all((np.abs(episode.inputs[0]) == 2).all() for episode in latest) == (wall == np.inf)


class Dosing(gymnasium.Env):
    """A dose of a twentieth of the input is right. A tenth is as bad as none, and more is far worse."""

    observation_space, action_space = spaces.Box(0, 1, (1,)), spaces.Box(-1, 1, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps, self.need = 0, self.np_random.random(1, np.float32)
        return self.need, {}

    def step(self, action):
        miss, self.need = abs(20 * max(0, action[0]) - self.need[0]), self.np_random.random(1, np.float32)
        self.steps += 1
        return self.need, -float(miss), False, self.steps == 10, {}


def test_doing_nothing_is_not_settled_on_where_a_slight_action_pays():
    needs = np.linspace(0, 1, 11)[:, None]
    doses = agent(Dosing()).learn(10_000).predict(needs, deterministic=True)[0]
    assert np.abs(20 * doses.clip(0) - needs).mean() < 0.1  # Doing nothing misses by 0.5.


def test_a_call_whose_only_episode_is_lost_to_an_evaluation_is_reported():
    env = gymnasium.make("Pendulum-v1")
    model = agent(env).learn(250)
    env.reset()
    with warnings.catch_warnings(action="error", category=UserWarning):
        model.learn(150)
    env.reset()
    with pytest.warns(UserWarning, match="last call of learn taught nothing"):
        model.learn(150)
