import base64
import csv
import json
import re
from dataclasses import replace

import gymnasium
import pytest

from compare.toys import ENV, Scripted, Toll
from neat_rl_agent.compare import Algorithm, Comparison, compare, scheduling

QUICK = {"timesteps": 1_500, "eval_episodes": 2, "progress": False}


@pytest.fixture
def trained(monkeypatch):
    """The seeds trained from now on. Reports are not drawn, which takes most of the time."""
    seeds, train = [], scheduling.train

    def recording(algorithm, task, seed, *rest):
        seeds.append(seed)
        return train(algorithm, task, seed, *rest)

    monkeypatch.setattr(scheduling, "train", recording)
    monkeypatch.setattr(Comparison, "save", lambda self, folder: None)
    return seeds


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_and_files_tell_the_same_story_and_text_stays_text(tmp_path):
    label = "=<script>$\\frac$ [/b]"
    entrants = [Algorithm(Scripted, label=label), Algorithm(Scripted, {"learns_at": 9_999}), "sac"]
    result = compare(ENV, entrants, seeds=2, out=tmp_path, env_kwargs={"pay": 2, "note": "<script>"}, **QUICK)

    solver, dunce, skipped = result.summaries
    assert (solver.final_return, solver.interval, solver.success_rate, solver.parameters) == (8, (8, 8), 1, 7)
    assert (dunce.success_rate, dunce.tuning, skipped.seeds) == (0, "custom", 0)
    for text in (label, "2/2", ">1.5k", "sac: skipped: SAC cannot take Discrete actions"):
        assert text in str(result)

    summaries = read_csv(tmp_path / "summary.csv")
    assert [row["algorithm"] for row in summaries] == [f"'{label}", "scripted", "sac"]
    assert [row["steps_to_threshold_is_lower_bound"] for row in summaries] == ["False", "True", ""]
    assert [row["final_return"] for row in read_csv(tmp_path / "runs.csv")] == ["8.0", "0.0", ""] * 2
    points = [(int(row["steps"]), float(row["mean_return"])) for row in read_csv(tmp_path / "curves.csv")]
    assert points == [(point.steps, point.mean_return) for run in result.runs for point in run.curve]
    saved = json.loads((tmp_path / "results.json").read_text())
    assert saved["versions"]["gymnasium"] == gymnasium.__version__
    assert saved["setups"][ENV]["scripted"]["settings"] == {"learns_at": 9_999}

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "=&lt;script&gt;" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    curves, sizes = (base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]*)', page))
    assert "$best$ &lt;b&gt; (8)" in curves
    assert "Parameters" in sizes and "scripted" in sizes


def test_an_interrupted_comparison_resumes(tmp_path, trained, monkeypatch):
    def learn(self, *args, learn=Scripted.learn, **kwargs):
        if self.seed == 2:
            raise KeyboardInterrupt
        learn(self, *args, **kwargs)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Scripted, "learn", learn)
        compare(ENV, Scripted, seeds=4, out=tmp_path, **QUICK)
    next((tmp_path / "runs").glob("*scripted_0_*.json")).write_text('{"env": ')
    trained.clear()
    resumed = compare(ENV, Scripted, seeds=4, out=tmp_path, **QUICK)
    assert trained == [0, 2, 3]
    assert compare(ENV, Scripted, seeds=4, out=tmp_path, **QUICK).runs == resumed.runs
    assert trained == [0, 2, 3]


def test_runs_under_other_rules_are_neither_reused_nor_lost(tmp_path, trained):
    variants = [
        {},
        {"timesteps": 300},
        {"env_kwargs": {"pay": 3}},
        {"env_kwargs": {"note": lambda: 1}},
        {"env_kwargs": {"note": lambda: 2}},
        {"algorithms": Algorithm(Scripted, {"learns_at": 5})},
    ]
    for variant in variants * 2:
        compare(ENV, **{"algorithms": Scripted, "seeds": 1, "out": tmp_path} | QUICK | variant)
    assert len(trained) == len(variants)


def test_a_failed_run_keeps_the_others_and_is_tried_again(tmp_path, trained):
    for _ in range(2):
        result = compare(ENV, Algorithm(Scripted, {"raises": 1}), seeds=3, out=tmp_path, **QUICK)
    assert [run.status for run in result.runs] == ["finished", "failed", "finished"]
    assert trained == [0, 1, 2]  # The second time, seed 1 fails while warming up.
    assert len(list((tmp_path / "runs").glob("*.json"))) == 2
    assert "1 of 3 runs failed (seed 1: RuntimeError: unlucky seed)" in str(result)
    assert "Traceback" in next((tmp_path / "runs").glob("*.log")).read_text()


def test_workers_give_the_same_runs_and_a_crash_costs_one(monkeypatch):
    spec = gymnasium.envs.registration.EnvSpec("OnlyHere-v0", Toll, reward_threshold=4)
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    parallel = compare(spec.id, Algorithm(Scripted, {"crashes": 2}), seeds=3, jobs=2, **QUICK)
    serial = compare(spec.id, Scripted, seeds=2, **QUICK)

    def untimed(run):
        return [replace(point, seconds=0) for point in run.curve]

    assert [run.status for run in parallel.runs] == ["finished", "finished", "failed"]
    assert list(map(untimed, parallel.runs[:2])) == list(map(untimed, serial.runs))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"envs": []}, "at least one environment"),
        ({"envs": Toll()}, "registered id"),
        ({"envs": [ENV, "CartPol-v1"]}, "CartPole-v1"),
        ({"algorithms": "ppo,PPO"}, "ppo is given 2 times"),
        ({"algorithms": "pop"}, "unknown algorithm 'pop'"),
        ({"algorithms": Algorithm("ppo", {"n_step": 4})}, "did you mean 'n_steps'"),
        ({"seeds": 0}, "at least one seed"),
        ({"seeds": [10_000]}, "held-out"),
        ({"timesteps": float("nan")}, "timesteps must be"),
        ({"max_seconds": 0}, "max_seconds must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"threshold": {"Other-v0": 1}}, "threshold for Other-v0"),
        ({"envs": "Pendulum-v1", "stop_at_threshold": True}, "no reward threshold"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_run_or_written(arguments, message, tmp_path, trained):
    with pytest.raises(ValueError, match=message):
        compare(**{"envs": ENV, "algorithms": Scripted, "out": tmp_path / "out"} | arguments)
    assert not trained
    assert not (tmp_path / "out").exists()


def test_reading_brings_its_baselines_for_the_held_out_episodes():
    result = compare("Reading-v0", Scripted, seeds=1, timesteps=10, eval_episodes=5, progress=False)
    returns = gymnasium.make("Reading-v0").unwrapped.reference_returns(range(10_000, 10_005))
    assert "optimum {optimum:.4g}, reactive reader {reactive reader:.4g}".format_map(returns) in str(result)
