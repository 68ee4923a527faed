import importlib.util
import pickle
import sys
import threading

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecNormalize

from neat_rl_agent.episodes import Episode
from neat_rl_agent.rollout.collector import Result
from neat_rl_agent.rollout.workers.messages import Failure, Finished
from neat_rl_agent.rollout.workers.recipe import Recipe
from workers.inline import agent
from workers.simulators import Walk


@settings(max_examples=60, deadline=None, derandomize=True)
@given(arrays(float, 3, elements=st.floats() | st.floats(width=32) | st.sampled_from([-0.0, 1.0, 128.0])))
def test_narrowing_keeps_every_bit(values):
    episode = Finished.of(Result(None, Episode(values, values, values, True), {})).result(None).episode
    assert (
        episode.inputs.tobytes() == episode.actions.tobytes() == episode.rewards.tobytes() == values.tobytes()
    )


def test_single_precision_and_whole_numbers_travel_narrow():
    inputs = np.random.default_rng(0).random((1001, 4), np.float32).astype(float)
    message = Finished.of(Result(None, Episode(inputs, np.ones((1000, 1)), np.ones(1000), True), {}))
    assert len(pickle.dumps(message)) < 1000 * (4 * 4 + 1 + 1) + 1000


def test_an_exception_that_cannot_be_rebuilt_keeps_its_words():
    class Picky(Exception):
        def __init__(self, joint, angle):
            super().__init__(f"{joint} at {angle}")

    error = Failure.of(Picky("knee", 3)).exception()
    assert isinstance(error, RuntimeError) and "Picky: knee at 3" in str(error)


def test_a_monitor_is_left_behind_and_other_wrappers_are_not(tmp_path):
    recipe = Recipe.of(gymnasium.wrappers.TimeLimit(Monitor(Walk(), str(tmp_path)), 7))
    assert b"stable_baselines3" not in recipe.source
    assert str(pickle.loads(recipe.source)) == "<TimeLimit<Walk instance>>"


def test_a_class_from_a_module_that_has_no_importable_name_is_sent_whole(tmp_path, monkeypatch):
    (tmp_path / "plugin.py").write_text("import gymnasium\nclass Plugged(gymnasium.Env):\n    size = 3\n")
    spec = importlib.util.spec_from_file_location("loaded_from_a_path", tmp_path / "plugin.py")
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    recipe = Recipe.of(module.Plugged)
    monkeypatch.delitem(sys.modules, spec.name)
    assert pickle.loads(recipe.source).size == 3


def test_an_environment_that_cannot_be_sent_is_refused_and_its_factory_is_not():
    def locked():
        env = Walk()
        env.lock = threading.Lock()
        return env

    with pytest.raises(ValueError, match=r"cannot be sent to workers.*lock.*Pass a function"):
        agent(locked())
    assert agent(locked).env is not None


def test_vector_environments_are_refused_unless_they_only_hold_one():
    for venv in (make_vec_env(Walk, 2), VecNormalize(make_vec_env(Walk, 1))):
        with pytest.raises(ValueError, match="cannot copy a vector environment"):
            agent(venv)
    assert agent(make_vec_env(Walk, 1)).n_envs == 1


def test_a_monitor_file_that_would_stay_empty_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="Monitor's file"):
        agent(Monitor(Walk(), str(tmp_path)))


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_workers": -2},
        {"n_workers": 1.5},
        {"n_workers": True},
        {"n_workers": 10_000},
        {"backend": "dask"},
        {"ray_address": "auto", "backend": "process"},
        {"worker_timeout": 0},
    ],
)
def test_a_bad_keyword_is_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        agent(**keywords)
