"""Models with memory cells, as users save, copy, draw and hand them on."""

import io
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box

from agent.toys import saved
from export.models import CELLS, Sampler, random_model
from fixtures.facts import actions_for
from memory.tasks import Recall, first, flagged
from neat_rl_agent import NEATAgent
from neat_rl_agent.drawing import plot_model
from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.rollout import roll_out

RELEASED = Path(__file__).parents[1] / "fixtures" / "v1" / "memory.zip"
OBSERVATIONS = np.random.default_rng(0).uniform(-2, 2, (30, 4)).astype(np.float32)


def sampler():
    return Sampler(Box(-2, 2, (4,)), Box(-1, 1, (8,)), observation_names=["cue", "flag", "bell", "noise"])


def recurrent(env, **settings):
    return NEATAgent("MlpLstmPolicy", env, seed=0, **settings)


def acted(model, observations=OBSERVATIONS):
    state, actions = None, []
    for observation in observations:
        action, state = model.predict(observation, state, deterministic=True)
        actions.append(action)
    return np.array(actions)


@pytest.fixture(scope="module")
def model():
    return random_model(sampler(), recurrent=True, cells=CELLS)


def test_predict_acts_as_training_does_and_starts_anew_where_an_episode_does(model):
    episode = roll_out(sampler(), Request(model.champion.network, 1), model.policy.interface, 50)
    assert episode.steps > 5
    np.testing.assert_allclose(acted(model, episode.inputs[:-1, :4]), episode.actions, atol=1e-6)
    state = None
    for step, observation in enumerate(OBSERVATIONS[:12]):
        actions, state = model.predict(np.stack([observation] * 2), state, np.array([False, step == 7]), True)
    np.testing.assert_allclose(actions, [acted(model)[11], acted(model, OBSERVATIONS[7:12])[-1]])


@pytest.mark.parametrize("room", [6, 16, 20])
def test_cells_travel_by_file_parameters_and_initial_champion(model, room):
    copies = [NEATAgent.load(saved(model)), recurrent(sampler(), memory_cells=room, initial_champion=model)]
    copies.append(recurrent(sampler(), memory_cells=room))
    copies[-1].set_parameters(model.get_parameters())
    for copy in copies:
        np.testing.assert_allclose(acted(NEATAgent.load(saved(copy))), acted(model), atol=1e-6)
        assert copy.champion.cells == model.champion.cells == CELLS


def test_cells_that_do_not_fit_are_refused(model):
    with pytest.raises(ValueError, match="memory_cells of at least 6"):
        recurrent(sampler(), memory_cells=2, initial_champion=model)
    for column, value in ((0, 4), (1, 9), (3, np.nan), (4, 1000)):
        parameters = model.get_parameters()
        parameters["policy"]["memory_cells"][0, column] = value
        with pytest.raises(ValueError, match="memory cells"):
            recurrent(sampler()).set_parameters(parameters)


def test_a_released_recurrent_model_and_its_replay_carry_over_to_a_run_with_cells():
    old = NEATAgent.load(RELEASED, gymnasium.make("CartPole-v1"), learning="shared")
    observations, new = (OBSERVATIONS / 20).tolist(), recurrent("CartPole-v1")
    for source in (RELEASED, old.get_parameters()):
        new.set_parameters(source)
        assert np.array_equal(actions_for(new, observations), actions_for(old, observations))
    old.learn(1500).save_replay_buffer(file := io.BytesIO())
    new.load_replay_buffer(io.BytesIO(file.getvalue()))
    assert np.array_equal(new.replay_buffer.inputs[:, :8], old.replay_buffer.inputs)
    assert new.learn(600).replay_buffer.size > old.replay_buffer.size


def test_a_run_saved_with_its_replay_goes_on_finding_cells():
    model = recurrent(Recall(first), updates_per_step=0.1).learn(3000)
    loaded = NEATAgent.load(saved(model, include=["replay_buffer"]), Recall(flagged))
    assert np.array_equal(loaded.replay_buffer.seeds, model.replay_buffer.seeds)
    assert [cell.once for cell in loaded.champion.cells] == [True]
    assert any(cell.gates for cell in loaded.learn(6000).champion.cells)


def test_the_drawing_names_each_cell_and_no_spare_input(model):
    texts = {text.get_text() for text in plot_model(model, history=False).axes[0].texts}
    names = {"first cue", "latest cue at flag or bell", "first bell at flag", "flag, 4 back"}
    assert names | {"0.8-trace of bell", "sum of flag at bell, 1 back"} < texts
    assert model.policy.network.n_inputs == 8 + len(CELLS)
