import json
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from click.testing import CliRunner
from gymnasium import spaces
from stable_baselines3 import HerReplayBuffer
from stable_baselines3.common.envs import BitFlippingEnv

from compare.toys import ENV, Scripted, Toll
from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main
from neat_rl_agent.compare import Algorithm, Comparison, compare, report
from neat_rl_agent.compare.algorithms import build, setup_for
from neat_rl_agent.compare.evaluation import Evaluator

QUICK = {"seeds": 1, "timesteps": 1_200, "eval_episodes": 4, "progress": False}
TELLING = f"{__name__}:Telling"


class Telling(gymnasium.Wrapper):
    """A success is a last action of 1, if the seed is no multiple of 4. It tells of no failure."""

    def reset(self, *, seed=None, options=None):
        self.is_possible = bool(seed and seed % 4)
        return self.env.reset(seed=seed)

    def step(self, action):
        *result, _ = self.env.step(action)
        return *result, {"is_success": np.float32(1)} if action and self.is_possible else {}


def test_the_success_rate_and_the_wrappers_are_in_the_table_and_the_files(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_PICTURES", {})
    entrants = [Algorithm(Scripted, {"learns_at": 9_999}, label="dunce"), Scripted]
    result = compare(ENV, entrants, wrappers=TELLING, out=tmp_path, **QUICK)
    assert [summary.episode_success_rate for summary in result.summaries] == [None, 0.75]
    for text in (str(result), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert all(part in text for part in ("Success rate", "75%", TELLING))
    assert (tmp_path / "runs.csv").read_text().splitlines()[-1].endswith(",0.75")
    monkeypatch.setattr(Comparison, "save", lambda self, folder: None)
    assert compare(ENV, entrants, wrappers=TELLING, out=tmp_path, **QUICK).runs == result.runs
    assert "Success" not in str(compare(ENV, entrants, out=tmp_path, **QUICK))


def test_evaluate_tells_the_success_rate(tmp_path):
    model = NEATAgent("MlpPolicy", ENV, seed=0, learning="none").learn(400)
    model.save(tmp_path / "m")
    line = ["evaluate", str(tmp_path / "m"), "-n", "8"]
    assert "Success" not in CliRunner().invoke(main, line).stdout
    line += ["--wrapper", TELLING]
    assert "Success: 6 of 8 episodes (75%)" in CliRunner().invoke(main, line).stdout
    assert json.loads(CliRunner().invoke(main, [*line, "--json"]).stdout)["success_rate"] == 0.75


@pytest.mark.parametrize(
    ("algorithm", "relabels"),
    [
        (Algorithm("dqn"), True),
        (Algorithm("dqn", {"replay_buffer_class": None}), False),
        (Algorithm("a2c"), False),
    ],
)
def test_off_policy_algorithms_get_hindsight_where_there_are_goals(algorithm, relabels):
    def make():
        return gymnasium.Wrapper(BitFlippingEnv(3))

    model = build(algorithm, setup_for(algorithm, "Bits-v0", make()), make, seed=0)
    assert isinstance(getattr(model, "replay_buffer", None), HerReplayBuffer) == relabels
    assert "replay_buffer_class" not in setup_for(Algorithm("dqn"), "Toll-v0", Toll()).settings


def test_a_stochastic_agent_is_sampled_afresh_each_time():
    model, rng = Scripted(None, None, 0, None), np.random.default_rng(0)
    model.settings = SimpleNamespace(stochastic=True)
    model.predict = lambda seen, deterministic, **_: (rng.integers(2 - deterministic, size=len(seen)), None)
    evaluator = Evaluator(Toll, 100)
    first, second = evaluator.returns(model), evaluator.returns(model)
    assert first != second
    assert np.mean(first) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("is_by_env", [True, False])
def test_nested_actions_are_played_and_recalled(is_by_env):
    def make():
        space = spaces.Dict(go=spaces.Discrete(2), amount=spaces.Box(0, 1, (2,)))
        return gymnasium.wrappers.TransformAction(Toll(), lambda action: action["go"], space)

    def predict(seen, **_):
        if is_by_env:
            return np.array([{"go": go, "amount": np.ones(2)} for _ in seen]), None
        return {"go": np.full(len(seen), go), "amount": np.ones((len(seen), 2))}, None

    model, evaluator, go = Scripted(None, None, 0, None), Evaluator(make, 3), 0
    model.predict = predict
    assert evaluator.returns(model) == [0] * 3
    played = Toll.evaluation_steps
    assert (evaluator.returns(model), Toll.evaluation_steps) == ([0] * 3, played)
    go = 1
    assert evaluator.returns(model) == [4] * 3
