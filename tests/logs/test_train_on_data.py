import json
import shlex
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from click.testing import CliRunner

from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main

FAST = "--updates 200 --eval-episodes 1 --seed 0 -q"


@pytest.fixture(autouse=True)
def beside_a_log(tmp_path, monkeypatch):
    """Of a controller that pushes the cart to where the pole is falling."""
    monkeypatch.chdir(tmp_path)
    observations = np.random.default_rng(0).normal(0, 0.1, (500, 4))
    rows = np.column_stack([observations, observations[:, 2:].sum(axis=1) > 0])
    np.savetxt("pushes.csv", rows, delimiter=",", header="obs_0,obs_1,obs_2,obs_3,action")


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def test_a_log_alone_gives_a_model_that_can_be_scored_later():
    result = run(f"train --data pushes.csv {FAST}")
    assert (result.exit_code, "Score" in result.stdout) == (0, False)
    assert run(f"train --resume pushes --data pushes.csv {FAST}").exit_code == 0
    assert json.loads(run("evaluate pushes --env CartPole-v1 -n 3 --json").stdout)["mean"] > 100
    assert "came from a log" in run("evaluate pushes --env Acrobot-v1").stderr


def test_the_environment_scores_and_is_trained_in_only_if_steps_are_asked_for():
    assert "Score" in run(f"train CartPole-v1 --data pushes.csv {FAST} -o a").stdout
    assert (NEATAgent.load("a").num_timesteps, NEATAgent.load("a").env_id) == (0, "CartPole-v1")
    assert run(f"train CartPole-v1 --data pushes.csv {FAST} --steps 50 -o b").exit_code == 0
    assert NEATAgent.load("b").num_timesteps == 50


def test_a_resumed_run_still_has_the_log():
    run(f"train CartPole-v1 --data pushes.csv {FAST} -o a")
    assert run("train --resume a --steps 50 --eval-episodes 0 -q").exit_code == 0
    model = NEATAgent.load("a")
    model.load_replay_buffer("a")
    assert model._started().shared.log.size >= 500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--data pushes.csv --steps 10", "need an environment"),
        ("CartPole-v1 --updates 10", "needs a log"),
        ("--data pulls.csv", "no file pulls.csv"),
        ("Acrobot-v1 --data pushes.csv", "`observations`, row 0 (line 2): the shape is (4,); expected (6,)"),
    ],
)
def test_a_mistake_is_named_and_replaces_no_model(arguments, message):
    Path("old.zip").write_text("old")
    result = run(f"train {arguments} -o old --force")
    assert (bool(result.exit_code), message in result.stderr) == (True, True)
    assert Path("old.zip").read_text() == "old"


def test_an_interruption_says_that_nothing_was_saved(monkeypatch):
    monkeypatch.setattr(NEATAgent, "learn_offline", Mock(side_effect=KeyboardInterrupt))
    result = run("train --data pushes.csv")
    assert (result.exit_code, "nothing was saved" in result.stderr) == (130, True)
    assert not list(Path().glob("*.zip"))
