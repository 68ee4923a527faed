"""Each format is run, and must act as `predict` does."""

import ctypes
import json
import runpy
import shutil
import subprocess
import sys

import gymnasium
import numpy as np
import onnx
import onnxruntime
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Tuple
from numpy.testing import assert_allclose
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agent.toys import Masked
from export.models import CELLS, Sampler, layered_model, random_model
from neat_rl_agent import NEATAgent
from neat_rl_agent.export.standalone import Policy
from neat_rl_envs import AfterstateWrapper

VECTOR = Box(-2, 2, (3,))
GRID = MultiDiscrete([[2, 3], [3, 2]], start=[[0, -1], [4, 0]])
TORQUES = Box(np.float32([-2, 0.5]), np.float32([2, 7]))
HOSTILE = '*/ "; \\\n#error """ ??/\n$name \'\'\' é'
CASES = {
    "minimal": (VECTOR, Discrete(3, start=-1), {"changes": 0}),
    "continuous": (VECTOR, TORQUES, {}),
    "with a value output": (VECTOR, TORQUES, {"learning": "individual", "recurrent": True}),
    "recurrent": (VECTOR, Discrete(4), {"recurrent": True}),
    "memory cells": (VECTOR, Box(-1, 1, (8,)), {"recurrent": True, "cells": CELLS, "memory_cells": 8}),
    "one-hot": (Discrete(7, start=3), MultiBinary(3), {}),
    "matrices": (Box(-1, 1, (2, 3), np.float64), GRID, {}),
    "tuple": (Tuple([Discrete(3), GRID, MultiBinary(2)]), Box(-9, 5, (2, 2), np.int32), {"recurrent": True}),
    "dict": (Dict({HOSTILE: VECTOR, "b": Discrete(4), "c": Box(0, 3, ())}), Box(0.1, 3, (), np.float64), {}),
}
STEPS = 25

C_MAIN = r"""
#include <stdio.h>
#define MY_POLICY_DECLARATIONS_ONLY
#include "my-policy.c"
int main(void) {
    my_policy_state state;
    double observation[MY_POLICY_OBSERVATION_SIZE];
    ACTION action[MY_POLICY_ACTION_SIZE];
    int first;
    while (scanf("%d", &first) == 1) {
        if (first) my_policy_reset(&state);
        for (int i = 0; i < MY_POLICY_OBSERVATION_SIZE; i++) if (scanf("%lf", observation + i) != 1) return 1;
        if (my_policy_act(&state, observation, action)) return 7;
        for (int i = 0; i < MY_POLICY_ACTION_SIZE; i++) printf("%.17g ", (double)action[i]);
    }
    return 0;
}
"""


def parts(observation, name="observation"):
    if isinstance(observation, dict | tuple):
        for key, part in observation.items() if isinstance(observation, dict) else enumerate(observation):
            yield from parts(part, f"{name}.{key}")
    else:
        yield name, np.asarray(observation)


def played(policy, episodes):
    actions = []
    for episode in episodes:
        policy.reset()
        actions += [policy.act(observation) for observation in episode]
    return np.array(actions)


def run_python(model, episodes, folder):
    model.export(folder / "policy.py")
    return played(runpy.run_path(str(folder / "policy.py"))["Policy"](), episodes)


def run_json(model, episodes, folder):
    model.export(folder / "policy.json")
    return played(Policy(json.loads((folder / "policy.json").read_text())), episodes)


def run_c(model, episodes, folder):
    if not shutil.which("gcc"):
        pytest.skip("needs gcc")
    model.export(folder / "my-policy.c")
    (folder / "main.c").write_text(
        C_MAIN.replace("ACTION ", "double " if isinstance(model.action_space, Box) else "int ")
    )
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
    subprocess.run(["gcc", *strict, "main.c", "my-policy.c", "-lm", "-o", "main"], cwd=folder, check=True)
    rows = [
        [int(step == 0), *(float(x) for _, part in parts(observation) for x in part.flat)]
        for episode in episodes
        for step, observation in enumerate(episode)
    ]
    text = "\n".join(" ".join(map(repr, row)) for row in rows)
    result = subprocess.run([folder / "main"], input=text, capture_output=True, text=True, check=True)
    return np.array(result.stdout.split(), float).reshape(-1, *model.action_space.shape)


