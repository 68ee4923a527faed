"""Learning from logs, and training on from a good policy."""

import io
from functools import cache

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from stable_baselines3.common.monitor import Monitor

from agent.toys import same_champion, saved, score
from neat_rl_agent import NEATAgent


class Slider(gymnasium.Env):
    """Bring x to 0. The best return is about -1.5, and that of doing nothing is -15."""

    observation_space = Box(-3, 3, (1,))

    def __init__(self, is_discrete=False):
        self.action_space = Discrete(3, start=-1) if is_discrete else Box(-2, 2, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.steps = self.np_random.choice([-1, 1]) * self.np_random.uniform(0.5, 1), 0
        return np.float32([self.x]), {}

    def step(self, action):
        push = 0.1 * action[0] if np.ndim(action) else 0.15 * action
        self.x, self.steps = float(np.clip(self.x + push, -3, 3)), self.steps + 1
        return np.float32([self.x]), -abs(self.x), False, self.steps == 20, {}


@cache
def log_of(is_discrete):
    """Of a timid and noisy policy, which earns about -9."""
    env, rng, rows = Slider(is_discrete), np.random.default_rng(0), []
    for seed in range(150):
        seen, is_over = env.reset(seed=seed)[0], False
        while not is_over:
            action = np.clip(-0.6 * seen + rng.normal(0, 0.6, 1), -2, 2).astype(np.float32)
            action = int(np.rint(action[0] / 1.2).clip(-1, 1)) if is_discrete else action
            after, reward, _, is_over, _ = env.step(action)
            rows.append((seen, action, reward, is_over))
            seen = after
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("observations", "actions", "rewards", "timeouts"), columns, strict=True))


def offline(is_discrete, without=(), updates=3000, **keywords):
    data = {name: column for name, column in log_of(is_discrete).items() if name not in without}
    model = NEATAgent("MlpPolicy", seed=0, **keywords)
    return model.learn_offline(data, updates, action_space=Slider(is_discrete).action_space)


def played(model, data):
    return model.predict(data["observations"], deterministic=True)[0]


@pytest.mark.parametrize("is_discrete", [False, True])
def test_rewards_lift_it_above_the_log_and_above_cloning(is_discrete):
    own = log_of(is_discrete)["rewards"].sum() / 150
    model, clone = offline(is_discrete), offline(is_discrete, ["rewards"])
    assert model.num_timesteps == 0
    assert score(model, Slider(is_discrete)) > max(own, score(clone, Slider(is_discrete))) + 1


def test_without_rewards_it_clones_the_mean_and_if_stochastic_the_noise():
    data, model = log_of(False), offline(False, ["rewards"], stochastic=True)
    assert np.abs(played(model, data) + 0.6 * data["observations"]).mean() < 0.08
    assert model.predict(np.zeros((500, 1)))[0].std() == pytest.approx(0.6, rel=0.2)


def test_the_log_goes_with_the_replay_and_a_later_learn_trains_on_it(monkeypatch):
    model, buffer = offline(False, updates=1000), io.BytesIO()
    model.save_replay_buffer(buffer)
    apart = NEATAgent.load(saved(model))
    assert same_champion(apart, model)
    apart.load_replay_buffer(buffer)
    for each in (apart, NEATAgent.load(saved(model, include=["replay_buffer"]))):
        assert np.array_equal(each._search.shared.log.inputs, model._search.shared.log.inputs)
    log, drawn = apart._search.shared.log, []
    monkeypatch.setattr(log, "draw", lambda *given: drawn.append(given) or type(log).draw(log, *given))
    assert apart.observation_space != Slider.observation_space
    assert score(apart.learn(Slider(), 3000), Slider()) > score(model, Slider()) - 0.5
    NEATAgent.load(saved(apart), Slider())
    assert drawn


def test_a_limit_on_connections_holds_offline():
    model = offline(False, updates=1000, max_connections=20)
    assert model.champion.n_connections <= 20
    assert score(model, Slider()) > -9


def test_one_hot_states_and_wide_bounds():
    data = {"observations": np.arange(300) % 3, "actions": np.arange(300) % 3 * 1e3 + 0.5}
    spaces = {"observation_space": Discrete(3), "action_space": Box(-np.inf, np.inf, ())}
    model = NEATAgent("MlpPolicy", seed=0).learn_offline(data, 1000, **spaces)
    assert played(model, data) == pytest.approx(data["actions"], abs=50)
    data["actions"], spaces["action_space"] = data["observations"], Discrete(3)
    model = NEATAgent("MlpPolicy", seed=0).learn_offline(data, 1000, **spaces)
    assert np.array_equal(played(model, data), data["actions"])


def test_what_does_not_fit_is_refused():
    with pytest.raises(ValueError, match='learning="shared"'):
        offline(False, learning="none")
    with pytest.raises(ValueError, match="is not this agent's"):
        NEATAgent("MlpPolicy", Slider()).learn_offline(log_of(True), action_space=Discrete(3))
    with pytest.raises(ValueError, match="total_updates"):
        offline(False, updates=-1)


@pytest.mark.parametrize("is_discrete", [False, True])
@pytest.mark.parametrize("way", ["initial_champion", "set_parameters", "load"])
def test_training_on_from_a_good_policy_never_plays_like_a_beginner(way, is_discrete):
    good, env = trained(is_discrete), Monitor(Slider(is_discrete))
    if way == "load":
        model = NEATAgent.load(saved(good), env, abandon_episodes=False)
    else:
        start = good if way == "initial_champion" else None
        model = NEATAgent("MlpPolicy", env, seed=1, initial_champion=start, abandon_episodes=False)
        if way == "set_parameters":
            model.set_parameters(good.get_parameters())
    model.learn(3000)
    assert score(good, Slider(is_discrete)) > -3
    assert np.quantile(env.get_episode_rewards(), 0.03) > -6


@cache
def trained(is_discrete):
    return NEATAgent("MlpPolicy", Slider(is_discrete), seed=0, cma=False).learn(3000)
