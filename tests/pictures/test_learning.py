"""An agent with an encoder, as its user meets it."""

import io
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from gymnasium import spaces
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.envs import FakeImageEnv
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize, VecTransposeImage
from stable_baselines3.dqn import CnnPolicy

from agent.toys import Sampler, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main
from neat_rl_agent.cli._run import score
from neat_rl_agent.drawing import plot_model
from neat_rl_agent.learners.pictures.torch_pass import TorchPass
from pictures.toys import Spot, mean_reward, random_model, trained
from workers.inline import InlineLink, linked_by

PICTURES = np.random.default_rng(0).integers(256, size=(40, 6, 6, 1), dtype=np.uint8)
TWO = spaces.Discrete(2)


def actions(model, pictures=PICTURES):
    return model.predict(pictures, deterministic=True)[0].tolist()


def test_it_learns_from_pixels():
    assert mean_reward(trained(), Spot()) > 0.95


@pytest.mark.parametrize(("task", "least"), [({"has_codes": True}, 0.95), ({"is_continuous": True}, 0.8)])
def test_it_learns_from_codes_and_with_continuous_actions(task, least):
    model = NEATAgent(CnnPolicy, Spot(**task), seed=0, gamma=0.0).learn(4000)
    assert mean_reward(model, Spot(**task)) > least


def test_a_saved_model_trains_on_as_the_original_does():
    model, file = trained(), io.BytesIO()
    model.save(file, include=["replay_buffer"])
    loaded = NEATAgent.load(file, Spot())
    model.set_env(Spot())
    assert actions(loaded) == actions(model)
    ours, theirs = (saved(each.learn(200)).getvalue() for each in (model, loaded))
    assert ours == theirs


def test_parameters_carry_the_encoder_and_fine_tuning_starts_from_it():
    model, other = trained(), NEATAgent("CnnPolicy", Spot(), seed=1, gamma=0.0)
    other.set_parameters(model.get_parameters())
    assert actions(other) == actions(model)
    learner = other.learn(2100)._search.shared
    other.set_parameters(learner.learner.candidate(learner.conditions))
    assert mean_reward(other, Spot()) > 0.9


def test_an_encoder_that_does_not_fit_is_refused():
    model = trained()
    parameters = model.get_parameters()["policy"]
    for name, wrong in (("weights.1", np.zeros((3, 128))), ("convolutions", [[9, 9, 1, 1, 16]])):
        with pytest.raises(ValueError, match="encoder"):
            model.set_parameters({"policy": parameters | {f"encoder.0.{name}": wrong}})
    with pytest.raises(ValueError, match="does not fit the pictures"):
        NEATAgent("CnnPolicy", Sampler(spaces.Box(0, 1, (9, 4)), Spot().action_space), initial_champion=model)
    encoder = model._search.shared.learner.encoders[0]
    encoder.architecture = replace(encoder.architecture, n_codes=3)
    with pytest.raises(ValueError, match="could not be loaded"):
        saved(model)


def test_shrinking_drops_filters_and_keeps_the_return():
    model = trained()
    before = model.policy.network.encoders[0].n_weights
    model.shrink(1200, min_return=7)
    assert model.policy.network.encoders[0].n_weights < 0.7 * before
    assert mean_reward(model, Spot()) > 0.8
    assert actions(NEATAgent.load(saved(model))) == actions(model)
    assert float(score(model, 5).text.split()[0]) > 6  # As `neat-rl shrink` prints at its end.


def test_stacked_and_transposed_pictures_are_taken_either_way():
    def stacked():
        return VecFrameStack(DummyVecEnv([Spot, Spot]), 3)

    model = NEATAgent("CnnPolicy", VecTransposeImage(stacked(), skip=False), seed=0, buffer_size=200)
    model.learn(2100).set_env(stacked())
    last = PICTURES[:39].reshape(13, 6, 6, 3)
    assert model.learn(50).champion.scaling.encoders
    assert actions(model, last) == actions(model, last.transpose(0, 3, 1, 2))


def test_workers_play_with_the_encoder_and_callbacks_see_the_pictures():
    class Watcher(BaseCallback):
        def _on_step(self):
            seen.append(self.locals["new_obs"][0])
            rewards.append(self.locals["rewards"][0])
            return True

    seen, rewards = [], []
    with linked_by(InlineLink):
        model = NEATAgent.load(saved(trained()), Spot, n_workers=2)
        model.learn(200, callback=Watcher()).close()
    assert all(picture in Spot().observation_space and (picture == 250).sum() == 1 for picture in seen)
    assert np.mean(rewards) > 0.6


def test_another_device_trains_the_encoder_through_torch():
    model = NEATAgent.load(saved(trained()), Spot(), device="cpu:0", buffer_size=100).learn(400)
    assert isinstance(model._search.shared.learner._training[0]._pass, TorchPass)
    assert mean_reward(model, Spot()) > 0.9


def test_a_picture_in_a_dict_is_left_out_of_normalisation():
    space = spaces.Dict(eye=spaces.Box(0, 255, (16, 16), np.uint8), arm=spaces.Box(3, 9, (2,)))
    model = random_model(space, spaces.Box(-1, 1, (2,)))
    expected = model.predict(observation := space.sample(), deterministic=True)[0]
    venv = VecNormalize(
        DummyVecEnv([lambda: Sampler(space, model.action_space)]), norm_obs_keys=["arm"], clip_obs=1e6
    )
    model.set_env(venv)
    venv.reset()
    assert model.predict(venv.normalize_obs(observation), deterministic=True)[0] == pytest.approx(
        expected, 1e-4
    )


def test_show_draws_the_filters(tmp_path):
    trained().save(tmp_path / "spot")
    result = CliRunner().invoke(main, ["show", str(tmp_path / "spot.zip"), "--only", "filters"])
    assert "16 + 128 filters" in result.output
    figure = plot_model(trained(), observation=PICTURES[0], max_connections=10)
    assert len(figure.axes[0].images) == 16 + 16 + 1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: NEATAgent("CnnLstmPolicy", Spot()), "VecFrameStack"),
        (lambda: NEATAgent("MlpPolicy", FakeImageEnv(), preset="paper"), "does not work with pictures"),
        (lambda: NEATAgent("CnnPolicy", Spot(), max_connections=50), "shrink after learn"),
        (lambda: NEATAgent("CnnPolicy", VecNormalize(DummyVecEnv([Spot]))), "norm_obs=False"),
        (lambda: NEATAgent("CnnPolicy", Sampler(spaces.MultiBinary((800, 800)), TWO)), "500,000 values"),
        (lambda: NEATAgent("CnnPolicy", Spot()).shrink(99, teacher=trained()), "takes no teacher"),
        (lambda: NEATAgent.load(saved(trained()), encoder=False), "other inputs"),
        (lambda: trained().predict(PICTURES[0] / 255), "has fractions"),
        (lambda: trained().predict(np.full((6, 6, 1), np.nan)), "NaN"),
        (lambda: trained().predict(np.zeros((6, 5, 1))), r"shape \(6, 5, 1\)"),
        (lambda: plot_model(NEATAgent("MlpPolicy", Spot()), filters=True), "no filters"),
    ],
)
def test_what_cannot_work_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_many_flat_inputs_are_taken():
    model = NEATAgent("MlpPolicy", Sampler(spaces.Box(0, 1, (16_384,)), TWO), seed=0).learn(10)
    assert NEATAgent.load(saved(model)).predict(model.observation_space.sample())[0] in (0, 1)