def run_onnx(model, episodes, folder):
    """The episodes side by side, as one batch."""
    model.export(folder / "policy.onnx")
    onnx.checker.check_model(folder / "policy.onnx", full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(folder / "policy.onnx", options, ["CPUExecutionProvider"])
    last, actions = session.get_inputs()[-1], []
    real = np.float64 if "double" in last.type else np.float32
    state = [np.zeros((len(episodes), last.shape[1]), real)] if model.settings.recurrent else []
    for observations in zip(*episodes, strict=True):
        rows = [dict(parts(observation)) for observation in observations]
        feed = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        action, *state = session.run(None, feed | ({"state": state[0]} if state else {}))
        assert action.dtype == model.action_space.dtype
        actions.append(action)
    return np.concatenate(np.swapaxes(actions, 0, 1))


RUNNERS = [run_python, run_json, run_c, run_onnx]


def sampled(space):
    space.seed(0)
    return [[space.sample() for _ in range(STEPS)] for _ in range(2)]


def predicted(model, episodes):
    actions = []
    for episode in episodes:
        state = None
        for observation in episode:
            action, state = model.predict(observation, state, deterministic=True)
            actions.append(action)
    assert len(np.unique(np.reshape(actions, (len(actions), -1)), axis=0)) > 1
    return np.array(actions)


@pytest.mark.parametrize("run", RUNNERS)
@pytest.mark.parametrize("case", CASES)
def test_an_export_acts_as_predict_does(case, run, tmp_path):
    observations, actions, settings = CASES[case]
    names = {"observation_names": [HOSTILE] * 3, "action_names": [HOSTILE] * 2}
    model = random_model(Sampler(observations, actions, **names), **settings)
    episodes = sampled(model.observation_space)
    found, expected = run(model, episodes, tmp_path), predicted(model, episodes)
    assert found.shape == expected.shape
    assert_allclose(found, expected, atol=1e-4 if run is run_onnx else 1e-6)


@pytest.mark.parametrize("run", RUNNERS)
def test_a_wide_actor_acts_as_predict_does(run, tmp_path):
    model = layered_model(Sampler(Box(-2, 2, (30,)), TORQUES), (130, 67))
    episodes = sampled(model.observation_space)
    assert_allclose(run(model, episodes, tmp_path), predicted(model, episodes), atol=1e-5)


@pytest.mark.parametrize("run", RUNNERS)
def test_a_model_trained_under_vecnormalize_exports_a_policy_for_raw_observations(run, tmp_path):
    env = VecNormalize(DummyVecEnv([lambda: Sampler(Box(0, 3, (3,)), TORQUES)]))
    model = random_model(env, recurrent=True, cells=CELLS)
    env.obs_rms.update(np.random.default_rng(0).uniform(0, 3, (50, 3)))
    episodes = sampled(model.observation_space)
    normalised = [[env.normalize_obs(observation) for observation in episode] for episode in episodes]
    assert_allclose(run(model, episodes, tmp_path), predicted(model, normalised), atol=1e-4)


@pytest.mark.parametrize("run", RUNNERS)
def test_an_export_clips_what_vecnormalize_clipped_in_training(run, tmp_path):
    space = Dict(a=Box(-3, 3, (3,)), b=Discrete(2), c=VECTOR)
    venv = DummyVecEnv([lambda: Sampler(space, Box(-50, 50, (2,)))])
    env = VecNormalize(venv, clip_obs=0.5, norm_obs_keys=["a"])
    model = random_model(env, recurrent=True, learning="none").learn(5)
    episodes = sampled(space)
    normalised = [[env.normalize_obs(observation) for observation in episode] for episode in episodes]
    assert_allclose(run(model, episodes, tmp_path), predicted(model, normalised), atol=1e-3)


def test_an_afterstate_policy_is_exported_as_python_and_json_and_refused_otherwise(tmp_path):
    env = AfterstateWrapper(gymnasium.make("Reading-v0"))
    model = random_model(env, learning="individual")
    env.action_space.seed(0)
    episode = [env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in range(STEPS))]
    for run in (run_python, run_json):
        assert np.array_equal(run(model, [episode], tmp_path), predicted(model, [episode]))
    for name in ("policy.c", "policy.onnx"):
        with pytest.raises(ValueError, match=r"afterstates.*\.py or \.json"):
            model.export(tmp_path / name)
        assert not (tmp_path / name).exists()


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_onnx_computes_in_the_precision_that_is_asked_for(precision, tmp_path):
    model, observation = random_model(Sampler(VECTOR, TORQUES)), np.float32([[0.5, -1, 0.25]])
    model.export(tmp_path / "policy.onnx", precision)
    constants = map(onnx.numpy_helper.to_array, onnx.load(tmp_path / "policy.onnx").graph.initializer)
    assert {each.dtype.name for each in constants} == {precision, "int64"}
    (action,) = onnxruntime.InferenceSession(tmp_path / "policy.onnx").run(None, {"observation": observation})
    assert_allclose(action, model.predict(observation, deterministic=True)[0], atol=1e-5)


