import csv
import random

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.envs.classic_control import CartPoleEnv
from stable_baselines3 import PPO
from stable_baselines3.common import callbacks
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agent.toys import Counter, agent, same_champion, saved
from neat_rl_agent import NEATAgent


def test_both_ways_to_learn_give_the_same_model():
    usual = agent().learn(total_timesteps=5e2)
    assert isinstance(usual, BaseAlgorithm)
    assert usual.num_timesteps == 500
    for short in (
        agent(None).learn(gymnasium.make("CartPole-v1"), total_timesteps=500),
        agent(None).learn("CartPole-v1", 500),
        agent(None).learn(500, env=lambda: gymnasium.make("CartPole-v1")),
    ):
        assert saved(short).getvalue() == saved(usual).getvalue()


def test_an_agent_without_an_environment_says_so():
    model = NEATAgent()
    for call in (lambda: model.learn(10), lambda: model.predict(np.zeros(4)), lambda: saved(model)):
        with pytest.raises(ValueError, match=r"learn\(env\)"):
            call()


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"populaton_size": 5}, TypeError, "Did you mean 'population_size'"),
        ({"tensorbord_log": "x"}, TypeError, "Did you mean 'tensorboard_log'"),
        ({"policy": "ConvPolicy"}, ValueError, "policy must be one of.*CnnPolicy"),
        ({"policy": "CartPole-v1"}, ValueError, "environment comes second"),
        ({"env": "Cartpole-v1"}, ValueError, "Did you mean 'CartPole-v1'"),
        ({"env": 3}, TypeError, "env must be"),
        ({"seed": -1}, ValueError, "seed must be"),
    ],
)
def test_wrong_arguments_are_explained(keywords, error, message):
    with pytest.raises(error, match=message):
        NEATAgent(**keywords)


@pytest.mark.parametrize("budget", [-1, float("nan"), float("inf")])
def test_a_budget_must_be_a_count(budget):
    with pytest.raises(ValueError, match="total_timesteps"):
        agent().learn(budget)


def test_keywords_of_ppo_are_ignored_with_a_warning():
    with pytest.warns(UserWarning, match="n_steps, policy_kwargs: what tunes PPO does not apply"):
        model = NEATAgent("MlpLstmPolicy", n_steps=64, policy_kwargs={"ortho_init": False}, gamma=0.9)
    assert (model.gamma, model.settings.recurrent) == (0.9, True)


def test_learning_rate_steers_whichever_learner_is_in_use():
    assert NEATAgent(learning_rate=0.2).settings.learning_rate == 0.2
    assert NEATAgent(learning_rate=0.2, preset="paper").settings.individual_learning_rate == 0.2
    both = NEATAgent(learning_rate=0.2, preset="paper", individual_learning_rate=0.3)
    assert both.settings.individual_learning_rate == 0.3


@pytest.mark.parametrize("learning", ["shared", "individual"])
def test_a_schedule_is_followed(learning):
    asked = []

    def run(rate):
        model = agent(learning=learning, learning_rate=rate, cma=False).learn(2500)
        return model.history

    def stopping(progress):
        asked.append(progress)
        return 0.01 if progress > 0.9 else 0.0

    assert run(lambda _: 0.01) == run(0.01) != run(stopping)
    assert asked == sorted(asked, reverse=True)
    assert asked[0] == 1 and asked[-1] < 0.5


def test_one_seed_gives_one_model_and_no_global_generator_is_touched():
    def global_states():
        return repr((random.getstate(), np.random.get_state(), torch.get_rng_state().tolist()))  # noqa: NPY002

    before = global_states()
    first, second, other = (agent(seed=seed, learning="shared") for seed in (0, 0, 1))
    first.learn(800)
    second.learn(800, lambda names, _: second.predict(names["new_obs"]) is not None)
    assert same_champion(first, second) and first.history == second.history
    assert not same_champion(first, other.learn(800))
    agent(make_vec_env("CartPole-v1", 2, seed=0), seed=None).learn(100)
    assert global_states() == before


