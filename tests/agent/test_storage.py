import io
import json
import os
import pickle
import signal
import sys
import zipfile

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from agent.toys import agent, members_of, same_champion, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.environments import make_saved_env
from neat_rl_agent.storage import archive


@pytest.fixture(scope="module")
def model():
    return agent(learning="shared", population_size=6).learn(3000)


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as opened:
        for name, data in members.items():
            opened.writestr(name, data)
    return file


def as_npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def edited(model, edit, name="content.json"):
    members = members_of(saved(model))
    edit(content := json.loads(members[name]))
    return zipped(members | {name: json.dumps(content)})


@pytest.mark.parametrize(
    "keywords",
    [
        {"learning": "shared"},
        {"learning": "individual", "preset": "paper"},
        {"recurrent": True},
        {"neat": False},
    ],
)
@pytest.mark.parametrize("steps", [0, 7, 2222])
def test_a_loaded_run_goes_on_exactly_as_the_one_that_was_saved(keywords, steps):
    original = agent(population_size=6, max_episode_steps=40, **keywords).learn(steps)
    file = saved(original, include=["replay_buffer"])
    loaded = NEATAgent.load(file, "CartPole-v1")
    assert saved(loaded, include=["replay_buffer"]).getvalue() == file.getvalue()
    original.set_env("CartPole-v1")  # Like a load, this restarts the episode in play.
    for each in (original, loaded):
        each.learn(900, reset_num_timesteps=False)
    assert loaded.num_timesteps == steps + 900
    assert saved(loaded).getvalue() == saved(original).getvalue()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"population_size": 11},
        {"learning": "none"},
        {"learning": "individual"},
        {"preset": "paper"},
        {"cma": False},
    ],
)
def test_a_run_resumes_at_another_width_and_with_other_settings(model, changes):
    loaded = NEATAgent.load(saved(model), make_vec_env("CartPole-v1", 3), **changes)
    assert same_champion(loaded, model)
    for name, value in ({"population_size": 6} | changes).items():
        assert getattr(loaded.settings, name) == value
    loaded.learn(1800, reset_num_timesteps=False)
    assert loaded.num_timesteps == 4800
    assert loaded.history.snapshots[-1].timesteps > 3000


def test_changes_that_cannot_work_are_refused(model):
    with pytest.raises(ValueError, match="Start a new run"):
        NEATAgent.load(saved(model), recurrent=True)
    with pytest.raises(ValueError, match="spaces do not match"):
        NEATAgent.load(saved(model), "Acrobot-v1")
    with pytest.raises(TypeError, match="Did you mean 'gamma'"):
        NEATAgent.load(saved(model), gama=0.5)


def test_paths_follow_sb3(model, tmp_path):
    (tmp_path / "folder").mkdir()
    for given, written in [
        ("a", "a.zip"),
        ("b.zip", "b.zip"),
        ("new/c.v2", "new/c.v2"),
        ("folder", "folder.zip"),
    ]:
        model.save(str(tmp_path / given))
        assert (tmp_path / written).is_file()
        assert same_champion(NEATAgent.load(tmp_path / given), model)
    with open(tmp_path / "open", "wb") as file:
        model.save(file)
    with open(tmp_path / "open", "rb") as file:
        assert same_champion(NEATAgent.load(file), model)
    with pytest.raises(FileNotFoundError, match="no saved model"):
        NEATAgent.load(tmp_path / "absent")


def test_the_replay_buffer_is_saved_apart(model, tmp_path):
    model.save(tmp_path / "run")
    model.save_replay_buffer(tmp_path / "run")
    loaded = NEATAgent.load(tmp_path / "run")
    assert loaded.replay_buffer is None
    loaded.load_replay_buffer(tmp_path / "run")
    np.testing.assert_array_equal(loaded.replay_buffer.inputs, model.replay_buffer.inputs)
    with pytest.raises(ValueError, match="other observation or action spaces"):
        agent("Pendulum-v1").load_replay_buffer(tmp_path / "run")
    with pytest.raises(ValueError, match="holds a 'replay buffer', not a model"):
        NEATAgent.load(tmp_path / "run.replay")


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_in_mid_save_leaves_the_last_good_file(model, tmp_path):
    model.save(tmp_path / "run")
    good = (tmp_path / "run.zip").read_bytes()
    if (child := os.fork()) == 0:
        try:
            zipfile.ZipFile.close = lambda _: os.kill(os.getpid(), signal.SIGKILL)
            model.save(tmp_path / "run")
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert (tmp_path / "run.zip").read_bytes() == good


