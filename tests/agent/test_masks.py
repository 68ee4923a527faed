"""Action masks, from the environment to the backups and to `predict`."""

from dataclasses import replace
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from agent.toys import Masked, agent, record_episodes, saved
from learners.oracles import conditions_for
from neat_rl_agent import NEATAgent
from neat_rl_agent.compare.evaluation import Evaluator
from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.individual_learning import learn_from
from neat_rl_agent.learners.q_learning.learner import QLearner
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.learners.table import ValueTable
from workers.inline import InlineLink, linked_by

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


class MaskingVecEnv(DummyVecEnv):
    def action_masks(self):
        return np.stack([env.unwrapped.mask for env in self.envs])


WAYS = {
    "wrapped": lambda: gymnasium.Wrapper(Masked()),
    "normalised": lambda: VecNormalize(DummyVecEnv([Masked] * 2)),
    "monitored": lambda: VecMonitor(DummyVecEnv([Masked] * 2)),
    "subprocesses": lambda: SubprocVecEnv([Masked] * 2, "fork"),
    "async": lambda: AsyncVectorEnv([Masked] * 2, context="fork"),
    "its own method": lambda: MaskingVecEnv([Masked] * 2),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_step_is_told_with_its_own_mask(way, monkeypatch):
    told = record_episodes(monkeypatch)
    agent(WAYS[way]()).learn(200).get_env().close()
    for _, episode in told:
        assert np.array_equal(episode.masks[:-1], episode.inputs[:-1] > 0.5)
        known = not episode.terminated and way not in ("monitored", "its own method")
        assert np.array_equal(episode.masks[-1], known & (episode.inputs[-1] > 0.5))


@pytest.mark.parametrize(
    "keywords", [{"learning": "shared"}, {"preset": "paper", "learning": "individual"}, {"n_workers": 2}]
)
@pytest.mark.parametrize(
    "space", [spaces.Discrete(4, start=2), spaces.MultiDiscrete([3, 2]), spaces.MultiBinary(2)]
)
def test_no_masked_action_is_played(space, keywords):
    make = partial(Masked, space)
    with linked_by(InlineLink):
        model = agent(make, cma=False, **keywords).learn(600)
    model.close()
    model = NEATAgent.load(saved(model, include=["replay_buffer"]))
    assert evaluate_policy(model, DummyVecEnv([make] * 3), 30, deterministic=False, warn=False)[0] >= 0
    assert len(Evaluator(make, 6).returns(model)) == 6


def two_states(shape):
    """In state 0 only option 0 is allowed, and it leads back there. In state 1 option 1 pays."""
    inputs, masks = np.eye(2)[[0, 0]], np.array([[True, False]] * 2)
    stay = Episode(inputs, np.zeros((1, 1)), np.zeros(1), False, masks=masks)
    return stay, Episode(np.eye(2)[[1, 1]], np.ones((1, 1)), np.ones(1), True, masks=np.ones((2, 2), bool))


@pytest.fixture
def small():
    return agent(Masked(spaces.Discrete(2)), learning="individual")


@pytest.mark.parametrize("last_mask", [[True, False], [False, False]], ids=["known", "lost"])
def test_a_masked_options_value_reaches_no_backup(small, last_mask):
    shape, settings = small.policy.interface.shape, small.settings
    stay = replace(two_states(shape)[0], masks=np.array([[True, False], last_mask]))
    replay, learned = Replay.create(shape, 100), []
    replay.add(stay)
    for tempting in (0.0, 50.0):
        weights = np.array([0.1, 0.2, 0.3, 0, 0, tempting])  # The last is the masked option's bias.
        genome, _ = learn_from(small.champion.with_network_weights(weights), stay, shape, settings, 1.0)
        learned.append(genome.network.weights[:3])
    assert np.array_equal(*learned) and np.allclose(learned[0], [0.1, 0.2, 0.3]) != any(last_mask)

    conditions = conditions_for(shape, gamma=0.5, rate=0.0, phi=0.0)
    critic = QLearner.create(conditions)
    critic.network.state[:2] = 0
    for row in (0, 1):
        critic.network.layers(row)[-1][-1, 2] = 50  # So Q is -25 for option 0, and 25 for the masked one.
    critic.update(1, replay, ReturnStatistics.of(replay, 0.5, False), conditions)
    assert critic.td_error == pytest.approx(12.5 if any(last_mask) else 0)


def test_the_table_hopes_for_nothing_from_a_masked_option_and_needs_one_mask_a_state(small):
    shape = small.policy.interface.shape
    conditions = conditions_for(shape, gamma=0.5)
    table, (stay, win) = ValueTable.create(conditions), two_states(shape)
    for episode in [stay] * 200 + [win]:
        assert table.observe(episode, conditions)
    table.update(1, None, None, conditions)
    assert table.values[1, 0, 0] < 0.02 < 1 < table.values[1, 0, 1]
    assert not table.observe(replace(stay, masks=np.ones((2, 2), bool)), conditions)


def test_predict_takes_masks_and_names_what_is_wrong_with_them():
    model = NEATAgent(MaskableActorCriticPolicy, Masked(spaces.MultiDiscrete([3, 2])), seed=0)
    batch, masks = np.zeros((2, 5)), np.array([[0, 0, 1, 1, 0], [0, 1, 0, 0, 1]])
    assert model.predict(batch, action_masks=masks)[0].tolist() == [[2, 0], [1, 1]]
    assert model.predict(batch[0], action_masks=[[True, False, False], [False, True]])[0].tolist() == [0, 1]
    for wrong, message in [
        ([1, 1, 1, 0, 0], "allows nothing"),
        ([1, 1], r"shape \(2,\)"),
        (masks.T, "shape"),
        ([0, 1, 2, 3, 4], "True or 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(batch, action_masks=wrong)
    with pytest.warns(UserWarning, match="learned with action masks"):
        model.predict(batch)


def test_a_mask_that_allows_nothing_is_an_error_unless_masking_is_off():
    env = Masked()
    env.action_masks, env.is_strict = lambda: [False] * 4, False
    with pytest.raises(ValueError, match="mask allows nothing"):
        agent(env).learn(10)
    assert agent(env).learn(10, use_masking=False).num_timesteps == 10
