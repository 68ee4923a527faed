"""Networks that widen, `net_arch`, the thorough preset, and learning rates that were meant for others."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from agent.toys import same_champion, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.learners.actor_critic import learner as actor_critic


def trained(env="Pendulum-v1", steps=3000, **keywords):
    return NEATAgent("MlpPolicy", env, seed=0, **{"updates_per_step": 0.05} | keywords).learn(steps)


def widths(network):
    return network.sizes[1:-1].tolist()


def test_networks_double_as_the_run_goes_on_and_a_saved_run_goes_on_exactly(monkeypatch):
    tuning = replace(actor_critic._TUNING, critics_double_at=(100, 150), actor_doubles_at=(100,))
    monkeypatch.setattr(actor_critic, "_TUNING", tuning)
    model = trained(cma=False)
    assert widths(model._search.shared.learner.actor) == [64, 64]
    loaded = NEATAgent.load(saved(model, include=["replay_buffer"]), "Pendulum-v1")
    model.set_env("Pendulum-v1")
    for each in (model, loaded):
        learner = each.learn(4500, reset_num_timesteps=False)._search.shared.learner
        assert (widths(learner.actor), widths(learner.critics[0])) == ([128, 128], [192] * 3)
    assert saved(loaded).getvalue() == saved(model).getvalue()


@pytest.mark.parametrize(
    ("net_arch", "actor", "critic"),
    [
        ([40, 16, 16], [48, 16, 16], [48, 16, 16]),
        ({"pi": [32], "qf": [80, 80]}, [32], [80, 80]),
        ([{"pi": [16], "vf": [32]}], [16], [32]),
    ],
)
def test_net_arch_sets_the_widths(net_arch, actor, critic):
    with warnings.catch_warnings(action="error", category=UserWarning):
        model = NEATAgent.load(saved(trained(policy_kwargs={"net_arch": net_arch})))
    learner = model._search.shared.learner
    assert (widths(learner.actor), widths(learner.critics[0])) == (actor, critic)


@pytest.mark.parametrize("net_arch", [[], [4096], "wide", [64] * 9])
def test_a_net_arch_that_cannot_be_followed_is_ignored_with_a_warning(net_arch):
    with pytest.warns(UserWarning, match="Ignoring policy_kwargs"):
        assert NEATAgent(policy_kwargs={"net_arch": net_arch}).settings.critic_widths == ()


def test_the_q_network_acts_for_itself_and_can_be_champion():
    model = trained(
        "Acrobot-v1", 9000, cma=False, updates_per_step=0.75, policy_kwargs={"net_arch": [32, 48]}
    )
    assert model.champion.n_hidden == 80 and model.history.crownings[-1].fitness > -200


def test_the_thorough_preset_spends_more_and_keywords_override_it():
    default, thorough = NEATAgent().settings, NEATAgent(preset="thorough", actor_widths=[32]).settings
    assert thorough.updates_per_step > default.updates_per_step and min(thorough.critic_widths) > 64
    assert thorough.actor_widths == (32,)


@pytest.mark.parametrize("rate", [1e-4, lambda left: 1e-4 * left], ids=["number", "schedule"])
def test_a_rate_for_another_algorithm_is_scaled_up_with_a_warning_unless_it_is_assigned(rate):
    with pytest.warns(UserWarning, match="learning_rate=0.0001 suits PPO or SAC.*multiplied by 10"):
        model = NEATAgent.load(saved(NEATAgent("MlpPolicy", "Pendulum-v1", rate)))
    assert model.lr_schedule(1.0) == pytest.approx(1e-4)
    assert model._search.shared.conditions.learning_rate == pytest.approx(1e-3)
    model.learning_rate = 1e-4
    assert model._search.shared.conditions.learning_rate == 1e-4


def test_calls_that_are_shorter_than_an_episode_learn_as_one_long_call_does():
    model = NEATAgent("MlpPolicy", "Pendulum-v1", seed=0, updates_per_step=0.05)
    for _ in range(20):
        model.learn(150)
    whole = trained()
    assert same_champion(model, whole) and model._search.shared.learner.updates > 0
    assert np.array_equal(model.replay_buffer.inputs, whole.replay_buffer.inputs)


@pytest.mark.parametrize(("env", "n_critics"), [("Pendulum-v1", 1), ("DoublePole-v0", 2)])
def test_critics_are_twins_only_where_episodes_terminate(env, n_critics):
    learner = NEATAgent.load(saved(trained(env, 6000, cma=False)))._search.shared.learner
    assert learner.updates and len(learner.critics) == n_critics
