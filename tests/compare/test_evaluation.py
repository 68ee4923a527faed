import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from compare.toys import Scripted, Toll
from neat_rl_agent import NEATAgent
from neat_rl_agent.compare import evaluation
from neat_rl_agent.compare.evaluation import Evaluator, within_reach


def one_by_one(model, env, episodes, prepare=lambda observation: observation):
    returns = []
    for seed in range(10_000, 10_000 + episodes):
        (observation, _), state, total, done = env.reset(seed=seed), None, 0.0, False
        while not done:
            action, state = model.predict(prepare(observation), state, deterministic=True)
            observation, reward, terminated, truncated, _ = env.step(action)
            total, done = total + reward, terminated or truncated
        returns.append(total)
    return returns


def short_cartpole():
    return gymnasium.make("CartPole-v1", max_episode_steps=40)


def nested_cartpole():
    env = short_cartpole()
    half = spaces.Box(-np.inf, np.inf, (2,))
    space = spaces.Dict(cart=half, pole=spaces.Tuple([half]))
    return TransformObservation(env, lambda x: {"cart": x[:2], "pole": (x[2:],)}, space)


@pytest.mark.parametrize(("make", "recurrent"), [(short_cartpole, True), (nested_cartpole, False)])
def test_batched_episodes_match_a_plain_loop(make, recurrent):
    model = NEATAgent("MlpPolicy", make(), seed=0, recurrent=recurrent, learning="none").learn(100)
    evaluator, expected = Evaluator(make, 23), one_by_one(model, make(), 23)
    assert len(set(expected)) > 1
    assert evaluator.returns(model) == expected
    assert evaluator.returns(model) == expected


def test_a_normalised_policy_gets_normalised_observations_and_raw_rewards():
    env = VecNormalize(make_vec_env(short_cartpole))
    env.obs_rms.mean[:], env.obs_rms.var[:] = 0.5, [1, 1, 1e-2, 1]
    model = PPO("MlpPolicy", env, seed=0)
    expected = one_by_one(model, short_cartpole(), 6, env.normalize_obs)
    assert expected != one_by_one(model, short_cartpole(), 6)
    assert Evaluator(short_cartpole, 6).returns(model) == expected
    assert env.obs_rms.count < 1


def test_episodes_are_played_again_only_when_an_action_changes():
    model, evaluator = Scripted(None, None, 0, None, learns_at=1), Evaluator(Toll, 100)
    assert evaluator.returns(model) == [0] * 100
    played = Toll.evaluation_steps
    assert evaluator.returns(model) == [0] * 100
    assert Toll.evaluation_steps == played
    model.advance()
    assert evaluator.returns(model) == [4] * 100


def test_screening_stops_early_only_when_the_threshold_is_out_of_reach():
    model = Scripted(None, None, 0, None)
    assert len(Evaluator(Toll, 100).returns(model, screen_for=1)) == 5
    assert len(Evaluator(Toll, 100).returns(model, screen_for=0)) == 100


def test_reach_is_students_bound_corrected_for_a_finite_set():
    returns = [3.0, 9.0, 4.0, 1.0, 7.0]
    bound = np.mean(returns) + stats.t.ppf(0.99, 4) * stats.sem(returns) * np.sqrt(0.95)
    assert within_reach(returns, 100, bound - 1e-6)
    assert not within_reach(returns, 100, bound + 1e-6)


def test_an_endless_episode_is_cut(monkeypatch):
    monkeypatch.setattr(evaluation, "STEP_LIMIT", 30)
    walks_into_the_wall = Scripted(None, None, 0, None)
    walks_into_the_wall.predict = lambda observation, **_: (np.zeros(len(observation), dtype=int), None)
    assert Evaluator(lambda: gymnasium.make("CliffWalking-v1"), 2).returns(walks_into_the_wall) == [-30, -30]
