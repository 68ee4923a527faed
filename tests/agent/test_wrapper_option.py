import json
import shlex
import sys
from pathlib import Path

import gymnasium
import pytest
from click.testing import CliRunner

from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main
from neat_rl_agent.rollout.adapters import as_vec_env
from neat_rl_agent.rollout.inspection import Description, describe

MODULE = """
import gymnasium

class Bonus(gymnasium.RewardWrapper):
    def reward(self, reward):
        return reward + 1

def tenfold(env):
    return gymnasium.wrappers.TimeLimit(gymnasium.wrappers.TransformReward(env, lambda r: 10 * r), 3)

def forgetful(env):
    Bonus(env)
"""
BOTH = "--wrapper my_wrappers:Bonus --wrapper my_wrappers:tenfold"
NAMES = ["my_wrappers:Bonus", "my_wrappers:tenfold"]
FAST = "--steps 60 --learning none --eval-episodes 1 -q"


@pytest.fixture(autouse=True)
def in_folder_with_wrappers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    Path("my_wrappers.py").write_text(MODULE)
    yield
    sys.modules.pop("my_wrappers", None)


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def saved_wrappers():
    return NEATAgent.load("m")._environment.wrappers


def test_wrappers_apply_in_order_in_every_command_and_are_recorded():
    assert "Score:   60.00" in run(f"train CartPole-v1 {BOTH} {FAST} -o m").output
    assert "Score:   60.00" in run(f"train --resume m {BOTH} {FAST}").output
    assert "Score:   60.00" in run(f"shrink m {BOTH} --steps 200 --eval-episodes 1 -q").output
    assert (saved_wrappers(), NEATAgent.load("m").env_kwargs) == (NAMES, {})
    result = run(f"evaluate m {BOTH} -n 2 --json")
    assert json.loads(result.stdout)["returns"] == [60, 60]
    assert ", ".join(NAMES) in result.stderr


def test_workers_play_under_the_wrappers():
    assert run(f"train CartPole-v1 {BOTH} {FAST} --workers 1 -o m").exit_code == 0
    assert NEATAgent.load("m")._episode_num == 20


def test_a_model_names_its_wrappers_and_never_imports_them():
    run(f"train CartPole-v1 {BOTH} {FAST} -o m")
    del sys.modules["my_wrappers"]
    for line in ("evaluate m", "evaluate m --env CartPole-v1", "shrink m", "train --resume m"):
        result = run(line)
        assert result.exit_code == 1
        assert BOTH in result.stderr
    assert ", ".join(NAMES) in run("export m -o m.c --eval-episodes 1").output
    result = run("evaluate m --wrapper none -n 1 --max-steps 2")
    assert "Score:  2.00" in result.stdout
    assert ", ".join(NAMES) in result.stderr
    assert run(f"train --resume m --wrapper none {FAST}").exit_code == 0
    assert "my_wrappers" not in sys.modules
    assert saved_wrappers() == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Bonus", "module:Class"),
        ("my_wrapers:Bonus", "Could not import 'my_wrapers'"),
        ("my_wrappers:bonus", "Did you mean 'Bonus'"),
        ("my_wrappers:forgetful", "must return an environment"),
        ("gymnasium.wrappers:FrameStackObservation", "stack_size"),
    ],
)
def test_a_bad_wrapper_is_named(name, message):
    result = run(f"train CartPole-v1 --wrapper {name}")
    assert (result.exit_code, message in result.stderr) == (1, True)


def test_the_record_outlives_a_change_to_the_same_environment_wrapped_in_python():
    before = Description("CartPole-v1", wrappers=NAMES)

    def kept(env):
        return describe(as_vec_env(env), before).wrappers

    assert kept(gymnasium.wrappers.ClipReward(gymnasium.make("CartPole-v1"), 0, 1)) == NAMES
    assert kept(gymnasium.wrappers.ClipReward(gymnasium.make("Acrobot-v1"), 0, 1)) == []
    assert kept(gymnasium.make("CartPole-v1")) == []
