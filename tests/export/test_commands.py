"""`neat-rl evaluate`, `show` and `export`, and the pictures."""

import errno
import json
import os
import re
import runpy
import sys
from unittest.mock import Mock

import gymnasium
import numpy as np
import pytest
from click.testing import CliRunner
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete
from matplotlib.colors import to_hex
from matplotlib.patches import PathPatch
from PIL import Image
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from export.models import Sampler, random_model
from learners.oracles import conditions_for
from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main
from neat_rl_agent.drawing import plot_model, recording
from neat_rl_agent.drawing.champion import NEGATIVE, POSITIVE
from neat_rl_agent.drawing.wiring import Wiring
from neat_rl_agent.export.simulation import Simulation
from neat_rl_agent.learners.actor_critic.learner import ActorCritic
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.search.history import Promotion
from neat_rl_envs import AfterstateWrapper


@pytest.fixture(scope="module")
def trained():
    return NEATAgent("MlpPolicy", "CartPole-v1", seed=0, learning="none").learn(2000)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_model(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    trained.save("cartpole")


def command(line, exit_code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result.output if exit_code else result.stdout


def returns_by_predict(model, env, seeds, steps=1000):
    returns = []
    for seed in seeds:
        observation, state, total = env.reset(seed=seed)[0], None, 0.0
        for _ in range(steps):
            action, state = model.predict(observation, state, deterministic=True)
            observation, reward, terminated, truncated, _ = env.step(action)
            total += reward
            if terminated or truncated:
                break
        returns.append(total)
    return returns


def texts(figure):
    return [text.get_text() for holder in (figure, *figure.axes) for text in holder.texts]


def test_evaluate_scores_as_predict_does_in_the_environment_as_it_was_made():
    model = random_model(gymnasium.make("Pendulum-v1", g=3.0), recurrent=True)
    model.save("pendulum")
    for options, gravity in (("", 3.0), ("--env Pendulum-v1", 3.0), ("--env-kwargs g=12", 12)):
        result = json.loads(command(f"evaluate pendulum -n 2 --seed 5 --json {options}"))
        expected = returns_by_predict(model, gymnasium.make("Pendulum-v1", g=gravity), [5, 6])
        assert result["returns"] == pytest.approx(expected)
    assert f"{np.mean(expected):.2f}" in command("evaluate pendulum -n 2 --seed 5 --env-kwargs g=12")


def test_evaluate_needs_no_vecnormalize():
    env = VecNormalize(DummyVecEnv([lambda: gymnasium.make("Pendulum-v1")]))
    env.obs_rms.update(np.random.default_rng(0).normal(3, 2, (50, 3)))
    random_model(env).save("normalised")
    random_model("Pendulum-v1").save("plain")
    assert command("evaluate normalised -n 1") == command("evaluate plain -n 1")


def test_evaluate_restores_the_afterstate_wrapper():
    env = AfterstateWrapper(gymnasium.make("Reading-v0"))
    model = random_model(env, learning="individual")
    model.save("reader")
    result = json.loads(command("evaluate reader -n 2 --max-steps 30 --json"))
    assert result["returns"] == pytest.approx(returns_by_predict(model, env, [0, 1], 30))


def test_a_module_that_a_model_names_is_imported_only_when_the_user_names_it(tmp_path, monkeypatch):
    (tmp_path / "own_pole.py").write_text(
        "import gymnasium\n"
        "gymnasium.register('OwnPole-v0', 'gymnasium.envs.classic_control:CartPoleEnv', max_episode_steps=9)"
    )
    model = random_model("CartPole-v1")
    monkeypatch.setattr(model._environment, "env_id", "own_pole:OwnPole-v0")
    model.save("stranger")
    assert "--env" in command("evaluate stranger", exit_code=1)
    command("export stranger policy.json")
    assert "own_pole" not in sys.modules
    assert "OwnPole-v0" in command("evaluate stranger -n 1 --env own_pole:OwnPole-v0")
    del sys.modules["own_pole"], gymnasium.registry["OwnPole-v0"]


def test_a_gif_moves_at_the_environments_speed_and_says_when_it_is_cut(monkeypatch):
    random_model("Pendulum-v1").save("pendulum")
    command("evaluate pendulum -n 1 --max-steps 8 --video films/swing.gif")
    with Image.open("films/swing.gif") as gif:
        assert (gif.size, gif.n_frames, gif.info["duration"]) == ((500, 500), 5, 70)
    monkeypatch.setattr(recording, "_MOST_GIF_PIXELS", 300_000)
    assert "cut short" in command("evaluate pendulum -n 1 --max-steps 8 --video swing.gif")


def test_a_video_has_a_frame_for_each_step():
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    command("evaluate cartpole -n 1 --max-steps 4 --video pole.mp4 --video-episodes 2")
    assert ffmpeg.count_frames_and_secs("pole.mp4")[0] == 10


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluate missing", "no saved model"),
        ("show missing", "no saved model"),
        ("export missing policy.py", "no saved model"),
        ("evaluate cartpole --env CartPol-v1", "CartPole-v1"),
        ("evaluate cartpole --env Pendulum-v1", "observation space"),
        ("evaluate cartpole --video pole.txt", ".gif"),
        ("evaluate cartpole --video pole.mp4", "pip install imageio-ffmpeg"),
        ("show cartpole -o cartpole.zip", ".png"),
        ("show cartpole --inputs a,b", "Expected 4 observation names"),
        ("export cartpole policy.java", ".onnx"),
        ("export cartpole policy.c policy.py --precision int16", "policy.py"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(line, cause, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    (message,) = command(line, exit_code=1).splitlines()
    assert cause in message
    assert [path.name for path in tmp_path.iterdir()] == ["cartpole.zip"]


def test_export_writes_each_file_and_replaces_none_unless_forced(trained, tmp_path):
    (tmp_path / "policy.py").write_text("mine")
    assert "--force" in command("export cartpole policy.py", exit_code=1)
    assert (tmp_path / "policy.py").read_text() == "mine"
    command("export cartpole policy.py -o out/policy.JSON --force")
    network = json.loads((tmp_path / "out/policy.JSON").read_text())
    assert network == runpy.run_path("policy.py")["NETWORK"]
    assert sum(len(node["weights"]) for node in network["nodes"]) == trained.champion.n_connections


def test_evaluate_clips_as_vecnormalize_did_in_training():
    env = VecNormalize(DummyVecEnv([lambda: gymnasium.make("Pendulum-v1")]), clip_obs=0.3)
    model = random_model(env, learning="none").learn(150)
    model.save("clipped")
    model.export("policy.py")
    policy, plain, total = runpy.run_path("policy.py")["Policy"](), gymnasium.make("Pendulum-v1"), 0
    observation = plain.reset(seed=0)[0]
    for _ in range(20):
        observation, reward, *_ = plain.step(np.float32(policy.act(observation)))
        total += reward
    assert json.loads(command("evaluate clipped -n 1 --max-steps 20 --json"))["mean"] == pytest.approx(total)


def test_export_says_what_c_costs_and_earns_and_warns_of_a_loss(trained, monkeypatch):
    assert "Return" not in command("export cartpole plain.c")
    mean = json.loads(command("evaluate cartpole -n 10 --json"))["mean"]
    line = "export cartpole policy.c --precision int16 --eval-episodes 10 --force"
    printed = command(line)
    in_int16 = re.search(rf"([\d.]+) in int16, and {mean:.2f} for the champion", printed)
    assert float(in_int16[1]) == pytest.approx(mean, rel=0.1)
    assert "no state" in printed and "multiplications" in printed
    assert not CliRunner().invoke(main, line).stderr
    monkeypatch.setattr(Simulation, "act", lambda *_: 0)
    assert "Warning: int16 loses" in CliRunner().invoke(main, line).stderr
    random_model(Sampler(Box(-1, 1, (2,)), Discrete(2))).save("nameless")
    assert "Return: not measured" in command("export nameless other.c --precision float32")


@pytest.mark.parametrize(
    "line",
    [
        "export cartpole old.c --force",
        "show cartpole -o old.png",
        "evaluate cartpole -n 1 --max-steps 2 --video old.gif",
    ],
)
def test_a_full_disk_leaves_the_old_file_and_names_it(line, tmp_path, monkeypatch):
    (name,) = (word for word in line.split() if word.startswith("old"))
    (tmp_path / name).write_text("good")
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.ENOSPC, "No space left")))
    assert f"Cannot write {name}: No space left" in command(line, exit_code=1)
    assert (tmp_path / name).read_text() == "good" and len(list(tmp_path.iterdir())) == 2


def test_show_writes_a_picture_in_which_names_stay_text(trained):
    assert f"{trained.champion.n_connections} connections" in command(r"show cartpole --outputs $\bad{$,<b>")
    with Image.open("cartpole.png") as picture:
        assert picture.width > 1000 and np.asarray(picture).std() > 10


def test_the_history_marks_each_champion_with_the_part_that_produced_it(trained, monkeypatch):
    parts = enumerate(["neat", "learning", "cma", "neat"], 1)
    promotions = [Promotion(100 * i, part, float(i), 10, 0) for i, part in parts]
    monkeypatch.setattr(trained._search.shared.champion, "promotions", promotions)
    fitness, size, species = plot_model(trained, network=False).axes
    assert {mark.get_label(): mark.get_offsets().tolist() for mark in fitness.collections} == {
        "NEAT (2)": [[100, 1], [400, 4]],
        "learning (1)": [[200, 2]],
        "CMA-ES (1)": [[300, 3]],
    }
    assert size.lines[0].get_ydata()[-1] == trained.champion.n_connections
    assert list(species.lines[0].get_ydata()) == [each.n_species for each in trained.history.snapshots]


def test_a_lines_colour_and_width_show_its_weights_sign_and_strength():
    names = {"observation_names": ["far", "near", "speed"], "action_names": ["push"]}
    model = random_model(Sampler(Box(-1, 1, (3,)), Box(-1, 1, (1,)), **names), changes=0)
    model.set_parameters(model.champion.with_network_weights(np.array([2.0, -1.0, 0.25, 0.5])))
    figure = plot_model(model)
    lines = [patch for patch in figure.axes[0].patches if isinstance(patch, PathPatch)]
    far, near, speed = sorted(lines, key=lambda line: line.get_path().vertices[0, 1])
    assert [to_hex(line.get_edgecolor()) for line in (far, near, speed)] == [POSITIVE, NEGATIVE, POSITIVE]
    assert far.get_linewidth() > near.get_linewidth() > speed.get_linewidth()
    assert {"far", "near", "speed", "push", "2.00", "-1.00", "0.25", "0.50"} <= set(texts(figure))
    assert "This model has not been trained." in texts(figure)


def test_inputs_and_outputs_without_names_are_named_after_their_spaces():
    observations = Dict({"goal": Box(-1, 1, (2,)), "room": Discrete(2, start=1)})
    model = random_model(Sampler(observations, MultiDiscrete([2, 2])), recurrent=True)
    assert {"goal[1]", "room = 2", "change in goal[0]", "action[1] = 0"} <= set(texts(plot_model(model)))


def test_of_a_large_network_the_strongest_connections_are_drawn():
    model = random_model(Sampler(Box(-1, 1, (500,)), Discrete(3)), changes=0)
    found = texts(plot_model(model, history=False, max_connections=10))
    assert "the 10 strongest" in found[0]
    assert {f"{weight:.2f}" for weight in sorted(model.champion.weights, key=abs)[-10:]} <= set(found)


def test_the_connections_drawn_of_a_dense_actor_join_its_inputs_to_its_outputs():
    conditions = conditions_for(Shape(11, np.array([], int), 3, 3, np.ones(11, bool)))
    network = ActorCritic.create(conditions).candidate(conditions).network
    wiring = Wiring.of(network, [*"abcdefghijk"], [*"xyz"], 100)
    fed = set(wiring.inputs)
    for link in sorted(wiring.links, key=lambda link: link.target):
        fed |= {link.target} if link.source in fed else set()
    assert len(wiring.links) == 100 and fed >= set(wiring.outputs)