def test_a_failed_save_leaves_nothing_behind(model, tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        model.save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_files_that_are_not_models_get_clear_errors(model):
    whole, members = saved(model).getvalue(), members_of(saved(model))
    huge = io.BytesIO()
    np.lib.format.write_array_header_1_0(huge, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    for file, message in [
        (io.BytesIO(), "not a zip file"),
        (io.BytesIO(pickle.dumps({})), "not a zip file"),
        (io.BytesIO(whole[: len(whole) // 2]), "truncated or damaged"),
        (io.BytesIO(whole[:500] + bytes(50) + whole[550:]), "truncated or damaged"),
        (zipped({"notes.txt": "hello"}), "not saved by NEATAgent"),
        (saved(PPO("MlpPolicy", "CartPole-v1", device="cpu")), "another SB3 algorithm"),
        (
            edited(model, lambda header: header.update(version=archive.FORMAT_VERSION + 1), "format.json"),
            "newer.*Upgrade",
        ),
        (zipped(members | {"content.json": "[" * 100_000}), "damaged"),
        (zipped(members | {"float64.npy": huge.getvalue()}), "not a vector"),
        (zipped(members | {"float64.npy": as_npy(np.array([print]))}), "not a vector"),
        (edited(model, lambda content: content["root"].pop("search")), "'search' is missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            NEATAgent.load(file)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_JSON_BYTES"])
def test_the_size_limits_hold_for_loading_and_for_saving(model, limit, monkeypatch):
    file = saved(model)
    monkeypatch.setattr(archive, limit, len(file.getvalue()) + 1 if limit == "MAX_BYTES" else 1000)
    with pytest.raises(ValueError, match="too large"):
        NEATAgent.load(file)
    with pytest.raises(ValueError, match="too large"):
        saved(model)


def array_references(value):
    if isinstance(value, list) and len(value) == 3 and value[0] in archive.DTYPES:
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from array_references(part)


def test_no_array_that_a_kernel_reads_can_be_too_short(model):
    members = members_of(saved(model))
    content = json.loads(members["content.json"])
    search = content["root"]["search"]
    read_by_kernels = [content["scalings"], content["genomes"][-3:], content["topologies"][-2:]]
    read_by_kernels += [search["shared"][key] for key in ("learner", "shape", "statistics")]
    shapes = [shape for _, _, shape in array_references(read_by_kernels) if shape[0]]
    assert len(shapes) > 12
    for shape in shapes:
        shape[0] -= 1
        with pytest.raises(ValueError, match="cannot be loaded"):
            NEATAgent.load(zipped(members | {"content.json": json.dumps(content)}))
        shape[0] += 1


def test_a_connection_to_nowhere_is_refused(model):
    members = members_of(saved(model))
    _, start, _ = json.loads(members["content.json"])["topologies"][-1]["links"]
    pool = np.load(io.BytesIO(members["int64.npy"]))
    pool[start + 1] = 10**6
    with pytest.raises(ValueError, match="genes are malformed"):
        NEATAgent.load(zipped(members | {"int64.npy": as_npy(pool)}))


def test_a_saved_id_imports_nothing(model, tmp_path, monkeypatch):
    (tmp_path / "named_by_a_file.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    file = edited(model, lambda content: content["root"]["environment"].update(env_id="named_by_a_file:X-v0"))
    with pytest.raises(ValueError, match="If you trust that module"):
        make_saved_env(NEATAgent.load(file).env_id)
    assert "named_by_a_file" not in sys.modules
