"""Environments as people write them: long, wide, with side effects, or simply wrong."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper
from gymnasium.wrappers import TimeLimit, TransformObservation, TransformReward
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from agent.toys import Counter, Sampler, agent, record_episodes, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout.exploration import fill_prefix
from neat_rl_envs import AfterstateWrapper
from workers.inline import InlineLink, linked_by

pytestmark = pytest.mark.filterwarnings("ignore:.*(fork|action bounds are wide)")


class Aloof(DummyVecEnv):
    """Like the VecEnvs that wrap games and simulators, it can only reset and step."""

    def seed(self, seed=None):
        raise AttributeError("seed")

    def get_attr(self, attr_name, indices=None):
        if attr_name != "render_mode":
            raise KeyError(attr_name)
        return [None] * self.num_envs


WAYS = {
    "plain": lambda make: make(),
    "two": lambda make: DummyVecEnv([make] * 2),
    "normalised": lambda make: VecNormalize(DummyVecEnv([make] * 2)),
    "stacked": lambda make: VecFrameStack(DummyVecEnv([make]), 2),
    "monitored": lambda make: VecMonitor(DummyVecEnv([make] * 2)),
    "subprocesses": lambda make: SubprocVecEnv([make] * 2, "fork"),
    "aloof": lambda make: Aloof([make]),
    "async": lambda make: AsyncVectorEnv([make], context="fork"),
    "same step": lambda make: VectorWrapper(SyncVectorEnv([make], autoreset_mode=AutoresetMode.SAME_STEP)),
}


class Thrifty(Counter):
    steps = None

    def reset(self, **kwargs):
        assert self.steps != 0, "no step followed the last reset"
        return super().reset(**kwargs)


@pytest.mark.parametrize("way", WAYS)
def test_a_step_follows_every_reset(way):
    def meddle(names, _):
        if names["dones"].any():
            model.set_parameters(model.get_parameters())
        return not names["dones"].any()

    model = agent(WAYS[way](Thrifty), max_episode_steps=6)
    for budget in range(1, 9):
        model.learn(budget).learn(30, meddle).learn(20, reset_num_timesteps=False)
    assert model.history.snapshots[-1].timesteps > 100
    model.get_env().close()


@pytest.mark.parametrize("base_class", ["stable_baselines3", "gymnasium"])
def test_supersuits_game_trains_and_a_seed_fixes_the_run(base_class):
    supersuit, pettingzoo = map(pytest.importorskip, ("supersuit", "pettingzoo"))

    class Pair(pettingzoo.ParallelEnv):
        metadata, render_mode, possible_agents = {}, None, ("a", "b")

        def __init__(self):
            self.players = {name: Counter(5) for name in self.possible_agents}

        def observation_space(self, name):
            return Counter.observation_space

        def action_space(self, name):
            return Counter.action_space

        def reset(self, seed=None, options=None):
            self.agents = self.possible_agents
            return self.by_name(env.reset(seed=seed) for env in self.players.values())

        def step(self, actions):
            return self.by_name(env.step(actions[name]) for name, env in self.players.items())

        def by_name(self, results):
            return tuple(dict(zip(self.agents, each, strict=True)) for each in zip(*results, strict=True))

    def trained():
        game = supersuit.pettingzoo_env_to_vec_env_v1(Pair())
        return agent(supersuit.concat_vec_envs_v1(game, 2, base_class=base_class)).learn(200)

    model = trained()
    assert model.history.snapshots[-1].timesteps == 200
    assert saved(model).getvalue() == saved(trained()).getvalue()
    with pytest.raises(ValueError, match="needs SuperSuit"):
        agent(Pair())


@pytest.mark.parametrize("answer", [None, 0, "rgb_array"])
@pytest.mark.parametrize("has_masks", [False, True])
def test_a_stub_of_get_attr_neither_invents_nor_hides_anything(answer, has_masks):
    venv = Aloof([Counter])
    venv.get_attr = lambda *_: [answer]
    venv.env_method = lambda *_: [[False, True] if has_masks else answer]
    actions = set()
    model = agent(venv).learn(40, lambda names, _: not actions.update(names["actions"].tolist()))
    assert (model.observation_names, model.uses_action_masks) == (None, has_masks)
    assert actions == {1} if has_masks else 0 in actions


@pytest.mark.parametrize("way", ["plain", "normalised", "monitored", "subprocesses"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda env: TransformObservation(env, lambda x: x[:1], None),
            r"observation has shape \(1,\); expected \(2,\)",
        ),
        (
            lambda env: TransformObservation(env, lambda x: x[: 2 - (x[1] > 0 and x[0] % 2 > 0)], None),
            "observation has shape",
        ),
        (lambda env: TransformReward(env, lambda r: np.array([r, r])), r"reward has shape \(2,\)"),
    ],
)
def test_a_wrong_shape_is_named(way, spoil, message):
    model = agent(WAYS[way](lambda: spoil(Counter())))
    with pytest.raises(ValueError, match=message):
        model.learn(100, lambda *_: True)
    model.get_env().close()


def test_a_wrong_part_is_named_in_training_and_in_predict():
    grid = Sampler(spaces.Dict(grid=spaces.Box(0, 1, (2, 3))), spaces.Discrete(2))
    reading = AfterstateWrapper(gymnasium.make("Reading-v0"))
    for env, key, spoil in [
        (grid, "grid", np.transpose),
        (reading, "successors", lambda x: x[:, 1:]),
        (reading, "rewards", lambda x: x[:1]),
    ]:
        spoilt = TransformObservation(env, lambda x, key=key, spoil=spoil: x | {key: spoil(x[key])}, None)
        model = agent(spoilt, learning="individual")
        for call in (partial(model.learn, 5), partial(model.predict, spoilt.reset()[0])):
            with pytest.raises(ValueError, match=rf"observation\['{key}'\] has shape"):
                call()


class Follow(gymnasium.Env):
    """Pays for an action near `size` times the observation."""

    observation_space = spaces.Box(0, 1, (1,), np.float64)

    def __init__(self, low=-1, high=1, size=1, length=20):
        self.action_space = spaces.Box(low, high, (1,), np.float64)
        self.size, self.length, self.resets = size, length, 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps, self.resets, self.x = 0, self.resets + 1, self.np_random.random(1)
        return self.x, {}

    def step(self, action):
        assert action in self.action_space
        miss, self.x = abs(action[0] / self.size - self.x[0]), self.np_random.random(1)
        self.steps += 1
        return self.x, -miss, False, self.steps == self.length, {}


def miss(model, size=1):
    x = np.linspace(0, 1, 21)[:, None]
    return np.abs(model.predict(x, deterministic=True)[0] / size - x).mean()


@pytest.mark.parametrize(
    ("low", "high", "size"),
    [
        (-1e3, 1e3, 1),
        (-np.inf, np.inf, 1),
        (0, np.inf, 1),
        (-1e38, 0, -1),
        (0, 1e3, 700),
        (-np.inf, np.inf, 3e5),
    ],
)
def test_actions_of_the_useful_size_are_found_within_wide_bounds(low, high, size):
    model = agent(Follow(low, high, size), neat=False, fixed_hidden_nodes=0).learn(12_000)
    assert miss(model, size) < 0.15  # The best constant misses by 0.26.
    heir = agent(Follow(low, high, size))
    heir.set_parameters(model.get_parameters())
    for other in (heir, NEATAgent.load(saved(model)), agent(Follow(low, high, size), initial_champion=model)):
        assert miss(other, size) == pytest.approx(miss(model, size))


def test_a_chosen_action_scale_is_obeyed_and_a_found_one_is_announced():
    assert agent(Follow(-1e6, 1e6), action_scale=0).learn(40).policy.interface.actions.high == 1e6
    assert agent(Follow(5, np.inf), action_scale=7).learn(40).policy.interface.actions.high == 12
    with pytest.warns(UserWarning, match="keep within 2.5"):
        agent(Follow(-1e6, 1e6)).learn(1000)


@pytest.mark.parametrize(("size", "scales"), [(1, (2, 10)), (700, (0, 0))])
def test_the_trial_needs_no_seeded_episodes(size, scales):
    model = agent(WAYS["monitored"](partial(Follow, -1e3, 1e3, size))).learn(2500)
    assert scales[0] <= model.settings.action_scale <= scales[1]


def test_a_fixed_cost_does_not_hide_what_large_actions_gain():
    class Order(Follow):
        def step(self, action):
            observation, reward, *rest = super().step(action)
            return observation, reward - 0.05 * (action[0] > 0), *rest

    assert agent(Order(0, 1e3, 700)).learn(2500).settings.action_scale == 0


def test_it_learns_within_one_episode_that_fills_the_budget():
    env, ends = Follow(length=None), []
    model = agent(TimeLimit(env, 15_000), learning="shared")
    model.learn(15_000, lambda names, _: not ends.append(names["dones"][0]))
    assert miss(model) < 0.1
    assert (env.resets, sum(ends), [each["l"] for each in model.ep_info_buffer]) == (1, 1, [15_000])


@pytest.mark.parametrize("way", ["plain", "normalised", "monitored", "workers"])
def test_fragments_join_up_and_the_episode_still_ends_at_its_limit(way, monkeypatch):
    told, make = record_episodes(monkeypatch), partial(Counter, 10**9)
    with linked_by(InlineLink):
        env = make if way == "workers" else WAYS[way](make)
        agent(env, max_episode_steps=2400, n_workers=2 * (way == "workers")).learn(12_000).close()
    spans = [(episode.rewards[0] - 1, episode.rewards[-1]) for _, episode in told]
    assert {end - start for start, end in spans} == {200, 1200}
    assert {start for start, _ in spans} <= {0} | {end for _, end in spans}
    assert (max(spans)[1] == 2400) == (way != "monitored")  # Its environments cannot be reset alone.


def test_a_loaded_run_goes_on_in_fragments(monkeypatch):
    model = agent(Counter(10**9)).learn(1200)
    told = record_episodes(monkeypatch)
    NEATAgent.load(saved(model), Counter(10**9)).learn(400)
    assert [episode.steps for _, episode in told] == [200, 200]


def test_fragments_end_when_a_task_of_ordinary_length_turns_out_to_terminate(monkeypatch):
    class Late(Counter):
        def step(self, action):
            observation, reward, *_, info = super().step(action)
            return observation, reward, self.steps == 1300, False, info

    told = record_episodes(monkeypatch)
    agent(Late(), abandon_episodes=False).learn(2600)
    assert [episode.steps for _, episode in told] == [1000, 200, 100, 1300]


def test_an_episode_whose_rewards_never_vary_is_played_whole(monkeypatch):
    told = record_episodes(monkeypatch)
    agent(TransformReward(Counter(10**9), lambda _: 1.0), max_episode_steps=5000).learn(5000)
    assert [episode.steps for _, episode in told] == [5000]


def test_the_first_steps_noise_has_its_stated_distribution():
    normal, choices = np.zeros((2, 2000, 8, 2))
    for seed in range(2000):
        fill_prefix(normal[seed], np.empty(0, np.int64), seed, 0.0, True, False)
        fill_prefix(choices[seed], np.array([2, 4]), seed, 0.4, False, False)
    assert np.abs(np.cov(normal.reshape(2000, -1).T) - np.eye(16)).max() < 0.11 and abs(normal.mean()) < 0.02
    shares = np.bincount(choices[..., 1].astype(int).ravel()) / 16_000
    assert shares == pytest.approx([0.6, 0.1, 0.1, 0.1, 0.1], abs=0.015)
