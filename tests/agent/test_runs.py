"""Stopping and carrying on, and environments that misbehave."""

import copy
import pickle
import signal
import threading
import warnings

import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from agent.toys import Counter, Sabotage, agent, record_episodes, same_champion, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout import adapters
from neat_rl_agent.search import Search


def assert_usable(model):
    assert model.predict(np.zeros(4), deterministic=True)[0] in (0, 1)
    for each in (model, NEATAgent.load(saved(model), "CartPole-v1")):
        before = each.history.snapshots[-1].timesteps
        assert each.learn(600, reset_num_timesteps=False).history.snapshots[-1].timesteps > before


@pytest.mark.parametrize("make", [lambda: "Pendulum-v1", lambda: VecMonitor(make_vec_env("Pendulum-v1", 2))])
def test_many_short_calls_equal_one_long_one(make):
    pieces = agent(make(), learning="shared")
    for _ in range(30):
        pieces.learn(50, reset_num_timesteps=False)
    whole = agent(make(), learning="shared").learn(1500)
    assert whole.history.snapshots
    assert saved(pieces).getvalue() == saved(whole).getvalue()


@pytest.mark.parametrize("through_model", [False, True])
def test_an_episode_starts_again_if_the_environment_was_used_meanwhile(through_model, monkeypatch):
    told, env = record_episodes(monkeypatch), Counter(10)
    model = agent(env).learn(4)
    evaluate_policy(model, model.get_env() if through_model else env, 1, warn=False)
    model.learn(10, reset_num_timesteps=False)
    [(_, episode)] = told
    assert episode.inputs[:, 1].tolist() == list(range(11))


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_exception_from_the_environment_loses_nothing(error):
    def fail(*_):
        raise error

    model = agent(Sabotage(gymnasium.make("CartPole-v1"), 333, fail), learning="shared")
    with pytest.raises(error):
        model.learn(1000)
    assert model.num_timesteps == 332
    assert_usable(model)


@pytest.mark.parametrize("method", ["ask", "tell"])
def test_ctrl_c_waits_until_the_search_is_whole(method, monkeypatch):
    original, calls, handler = getattr(Search, method), [], signal.getsignal(signal.SIGINT)

    def interrupted(*arguments):
        if len(calls) == 9:
            signal.raise_signal(signal.SIGINT)
        calls.append(original(*arguments))
        return calls[-1]

    monkeypatch.setattr(Search, method, interrupted)
    model = agent()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
    try:
        with pytest.raises(KeyboardInterrupt):
            model.learn(5000)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(calls) == 10
    assert_usable(model)


def test_a_copy_trains_on_by_itself():
    model = agent(learning="shared").learn(500)
    before = saved(model).getvalue()
    copies = [copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    first, second = (saved(each.learn(500, reset_num_timesteps=False)).getvalue() for each in copies)
    assert first == second != before == saved(model).getvalue()


def test_learning_works_outside_the_main_thread():
    model = agent()
    thread = threading.Thread(target=model.learn, args=(300,))
    thread.start()
    thread.join()
    assert same_champion(model, agent().learn(300)) and model.num_timesteps == 300


@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: VecMonitor(DummyVecEnv([lambda: env]))])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
@pytest.mark.parametrize("what", ["reward", "observation"])
def test_a_value_that_is_not_finite_is_named_with_its_step(what, value, wrap):
    def spoil(observation, reward, *rest):
        return (observation, value, *rest) if what == "reward" else (observation + value, reward, *rest)

    model = agent(wrap(Sabotage(gymnasium.make("CartPole-v1"), 250, spoil)))
    with pytest.raises(ValueError, match=f"NaN or infinite {what}.*timestep 250 of the run"):
        model.learn(1000)
    assert_usable(model)


@pytest.mark.parametrize("learning", ["shared", "individual"])
@pytest.mark.parametrize("env", ["CartPole-v1", "Pendulum-v1"])
def test_a_diverging_learner_never_reaches_the_champion(env, learning):
    model = agent(env, learning=learning, learning_rate=1e30).learn(2500)
    assert np.abs(model.champion.weights).max() < 1e6
    assert same_champion(NEATAgent.load(saved(model)), model)


def test_an_endless_episode_is_cut_with_one_warning():
    with pytest.warns(UserWarning, match="cut at 2,000 steps") as caught:
        model = agent(Counter(10**9), abandon_episodes=False).learn(6000)
    assert len(caught) == 1
    assert [episode["l"] for episode in model.ep_info_buffer] == [2000] * 3


def test_a_declared_limit_or_the_setting_replaces_the_cap():
    with warnings.catch_warnings(action="error"):
        declared = agent(gymnasium.wrappers.TimeLimit(Counter(10**9), 2500)).learn(2500)
        chosen = agent(Counter(10**9), max_episode_steps=2000).learn(2000)
    assert [episode["l"] for model in (declared, chosen) for episode in model.ep_info_buffer] == [2500, 2000]


def test_the_monitor_that_the_agent_adds_is_bounded(monkeypatch):
    monkeypatch.setattr(adapters, "_MOST_MONITORED_EPISODES", 20)
    monitor = agent(Counter(1)).learn(100).get_env().envs[0]
    assert monitor.get_total_steps() == 100
    assert 10 <= len(monitor.get_episode_rewards()) <= 20