def test_a_callback_is_called_as_by_ppo():
    class Diary(callbacks.BaseCallback):
        def __init__(self):
            super().__init__()
            self.events = []

        def _on_training_start(self):
            self.events.append(("start", self.locals["total_timesteps"], self.locals["self"] is self.model))

        def _on_rollout_start(self):
            self.events.append("rollout")

        def _on_step(self):
            arrays = [self.locals[name] for name in ("new_obs", "actions", "rewards", "dones")]
            kinds = [(array.shape, array.dtype) for array in arrays]
            self.events.append((self.n_calls, self.num_timesteps, kinds, len(self.locals["infos"])))
            return True

        def _on_rollout_end(self):
            self.events.append("rolled out")

        def _on_training_end(self):
            self.events.append("end")

    ours, theirs = Diary(), Diary()
    agent(make_vec_env("CartPole-v1", 2)).learn(64, ours)
    PPO("MlpPolicy", make_vec_env("CartPole-v1", 2), n_steps=32, n_epochs=1, device="cpu").learn(64, theirs)
    assert ours.events == theirs.events


def test_false_from_a_callback_stops_at_once():
    env = Counter()
    model = agent(env).learn(1000, lambda names, _: names["self"].num_timesteps < 17)
    assert model.num_timesteps == env.total == 17


def test_evaluation_and_checkpoint_callbacks(tmp_path):
    stop = callbacks.StopTrainingOnRewardThreshold(60)
    evaluation = callbacks.EvalCallback(
        make_vec_env("CartPole-v1", seed=0),
        stop,
        n_eval_episodes=2,
        eval_freq=300,
        best_model_save_path=tmp_path,
    )
    checkpoints = callbacks.CheckpointCallback(300, tmp_path, save_replay_buffer=True)
    model = agent(learning="shared").learn(50_000, [evaluation, checkpoints])
    assert model.num_timesteps < 50_000 and evaluation.best_mean_reward >= 60
    assert same_champion(NEATAgent.load(tmp_path / "best_model"), model)
    early = NEATAgent.load(tmp_path / "rl_model_300_steps")
    early.load_replay_buffer(tmp_path / "rl_model_replay_buffer_300_steps.pkl")
    assert early.num_timesteps == 300 and early.replay_buffer.size > 0


def test_stopping_callbacks():
    episodes = callbacks.StopTrainingOnMaxEpisodes(4, verbose=1)
    assert agent(Counter(5), abandon_episodes=False).learn(1000, episodes).num_timesteps == 20
    patience = callbacks.StopTrainingOnNoModelImprovement(2)
    evaluation = callbacks.EvalCallback(
        make_vec_env(lambda: Counter(5)), callback_after_eval=patience, eval_freq=10
    )
    assert agent(Counter(5)).learn(1000, evaluation).num_timesteps == 40


def test_a_callback_may_change_the_environment_or_the_parameters():
    first, second = Counter(), Counter()

    def meddle(names, _):
        model = names["self"]
        if model.num_timesteps == 51:
            model.set_env(second)
        if model.num_timesteps == 72:
            model.set_parameters(model.get_parameters())
        return True

    agent(first).learn(100, meddle)
    assert (first.total, second.total) == (51, 49)


def test_logs_have_the_keys_of_sb3_and_of_the_search(tmp_path):
    model = agent(learning="shared")
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(3000, callbacks.LogEveryNTimesteps(1000), log_interval=None)
    rows = list(csv.DictReader((tmp_path / "progress.csv").read_text().splitlines()))
    assert [row["time/total_timesteps"] for row in rows] == ["1000", "2000", "3000"]
    keys = {key for row in rows for key, value in row.items() if value}
    assert keys >= {"rollout/ep_rew_mean", "rollout/ep_len_mean", "time/fps", "time/time_elapsed"}
    ours = ("n_species", "n_connections", "n_hidden", "td_error", "sigma", "learning_rate")
    assert keys >= {f"train/{name}" for name in ours}


