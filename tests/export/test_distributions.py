"""Exports of Dict and Tuple actions, and of stochastic policies."""

import ctypes
import json
import runpy
import shutil
import subprocess

import numpy as np
import onnxruntime
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete, Tuple
from numpy.testing import assert_allclose

from export.models import Sampler, layered_model
from neat_rl_agent.export import c_program
from neat_rl_agent.export.simulation import Simulation
from neat_rl_agent.export.standalone import Policy

VECTOR = Box(-2, 2, (3,))
NESTED = Dict(
    push=Box(np.float32([-2, 0]), np.float32([2, 8])),
    rest=Tuple([Discrete(3, start=-1), Box(0, 9, (), np.int64), MultiDiscrete([2, 3])]),
)
OBSERVATIONS = np.random.default_rng(0).uniform(-2, 2, (12, 3)).astype(np.float32)


def flat(action):
    """Discrete choices first, as in C."""
    return np.hstack([action["rest"][0], action["rest"][2], action["push"], action["rest"][1]])


def model_and_python(folder, stochastic):
    model = layered_model(Sampler(VECTOR, NESTED), (6,), stochastic=stochastic)
    model.export(folder / "policy.py")
    return model, runpy.run_path(str(folder / "policy.py"))["Policy"]()


def compiled(model, folder, precision):
    if not shutil.which("gcc"):
        pytest.skip("needs gcc")
    model.export(folder / "policy.c", precision)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Werror"]
    subprocess.run(
        ["gcc", *strict, "-shared", "-fPIC", "policy.c", "-lm", "-o", "c.so"], cwd=folder, check=True
    )
    return ctypes.CDLL(str(folder / "c.so"))


def pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


def onnx_outputs(model, folder):
    model.export(folder / "policy.onnx")
    session = onnxruntime.InferenceSession(folder / "policy.onnx")
    names = [each.name for each in session.get_outputs()]
    return dict(zip(names, session.run(None, {"observation": OBSERVATIONS}), strict=True))


def test_nested_actions_are_those_of_predict_in_every_format(tmp_path):
    model, python = model_and_python(tmp_path, False)
    model.export(tmp_path / "policy.json")
    from_json, onnx = (
        Policy(json.loads((tmp_path / "policy.json").read_text())),
        onnx_outputs(model, tmp_path),
    )
    library, action = compiled(model, tmp_path, "float32"), np.zeros(6, np.float32)
    for row, observation in enumerate(OBSERVATIONS):
        expected = flat(model.predict(observation, deterministic=True)[0])
        assert library.policy_act(None, pointer(observation), pointer(action)) == 0
        parts = {"push": onnx["action.push"][row], "rest": [onnx[f"action.rest.{k}"][row] for k in range(3)]}
        for found in (flat(python.act(observation)), flat(from_json.act(observation)), action, flat(parts)):
            assert_allclose(found, expected, atol=1e-4)
    assert type(python.act(observation)["rest"]) is tuple
    with pytest.raises(ValueError, match="stochastic=True"):
        python.distribution(observation)


def test_mixed_actions_in_int16(tmp_path):
    model = model_and_python(tmp_path, False)[0]
    library, program = compiled(model, tmp_path, "int16"), c_program(model, "int16")
    action = np.zeros(6, np.int16)
    for observation in OBSERVATIONS:
        given = program.numbers.observed(observation, slice(3)).astype(np.int16)
        assert library.policy_act(None, pointer(given), pointer(action)) == 0
        found = np.append(action[:3], [0, 4, 4.5] + action[3:] / 2**13 * [2, 4, 4.5])
        found[-1] = round(found[-1])
        assert_allclose(found, flat(model.predict(observation, deterministic=True)[0]), atol=0.01)
        assert_allclose(found, flat(Simulation(program).act(observation)))


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_every_format_gives_one_distribution(tmp_path, precision):
    model, python = model_and_python(tmp_path, True)
    library, onnx = compiled(model, tmp_path, precision), onnx_outputs(model, tmp_path)
    action, distribution = np.zeros(6, precision), np.zeros(14, precision)
    for row, observation in enumerate(OBSERVATIONS.astype(precision)):
        given = python.distribution(observation)
        expected = np.hstack([*given["probabilities"], given["mean"], given["spread"]])
        library.policy_act_distribution(
            None, pointer(observation), None, pointer(action), pointer(distribution)
        )
        assert_allclose(distribution, expected, atol=1e-4)
        assert_allclose(np.hstack([onnx[name][row] for name in given]), expected, atol=1e-4)
        assert_allclose(action, flat(model.predict(observation, deterministic=True)[0]), atol=1e-4)
    with pytest.raises(ValueError, match="use float32"):
        model.export(tmp_path / "policy.c", "int16")


def test_predict_draws_from_that_distribution(tmp_path):
    model = layered_model(Sampler(VECTOR, NESTED), (6,), gain=0.3, stochastic=True)
    model.export(tmp_path / "policy.json")
    given = Policy(json.loads((tmp_path / "policy.json").read_text())).distribution(OBSERVATIONS[0])
    drawn = np.array([flat(each) for each in model.predict(OBSERVATIONS[:1].repeat(3000, axis=0))[0]])
    assert_allclose(np.bincount(drawn[:, 0].astype(int) + 1) / 3000, given["probabilities"][0], atol=0.03)
    assert_allclose(drawn[:, 3:5].mean(0), given["mean"][:2], atol=0.06)
    assert_allclose(drawn[:, 3:5].std(0), given["spread"][:2], rtol=0.06)
