import errno
import os
import shlex
import signal
import subprocess
import sys
from unittest.mock import Mock

import gymnasium
import pytest
from click.testing import CliRunner

from agent.toys import Sabotage, agent
from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main
from neat_rl_agent.cli._run import Score
from neat_rl_agent.cli.options import parse_assignments
from neat_rl_agent.cli.terminal import is_closed_pipe
from neat_rl_agent.interrupts import TERMINATIONS

FAST = "--learning none --eval-episodes 2"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    monkeypatch.setitem(gymnasium.registry, "Mine-v0", None)
    del gymnasium.registry["Mine-v0"]
    yield
    gymnasium.registry["Mine-v0"] = None  # For monkeypatch to remove.


def train(arguments):
    return CliRunner().invoke(main, ["train", *arguments.split()], catch_exceptions=False)


def register_sabotaged(at, spoil):
    gymnasium.register("Mine-v0", lambda: Sabotage(gymnasium.make("CartPole-v1").unwrapped, at, spoil))


def test_help_imports_nothing_heavy():
    script = """
import sys
from neat_rl_agent.cli import main
main(["--help"], standalone_mode=False)
assert not {"torch", "numba", "matplotlib"} & set(sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert all(name in printed for name in ("train", "evaluate", "compare", "read", "show", "export"))


def test_train_reports_saves_and_resumes(tmp_path):
    result = train(
        "Pendulum-v1 --steps 600 --seed 0 --eval-episodes 2 --env-kwargs g=3.5 --set population_size=7"
    )
    assert result.exit_code == 0
    for expected in ("600/600", "2 fresh episodes", "connections", "Pendulum-v1.zip"):
        assert expected in result.output
    assert train("--resume Pendulum-v1 --steps 400 --eval-episodes 0 --set gamma=0.9").exit_code == 0
    model = NEATAgent.load("Pendulum-v1")
    model.load_replay_buffer("Pendulum-v1")
    assert (model.num_timesteps, model.env_kwargs) == (1000, {"g": 3.5})
    assert (model.settings.population_size, model.settings.gamma) == (7, 0.9)
    assert model.replay_buffer.size > 600


def test_another_run_is_never_overwritten(tmp_path):
    agent().save("CartPole-v1")
    before = (tmp_path / "CartPole-v1.zip").read_bytes()
    assert "CartPole-v1_2.zip" in train(f"CartPole-v1 --steps 50 {FAST}").output
    assert "--force" in train(f"CartPole-v1 --steps 50 -o CartPole-v1 {FAST}").output
    assert (tmp_path / "CartPole-v1.zip").read_bytes() == before
    train(f"CartPole-v1 --steps 50 -o CartPole-v1 --force {FAST}")
    assert NEATAgent.load("CartPole-v1").num_timesteps == 50


@pytest.mark.parametrize("signal_number", [None, *TERMINATIONS])
def test_an_interrupted_run_is_saved_and_resume_finishes_it(signal_number):
    pending = [True]

    def interrupt(*result):
        if pending and pending.pop():
            signal.raise_signal(signal_number) if signal_number else signal.default_int_handler(0, None)
        return result

    register_sabotaged(301, interrupt)
    result = train(f"Mine-v0 --steps 500 -o run {FAST}")
    assert result.exit_code == 130 and "neat-rl train --resume run.zip" in result.output
    assert NEATAgent.load("run").num_timesteps == 300
    assert train("--resume run.zip --eval-episodes 0").exit_code == 0
    assert NEATAgent.load("run").num_timesteps == 500


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
def test_a_hangup_saves_in_spite_of_a_second_one_and_is_ignored_under_nohup(monkeypatch):
    def hang_up(*result):
        signal.raise_signal(signal.SIGHUP)
        return result

    register_sabotaged(101, hang_up)
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert train(f"Mine-v0 --steps 200 -o nohup {FAST}").exit_code == 0
    finally:
        signal.signal(signal.SIGHUP, before)

    def sync(_):
        if os.path.exists("run.zip"):
            hang_up()

    monkeypatch.setattr(os, "fsync", sync)
    assert train(f"Mine-v0 --steps 200 -o run {FAST}").exit_code == 130
    assert [NEATAgent.load(name).num_timesteps for name in ("nohup", "run")] == [200, 100]


def test_the_hint_after_an_interrupted_shrink_repeats_its_options(monkeypatch):
    agent().save("big")
    monkeypatch.setattr(NEATAgent, "shrink", Mock(side_effect=KeyboardInterrupt))
    options = (
        "--steps 2000000 --min-return 123.456789 --tolerance 0.2 --env-kwargs sutton_barto_reward=True -q"
    )
    output = CliRunner().invoke(main, f"shrink big -o 'a b' {options}").output
    assert shlex.split(output.partition("with:")[2]) == ["neat-rl", "shrink", *options.split(), "a b.zip"]


def test_checkpoints_are_written_during_the_run():
    found = []

    def look(*result):
        found.append(NEATAgent.load("run").num_timesteps)
        return result

    register_sabotaged(150, look)
    train(f"Mine-v0 --steps 150 -o run --checkpoint-seconds 0 --set max_episode_steps=20 {FAST}")
    assert 130 <= found[0] < 150


def test_an_environment_from_the_current_folder(tmp_path):
    (tmp_path / "my_envs.py").write_text(
        "import gymnasium\ngymnasium.register('Mine-v0', 'gymnasium.envs.classic_control:CartPoleEnv')"
    )
    assert train(f"my_envs:Mine-v0 --steps 50 {FAST}").exit_code == 0
    assert NEATAgent.load("Mine-v0").env_id == "my_envs:Mine-v0"
    del gymnasium.registry["Mine-v0"], sys.modules["my_envs"]
    assert "If you trust that module" in train("--resume Mine-v0").output
    assert train(f"my_envs:Mine-v0 --resume Mine-v0 --steps 50 {FAST}").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Name an environment"),
        ("cartpole-v1", "Did you mean 'CartPole-v1'"),
        ("Pendulum-v0", "Pendulum-v1"),
        ("absent:Thing-v0", "Could not import 'absent'"),
        ("CartPole-v1 --env-kwargs gravity=2", "unexpected keyword argument 'gravity'"),
        ("CartPole-v1 --env-kwargs gravity", "KEY=VALUE"),
        ("CartPole-v1 --set populaton_size=2", "Did you mean 'population_size'"),
        ("CartPole-v1 --set gamma=2", "gamma must be"),
        ("CartPole-v1 --steps nan", "--steps"),
        ("--resume absent", "no saved model"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(arguments, message, tmp_path):
    result = train(arguments)
    assert result.exit_code != 0
    assert message in result.output.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_assignments_take_json_python_and_plain_text():
    texts = ["a=1e-3", "b=True", "c=false", "d=[1, 2]", "e=my file.txt", "f=x=y", '{"g": null}', "h-i='3'"]
    expected = {"a": 0.001, "b": True, "c": False, "d": [1, 2], "e": "my file.txt", "f": "x=y", "g": None}
    assert parse_assignments(texts) == expected | {"h_i": "3"}


@pytest.mark.parametrize("is_closed", [True, False])
def test_a_pipe_that_windows_has_closed_ends_a_command_quietly(is_closed, monkeypatch):
    error = OSError(errno.EINVAL, "Invalid argument")
    monkeypatch.setattr(sys, "stdout", Mock(flush=Mock(side_effect=error if is_closed else None)))
    monkeypatch.setattr(sys, "platform", "win32")
    assert is_closed_pipe(error) == is_closed


@pytest.mark.parametrize(("share", "is_suggested"), [(0.9, True), (0.1, False)])
def test_the_thorough_preset_is_suggested_when_the_environment_takes_most_of_the_time(
    share, is_suggested, tmp_path, monkeypatch
):
    monkeypatch.setattr("neat_rl_agent.cli._run.train_and_save", lambda *_: 1.0)
    monkeypatch.setattr("neat_rl_agent.cli._run.score", lambda *_: Score("", share))
    result = CliRunner().invoke(main, ["train", "CartPole-v1", "-o", str(tmp_path / "model")])
    assert result.exit_code == 0 and ("--preset thorough" in result.stderr) == is_suggested