def test_the_python_export_runs_without_any_package(tmp_path):
    model = random_model(Sampler(VECTOR, TORQUES))
    model.export(tmp_path / "policy.py")
    code = "from policy import Policy; print(Policy().act([0.5, -1, 0.25]))"
    result = subprocess.run([sys.executable, "-SEc", code], cwd=tmp_path, capture_output=True, check=True)
    expected = model.predict(np.array([0.5, -1, 0.25]), deterministic=True)[0]
    assert_allclose(json.loads(result.stdout), expected, atol=1e-6)


@pytest.mark.parametrize("bad", [([0, np.nan, 0], 1), ([0, 0, 0], 3), ([0, 0, 0], -1), ([0, 0, 0], 0.5)])
def test_exports_refuse_observations_outside_the_space(bad, tmp_path):
    model = random_model(Sampler(Tuple([VECTOR, Discrete(3)]), Discrete(2)))
    with pytest.raises(ValueError, match="observation"):
        run_python(model, [[bad]], tmp_path)
    with pytest.raises(subprocess.CalledProcessError, match="status 7"):
        run_c(model, [[bad]], tmp_path)


def test_what_cannot_be_exported_is_named(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="not seen an environment"):
        NEATAgent().export(tmp_path / "policy.py")
    model = random_model(Sampler(VECTOR, Discrete(2)))
    with pytest.raises(ValueError, match=r"\.py, \.c, \.json or \.onnx"):
        model.export(tmp_path / "policy.txt")
    for name, precision, hint in (("p.py", "int16", "as .c"), ("p.c", "int8", "float32 or int16")):
        with pytest.raises(ValueError, match=hint):
            model.export(tmp_path / name, precision)
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(ImportError, match="pip install onnx"):
        model.export(tmp_path / "policy.onnx")
    assert not list(tmp_path.iterdir())


def test_every_format_obeys_action_masks(tmp_path):
    env = Masked(MultiDiscrete([3, 2]))
    model, masks = random_model(env), np.array([env.reset(seed=seed)[0] for seed in range(30)], bool)
    observation = np.float32([1, 0, 1, 1, 0])
    batch = np.tile(observation, (30, 1))
    expected = model.predict(batch, deterministic=True, action_masks=masks)[0].tolist()
    assert len(set(map(tuple, expected))) > 3
    for suffix in ("py", "onnx", "c"):
        model.export(tmp_path / f"policy.{suffix}")

    policy = runpy.run_path(str(tmp_path / "policy.py"))["Policy"]()
    assert [policy.act(observation, mask) for mask in masks] == expected
    with pytest.raises(ValueError, match="allows nothing"):
        policy.act(observation, [1, 1, 1, 0, 0])
    session = onnxruntime.InferenceSession(tmp_path / "policy.onnx")
    assert session.run(None, {"observation": batch, "action_masks": masks})[0].tolist() == expected

    if not shutil.which("gcc"):
        pytest.skip("needs gcc")
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "policy.c", "-lm", "-o", "policy.so"], cwd=tmp_path, check=True
    )
    act = ctypes.CDLL(str(tmp_path / "policy.so")).policy_act_masked
    state, values, action = np.zeros(1000), observation.astype(float), np.zeros(2, np.intc)
    for mask, wanted in zip(masks, expected, strict=True):
        assert act(state.ctypes, values.ctypes, mask.ctypes, action.ctypes) == 0 and action.tolist() == wanted
    assert act(state.ctypes, values.ctypes, np.uint8([1, 1, 1, 0, 0]).ctypes, action.ctypes) == -2
