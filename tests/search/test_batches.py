"""Brief episodes are played in batchs, which teach what the same episodes would one by one."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from agent.toys import record_episodes, same_champion
from learners.oracles import conditions_for
from neat_rl_agent import NEATAgent
from neat_rl_agent.episodes import Episode, EpisodeBatch, Request
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.table import ValueTable
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.rollout.rollout import roll_out
from workers.inline import InlineLink, linked_by

SHAPE = Shape(4, np.array([2]), 0, 2, np.zeros(4, bool), False)
CONDITIONS = conditions_for(SHAPE)


def episode(steps, terminated, rng):
    inputs = np.eye(4)[rng.integers(4, size=steps + 1)]
    return Episode(inputs, rng.integers(2, size=(steps, 1)).astype(float), rng.normal(size=steps), terminated)


def joined(parts):
    arrays = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("inputs", "actions", "rewards")
    )
    return EpisodeBatch(*arrays, True, ends=[(part.steps, part.terminated) for part in parts])


@given(st.lists(st.tuples(st.integers(1, 5), st.booleans()), min_size=2, max_size=12))
def test_a_batch_fills_the_replay_and_the_table_as_its_episodes_do(kinds):
    rng = np.random.default_rng(0)
    episodes = [episode(*kind, rng) for kind in kinds]
    replays, tables = [Replay.create(SHAPE, 100) for _ in "ab"], [ValueTable.create(CONDITIONS) for _ in "ab"]
    for replay, table, told in zip(replays, tables, (episodes, [joined(episodes)]), strict=True):
        for each in told:
            replay.add(each)
            table.observe(each, CONDITIONS)
    np.testing.assert_equal(vars(replays[0]), vars(replays[1]))
    for name in ("rewards", "transitions", "counts"):
        np.testing.assert_allclose(getattr(tables[0], name), getattr(tables[1], name))
    assert joined(episodes).total == pytest.approx(np.mean([each.total for each in episodes]))


class Deals(gymnasium.Env):
    """One to three cards; it pays for naming the first one's sign. Action 1 burns a draw."""

    observation_space, action_space = spaces.Box(-1, 3, (2,)), spaces.Discrete(2)

    def __init__(self, rng="np_random"):
        self.rng_name, self.steps, self.seeds = rng, None, []

    def reset(self, *, seed=None, options=None):
        assert self.steps != 0, "no step followed the last reset"
        super().reset(seed=seed)
        if self.rng_name != "np_random":
            setattr(self, self.rng_name.removeprefix("new "), np.random.default_rng(seed))
        self.rng = self.own if self.rng_name == "own" else self.np_random
        self.seeds.append(seed)
        self.steps, self.length, self.first = 0, self.rng.integers(1, 4), self.rng.uniform(-1, 1)
        return np.float32([self.first, 0]), {}

    def action_masks(self):
        return [True, self.steps != 2]

    def step(self, action):
        assert self.steps < self.length and self.action_masks()[action]
        self.steps += 1
        over, card = bool(self.steps == self.length), self.rng.uniform(-1, 1, 1 + action)[0]
        ends_well = bool(self.first > -0.5)
        reward = float(action == (self.first > 0))
        return np.float32([card, self.steps]), reward, over and ends_well, over and not ends_well, {}


@pytest.mark.parametrize("recurrent", [False, True])
def test_a_batch_is_its_episodes_played_singly(recurrent):
    model = NEATAgent("MlpPolicy", Deals(), seed=0, recurrent=recurrent).learn(1500)
    network, play = (
        model.champion.network,
        partial(roll_out, interface=model.policy.interface, max_steps=2),
    )
    singles = [play(Deals(), Request(network, 7 + place)) for place in range(30)]
    batch = play(Deals(), Request(network, 7, episodes=30))
    for name in ("inputs", "actions", "rewards", "masks", "terminal", "remaining"):
        np.testing.assert_equal(getattr(batch, name), np.concatenate([getattr(e, name) for e in singles]))


def test_streams_deal_every_policy_the_same_different_episodes():
    policy, env = NEATAgent("MlpPolicy", Deals(), seed=0).policy, Deals()
    requests = (Request(policy.network, 7, rate, episodes=40, spares_seeding=True) for rate in (0, 3))
    greedy, random = (roll_out(env, request, policy.interface, 9) for request in requests)
    assert env.seeds == [7, *[None] * 39] * 2
    assert (greedy.actions != random.actions).any()
    np.testing.assert_equal(greedy.inputs[greedy.starts], random.inputs[random.starts])
    assert len(np.unique(greedy.inputs[greedy.starts], axis=0)) == 40


@pytest.mark.parametrize("rng", ["np_random", "new np_random", "own"])
def test_a_seed_fixes_the_run_whichever_generator_the_environment_seeds(rng):
    one, other = (NEATAgent("MlpPolicy", Deals(rng), seed=0).learn(1000) for _ in "ab")
    assert same_champion(one, other)
    np.testing.assert_equal(one.replay_buffer.inputs, other.replay_buffer.inputs)


WAYS = {
    "plain": Deals,
    "several": lambda: DummyVecEnv([Deals] * 3),
    "normalised": lambda: VecNormalize(DummyVecEnv([Deals] * 2), norm_obs=False),
    "monitored": lambda: VecMonitor(DummyVecEnv([Deals] * 2)),
    "workers": lambda: Deals,
}


@pytest.mark.parametrize("way", WAYS)
def test_callbacks_see_each_episode_and_a_step_follows_every_reset(way, monkeypatch):
    told, ends = record_episodes(monkeypatch), []

    def watch(names, _):
        for observation, done, info in zip(names["new_obs"], names["dones"], names["infos"], strict=True):
            if done:
                assert info["terminal_observation"][1] == info["episode"]["l"]
                assert observation[1] == 0 or names["self"].num_timesteps == 600
                ends.append(info["episode"]["l"])
        return True

    with linked_by(InlineLink):
        model = NEATAgent("MlpPolicy", WAYS[way](), seed=0, n_workers=2 * (way == "workers")).learn(
            600, watch
        )
        assert 600 - 2 * model.n_envs <= sum(ends) <= 600 and model._episode_num == len(ends)
        assert any(isinstance(episode, EpisodeBatch) for _, episode in told)
        for budget in range(1, 30):
            model.learn(budget, reset_num_timesteps=budget % 3 == 0)
        model.close()