def test_verbose_progress_bar_and_tensorboard(tmp_path, capsys):
    agent(Counter()).learn(100)
    assert capsys.readouterr() == ("", "")
    model = agent(Counter(), verbose=1, tensorboard_log=tmp_path).learn(2100, progress_bar=True)
    model.learn(100, reset_num_timesteps=False)
    printed = "".join(capsys.readouterr())
    assert "ep_rew_mean" in printed and "2,100/2,100" in printed
    events = EventAccumulator(str(tmp_path / "NEAT_1")).Reload().Scalars("rollout/success_rate")
    assert [(event.step, event.value) for event in events] == [(2048, 1), (2100, 1), (2200, 1)]


def test_parameters_move_between_agents_of_different_topologies(tmp_path):
    source = agent("Pendulum-v1", neat=False, seed=1).learn(400)
    source.save(tmp_path / "source")
    observations = np.random.default_rng(0).normal(size=(50, 3))
    takers = [agent("Pendulum-v1") for _ in range(2)]
    takers[0].set_parameters(source.get_parameters())
    takers[1].set_parameters(tmp_path / "source")
    takers += [
        agent("Pendulum-v1", initial_champion=each) for each in (source, source.champion, tmp_path / "source")
    ]
    for taker in takers:
        assert same_champion(taker, source)
        expected = source.predict(observations, deterministic=True)[0]
        np.testing.assert_allclose(
            taker.learn(200).predict(observations, deterministic=True)[0], expected, atol=1e-6
        )


def test_parameters_are_copies_and_are_checked():
    model = agent()
    parameters = model.get_parameters()
    parameters["policy"]["weights"] *= 0
    assert model.champion.weights.any()
    with pytest.raises(ValueError, match="names of the parameters"):
        model.set_parameters({"policy": {"weights": parameters["policy"]["weights"]}})
    model.set_parameters({"policy": {"weights": parameters["policy"]["weights"]}}, exact_match=False)
    assert not model.champion.weights.any()
    parameters["policy"]["links"][0, 0] = 999
    for wrong in (parameters, agent("Pendulum-v1").get_parameters()):
        with pytest.raises(ValueError, match="do not fit"):
            model.set_parameters(wrong)
    with pytest.raises(ValueError, match="does not fit"):
        agent(initial_champion=agent("Pendulum-v1"))


def test_set_env_takes_another_width_but_not_other_spaces():
    model = agent().learn(100)
    model.set_env(make_vec_env("CartPole-v1", 4))
    assert model.learn(100, reset_num_timesteps=False).num_timesteps == 200
    assert model.learn(100).num_timesteps == 100
    with pytest.raises(ValueError, match="spaces do not match"):
        model.set_env("Pendulum-v1")
    assert model.env_id == "CartPole-v1"


def test_the_environment_is_remembered():
    env = gymnasium.make("Pendulum-v1", g=3.0, max_episode_steps=50, render_mode="rgb_array")
    env.unwrapped.observation_names = ("cos", "sin", "speed")
    model = NEATAgent.load(saved(agent(env)))
    assert (model.env_id, model.env_kwargs) == ("Pendulum-v1", {"g": 3.0, "max_episode_steps": 50})
    assert (model.observation_names, model.action_names) == (["cos", "sin", "speed"], None)
    assert agent("CartPole-v1").get_env().render_mode == "rgb_array"
    assert agent("Reading-v0").env_id == "Reading-v0"


def test_an_id_renders_but_draws_no_decorations_while_nobody_looks(monkeypatch):
    modes, step = [], CartPoleEnv.step
    monkeypatch.setattr(CartPoleEnv, "step", lambda env, a: modes.append(env.render_mode) or step(env, a))
    model = agent("CartPole-v1").learn(50)
    assert modes == [None] * 50
    assert model.get_env().render().shape == (400, 600, 3)
    model.learn(1)
    assert modes[-1] == "rgb_array"
