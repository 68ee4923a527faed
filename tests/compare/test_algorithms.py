import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO, TD3
from stable_baselines3.common.noise import NormalActionNoise

from neat_rl_agent.compare import Algorithm, algorithms, zoo
from neat_rl_agent.compare.algorithms import _usual_policy, build, count_parameters, reason_to_skip, setup_for


def built(algorithm, env_id):
    return build(algorithm, setup_for(algorithm, env_id), lambda: gymnasium.make(env_id), seed=0)


def test_tuned_settings_reach_the_model():
    ppo = built(Algorithm("ppo"), "CartPole-v1")
    assert (ppo.n_envs, ppo.n_steps, ppo.get_vec_normalize_env()) == (8, 32, None)
    assert [ppo.lr_schedule(left) for left in (1, 0.5, 0)] == pytest.approx([1e-3, 5e-4, 0])
    normaliser = built(Algorithm("ars"), "Pendulum-v1").get_vec_normalize_env()
    assert (normaliser.norm_obs, normaliser.norm_reward) == (True, False)


def test_sac_is_counted_without_its_critics():
    sac = built(Algorithm("sac", {"policy_kwargs": "dict(net_arch=[5])", "buffer_size": 10}), "Pendulum-v1")
    assert sac.learning_rate == 1e-3
    assert count_parameters(sac) == (3 * 5 + 5) + 2 * (5 + 1)


def test_recurrent_ppo_is_tuned_and_counted_with_its_actors_lstm():
    assert setup_for(Algorithm("recurrent-ppo"), "Acrobot-v1").settings["policy"] == "MlpLstmPolicy"
    small = Algorithm("recurrent-ppo", {"policy_kwargs": "dict(net_arch=[], lstm_hidden_size=3)"})
    assert count_parameters(built(small, "CartPole-v1")) == 4 * 3 * (4 + 3 + 2) + 2 * (3 + 1)
    assert (
        type(built(small, "ReadingAfterstates-v0").policy).__name__ == "RecurrentMultiInputActorCriticPolicy"
    )


def test_settings_are_labelled_by_where_they_come_from():
    assert setup_for(Algorithm("ppo"), "CartPole-v1").tuning == "tuned"
    assert setup_for(Algorithm("ppo"), "Swimmer-v99").source.split(", ")[1].startswith("Swimmer-v")
    assert setup_for(Algorithm("ppo", tuned=False), "CartPole-v1").settings == {}
    for env_id in ("Reading-v0", "mine/CartPole-v1", "CarRacing-v3"):
        assert setup_for(Algorithm("ppo"), env_id).tuning == "default"
    own = setup_for(Algorithm("ppo", {"n_steps": 7}), "CartPole-v1")
    assert (own.tuning, own.settings["n_steps"], own.settings["n_envs"]) == ("custom", 7, 8)


def test_an_unlisted_task_gets_the_zoo_s_default_entry():
    ars = built(Algorithm("ars"), "DoublePole-v0")
    assert (type(ars.policy).__name__, ars.n_delta) == ("ARSLinearPolicy", 2)
    setup = setup_for(Algorithm("ars"), "DoublePole-v0")
    assert setup.tuning == "default" and setup.source.endswith(", default")
    assert setup_for(Algorithm("ars", tuned=False), "DoublePole-v0").settings == {}
    hidden = built(Algorithm("ars", {"policy_kwargs": {"net_arch": [3]}}), "DoublePole-v0")
    assert type(hidden.policy).__name__ == "ARSPolicy"
    td3 = built(Algorithm(TD3, {"buffer_size": 10}), "Pendulum-v1")
    assert type(td3.action_noise) is NormalActionNoise


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn", "sac", "ars", "ppo_lstm"])
def test_every_zoo_entry_can_be_read(algorithm):
    for entry in zoo._entries(algorithm).values():
        assert isinstance(zoo.as_arguments(entry).get("policy_kwargs", {}), dict)


def test_zoo_notation_is_parsed_and_not_run():
    parsed = zoo.as_arguments({"policy_kwargs": "dict(activation_fn=nn.ReLU, net_arch=dict(pi=[4]))"})
    assert parsed == {"policy_kwargs": {"activation_fn": torch.nn.ReLU, "net_arch": {"pi": [4]}}}
    with pytest.raises(ValueError, match="cannot read the setting policy_kwargs"):
        zoo.as_arguments({"policy_kwargs": "dict(net_arch=print(1))"})


@pytest.mark.parametrize(
    ("name", "env_id", "reason"),
    [
        ("dqn", "Pendulum-v1", "DQN cannot take Box actions"),
        ("sac", "CartPole-v1", "SAC cannot take Discrete actions"),
        ("ppo", "Blackjack-v1", "PPO cannot take Tuple observations"),
        ("neat", "Blackjack-v1", None),
    ],
)
def test_an_unsuitable_space_is_named(name, env_id, reason):
    assert reason_to_skip(Algorithm(name), gymnasium.make(env_id)) == reason


def test_ars_is_skipped_without_its_package(monkeypatch):
    env = gymnasium.make("CartPole-v1")
    monkeypatch.setattr(algorithms.importlib.util, "find_spec", lambda name: None)
    assert "pip install sb3-contrib" in reason_to_skip(Algorithm("ars"), env)


@pytest.mark.parametrize(("side", "policy"), [(60, "CnnPolicy"), (12, "MlpPolicy")])
def test_sb3_gets_its_filters_for_a_picture_that_they_fit(side, policy):
    assert _usual_policy(PPO, Box(0, 255, (side, side, 3), np.uint8)) == policy
