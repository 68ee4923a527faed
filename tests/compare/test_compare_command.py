import json

import pytest
from click.testing import CliRunner

from compare.toys import ENV
from neat_rl_agent.cli import main
from neat_rl_agent.compare import algorithms, scheduling


@pytest.fixture
def neat_rl_compare(tmp_path):
    def invoke(arguments):
        quick = ["--seeds", "1", "--timesteps", "1e2", "--eval-episodes", "2", "--out", str(tmp_path)]
        return CliRunner().invoke(main, ["compare", *quick, *arguments.split()])

    return invoke


def test_options_reach_the_runs(neat_rl_compare, tmp_path):
    result = neat_rl_compare(
        f"{ENV} --algos NEAT,sac --env-kwargs pay=-2 --threshold {ENV}=-8 --threshold 5 "
        "--set neat.population_size=9"
    )
    assert result.exit_code == 0, result.output
    assert "pay=-2, solved at -8" in result.stdout
    assert "[1/1]" in result.stderr
    saved = json.loads((tmp_path / "results.json").read_text())
    assert saved["setups"][ENV]["neat"]["settings"] == {"population_size": 9}
    assert [(run["status"], run["steps"]) for run in saved["runs"]] == [("finished", 100), ("skipped", None)]


def test_failure_shows_in_the_exit_code_and_still_leaves_a_report(neat_rl_compare, tmp_path):
    result = neat_rl_compare(f"{ENV} --algos ppo --set ppo.batch_size=1 --quiet")
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: 1 of the runs failed")
    assert "batch_size" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_interruption_says_how_to_resume(neat_rl_compare, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(scheduling, "warm_up", interrupted)
    result = neat_rl_compare(ENV)
    assert result.exit_code == 130
    assert "the same command resumes" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("CartPol-v1", "CartPole-v1"),
        (f"{ENV} --algos pop", "unknown algorithm"),
        (f"{ENV} --set gamma=0.9", "ALGO.KEY=VALUE"),
        (f"{ENV} --set a2c.gamma=0.9", "a2c is not among --algos"),
        (f"{ENV} --set neat.populaton_size=9", "population_size"),
        (f"{ENV} --threshold high", "'high' is not a valid float"),
        (f"{ENV} --env-kwargs wage=2", "wage"),
    ],
)
def test_a_mistake_is_named_before_any_run(neat_rl_compare, arguments, message):
    result = neat_rl_compare(arguments)
    assert result.exit_code in (1, 2)
    assert message in result.stderr.splitlines()[-1]
    assert "seed 0" not in result.output


def test_the_help_names_every_algorithm():
    (option,) = (each for each in main.get_command(None, "compare").params if each.name == "algos")
    assert set(algorithms._BUILTINS) <= set(option.help.replace(",", " ").replace(".", " ").split())
