"""Files that released versions wrote, against what those versions said of them. Never rewrite one."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from agent.toys import saved
from fixtures.facts import COMPARISON, actions_for, facts_of, genome_digest, replay_facts, returns_of
from neat_rl_agent import NEATAgent, __version__
from neat_rl_agent.compare import compare, provenance
from neat_rl_agent.storage.archive import FORMAT_VERSION

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODELS = sorted(FIXTURES.glob("v*/*.zip"))


def record_of(path):
    return json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}-{path.stem}")


def each_with(key):
    return each([path for path in MODELS if key in record_of(path)])


def assert_kept(then, now, where=""):
    """Everything recorded is still so. A later version may know more."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_kept(value, now[key], f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, value in enumerate(then):
            assert_kept(value, now[place], f"{where}/{place}")
    else:
        assert now == then, where


def test_every_version_has_fixtures():
    assert {f"v{version}" for version in range(1, FORMAT_VERSION + 1)} <= {
        path.parent.name for path in MODELS
    }


@each(MODELS)
def test_a_released_model_acts_as_it_did(path):
    then = record_of(path)
    actions = actions_for(NEATAgent.load(path), then["observations"])
    np.testing.assert_allclose(actions, then["actions"], atol=1e-5)


@each_with("returns")
def test_a_released_model_earns_what_it_did(path):
    model = NEATAgent.load(path)
    model.set_env(model.env_id)
    assert returns_of(model) == pytest.approx(record_of(path)["returns"], rel=1e-3)


@each_with("facts")
def test_a_released_model_keeps_its_settings_history_population_counters_and_replay(path):
    then, model = record_of(path)["facts"], NEATAgent.load(path)
    del then["history"]["snapshots"][-1]["sigma"]  # The last snapshot is live, and CMA-ES may start anew.
    assert_kept(then, facts_of(model))
    assert_kept(then, facts_of(NEATAgent.load(saved(model, include=["replay_buffer"]))))


@each_with("replay_file")
def test_a_released_replay_file_is_whole(path):
    model = NEATAgent.load(path)
    model.load_replay_buffer(path.with_suffix(".replay"))
    assert replay_facts(model.replay_buffer) == record_of(path)["replay_file"]


@each(MODELS)
def test_a_released_model_resumes_from_its_champion_and_does_not_fall_below_it(path):
    then, model = record_of(path), NEATAgent.load(path)
    champion = genome_digest(model.champion)
    if path.with_suffix(".replay").exists():
        model.load_replay_buffer(path.with_suffix(".replay"))
    model.set_env(model.env_id)
    assert genome_digest(model.champion) == champion
    before = returns_of(model)
    assert model.learn(1500, reset_num_timesteps=False).num_timesteps == then["steps"] + 1500
    gains = np.subtract(returns_of(model), before)
    assert gains.mean() >= -2 * gains.std(ddof=1) / len(gains) ** 0.5  # No loss beyond these seeds' noise.


@each(sorted(FIXTURES.glob("v*/comparison")))
def test_a_released_comparison_resumes_without_doing_its_runs_again(path, tmp_path, monkeypatch):
    then = record_of(path / "results")
    # Runs are reused only under the other libraries' versions that made them.
    monkeypatch.setattr(provenance, "versions", lambda: then["versions"] | {"neat-rl-agent": __version__})
    folder = shutil.copytree(path, tmp_path / "comparison")
    result = compare(**COMPARISON | {"seeds": 2}, out=folder)
    *old, new = result.runs[: len(then["runs"]) + 1]
    release = then["versions"]["neat-rl-agent"]
    marked = [run | {"earlier_release": release * (release != __version__)} for run in then["runs"]]
    assert_kept(marked, [asdict(run) for run in old])  # Their times would differ if done again.
    assert (new.seed, new.status) == (1, "finished")
    assert (f"1 of 2 runs were made by neat-rl-agent {release}" in str(result)) == (release != __version__)
