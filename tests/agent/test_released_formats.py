"""Files that released versions wrote. Add new fixtures with each format version, and never rewrite one."""

import json
from pathlib import Path

import numpy as np
import pytest

from agent.toys import members_of, saved
from neat_rl_agent import NEATAgent

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODELS = sorted(FIXTURES.glob("v*/*.zip"))


def content_of(file, member="content.json"):
    return json.loads(members_of(file)[member])


def keys_in(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, path)}
    if isinstance(value, dict):
        return {path} | {key for name, item in value.items() for key in keys_in(item, f"{path}/{name}")}
    return {path}


def test_the_current_version_has_a_fixture():
    version = content_of(saved(NEATAgent("MlpPolicy", "CartPole-v1")), "format.json")["version"]
    assert version in {content_of(path, "format.json")["version"] for path in MODELS}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_file_opens_whole_acts_as_it_did_and_trains_on(path):
    model, then = NEATAgent.load(path), json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    assert keys_in(content_of(path)) <= keys_in(content_of(saved(model)))
    state = None
    for observation, expected in zip(then["observations"], then["actions"], strict=True):
        action, state = model.predict(np.array(observation), state, deterministic=True)
        np.testing.assert_allclose(action, expected, atol=1e-5)

    if path.with_suffix(".replay").exists():
        model.load_replay_buffer(path.with_suffix(".replay"))
        assert model.replay_buffer.size >= then["steps"] - 200
    model.set_env(model.env_id)
    assert model.learn(500, reset_num_timesteps=False).num_timesteps == then["steps"] + 500
