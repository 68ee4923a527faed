"""Someone else's model file is only data."""

import errno
import json
import os
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import gymnasium
import pytest
from click.testing import CliRunner
from gymnasium.envs.classic_control import CartPoleEnv

from agent.toys import Sabotage, agent, members_of, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main

FAST = "--steps 60 --learning none --eval-episodes 0"


@pytest.fixture(autouse=True)
def given(tmp_path, monkeypatch):
    """The arguments with which Open-v0 has been made."""
    given = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("click.get_app_dir", lambda name: tmp_path / "home" / name)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    register(monkeypatch, lambda **kwargs: given.append(kwargs) or CartPoleEnv())
    return given


def register(monkeypatch, make):
    spec = gymnasium.envs.registration.EnvSpec("Open-v0", make, max_episode_steps=20)
    monkeypatch.setitem(gymnasium.registry, "Open-v0", spec)


def run(line, **keywords):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False, **keywords)


def forge(change, model=None):
    members = members_of(saved(model or agent("Open-v0")))
    content = json.loads(members["content.json"])
    change(content["root"])
    with zipfile.ZipFile("theirs.zip", "w") as file:
        for name, data in (members | {"content.json": json.dumps(content)}).items():
            file.writestr(name, data)


def test_only_the_module_that_the_user_names_and_its_own_imports_are_run(tmp_path):
    for name in ("gym", "cv2", "cloudpickle", "loky", "tempfile", "colorama", "coverage"):
        Path(f"{name}.py").write_text(f"open('{name} ran', 'w'); raise ImportError")
    Path("mine.py").write_text("import limits, gymnasium; gymnasium.register('Mine-v0', 'pole:Pole')")
    Path("pole.py").write_text("from gymnasium.envs.classic_control import CartPoleEnv as Pole")
    Path("limits.py").write_text("")
    lines = [
        f"train mine:Mine-v0 {FAST} --workers 1 -o ночь",
        "compare mine:Mine-v0 --algos neat-no-learning --seeds 1 --timesteps 60 --eval-episodes 1 --jobs 2",
    ]
    script = (
        f"from neat_rl_agent.cli import main\nfor line in {lines}: main(line.split(), standalone_mode=False)"
    )
    environ = os.environ | {"PYTHONIOENCODING": "cp1252"}  # As a pipe has on Windows.
    printed = subprocess.check_output([sys.executable, "-P", "-c", script], env=environ).decode("ascii")
    assert "Final return" in printed and Path("ночь.zip").exists()
    assert not list(tmp_path.glob("* ran"))


@pytest.mark.parametrize(
    "command", ["evaluate theirs -n 1", "evaluate theirs -n 1 --env Open-v0", f"train --resume theirs {FAST}"]
)
@pytest.mark.parametrize(
    "kwargs",
    [
        {"a": "/etc/x"},
        {"a": [{"b": "~"}]},
        {"a": {"../x": 1}},
        {"a": "beside"},
        {"log_to": "new"},
        {"a": "C:x"},
    ],
)
def test_no_path_from_a_file_reaches_the_environment_unseen(command, kwargs, given):
    Path("beside.csv").touch()
    forge(lambda root: root["environment"].update(env_kwargs=kwargs))
    given.clear()
    refused = run(command)
    assert refused.exit_code == 1 and repr(*kwargs.values()) in refused.output and not given
    assert run(f"{command} --allow-paths").exit_code == 0 and given == [kwargs]


def test_plain_words_and_the_users_own_paths_need_no_agreement(given):
    forge(lambda root: root["environment"].update(env_kwargs={"map_name": "8x8", "corpus": "/etc/x"}))
    assert run("evaluate theirs -n 1 --env-kwargs corpus=mine.txt").exit_code == 0
    assert given[-1] == {"map_name": "8x8", "corpus": "mine.txt"}
    run(f"train Open-v0 {FAST} -o mine --env-kwargs corpus=mine.txt")
    assert run("evaluate mine -n 1").exit_code == run(f"train --resume mine {FAST}").exit_code == 0
    os.replace("theirs.zip", "mine.zip")
    assert run("evaluate mine -n 1").exit_code == 1


def test_on_a_terminal_the_user_is_asked_once(monkeypatch):
    forge(lambda root: root["environment"].update(env_kwargs={"corpus": "a.txt"}))
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda _: True, raising=False)
    answers = [run("evaluate theirs -n 1", input=answer) for answer in ("n\n", "y\n", "")]
    assert [(each.exit_code, "a.txt" in each.output) for each in answers] == [
        (1, True),
        (0, True),
        (0, False),
    ]


def test_a_files_text_reaches_neither_the_terminal_nor_a_suggested_command_as_code(monkeypatch):
    forge(lambda root: root["environment"].update(env_id="$(x)\x1b[2J\n:Open-v0"))
    outputs = [run(f"train --resume theirs {FAST}", color=True).output]
    register(monkeypatch, lambda: Sabotage(CartPoleEnv(), 5, lambda *_: sys.exit(3)))
    stopped = run(f"train --resume theirs -o 'a b;c' {FAST}", color=True).output
    assert shlex.split(stopped.partition("Carry on with:")[2]) == [
        "neat-rl",
        "train",
        "--resume",
        "a b;c.zip",
    ]
    forge(lambda root: root["environment"].update(env_id="CartPole-v1", env_kwargs={"\x1b[2J": 1}))
    outputs.append(run("evaluate theirs", color=True).output)
    assert all("\x1b" not in output and r"\x1b" in output for output in outputs)


@pytest.mark.parametrize(
    "settings",
    [
        {"evaluation_episodes": 4 * 10**9},
        {"add_link_attempts": 4 * 10**9},
        {"population_size": 100_000, "neat": False, "fixed_hidden_nodes": 256},
    ],
)
def test_settings_that_would_not_fit_in_memory_are_refused(settings):
    forge(lambda root: root["search"]["shared"]["settings"].update(settings))
    for make in (lambda: NEATAgent.load("theirs"), lambda: agent(**settings)):
        with pytest.raises(ValueError, match=f"the limit is 4 GB. Use a smaller {next(iter(settings))}"):
            make()
    assert NEATAgent.load("theirs", **{next(iter(settings)): 5}).env_id == "Open-v0"


def test_the_state_of_a_search_cannot_ask_for_a_huge_batch():
    forge(
        lambda root: root["search"]["scheduler"]["state"]["detector"]["test"].update(batch_size=10**9),
        agent("Open-v0").learn(99),
    )
    with pytest.raises(ValueError, match="from 1 to 48 episodes"):
        NEATAgent.load("theirs")
    forge(lambda root: root["search"]["shared"].update(task_steps=1, task_episodes=10**9))
    assert NEATAgent.load("theirs")._search.shared.batch_size == 1


def test_a_run_whose_disk_fills_up_goes_on_and_is_saved_elsewhere(tmp_path, monkeypatch):
    replace = os.replace

    def replace_once(new, old):
        if old.parent == tmp_path and old.exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(new, old)

    (tmp_path / "other").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "other"))
    monkeypatch.setattr(os, "replace", replace_once)
    result = run(f"train Open-v0 {FAST} -o run --checkpoint-seconds 0")
    [rescued] = tmp_path.glob("other/*/run.zip")
    assert "Warning: A checkpoint could not be saved" in result.output and str(rescued) in result.output
    assert [NEATAgent.load(path).num_timesteps for path in ("run", rescued)] == [0, 60]
