import runpy
import sys
from pathlib import Path

import gymnasium
import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_example_runs_and_reports(script, tmp_path, monkeypatch, capsys):
    # In this process: starting another would cost more in imports than the example takes.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr(sys, "argv", [str(script)])
    registered = set(gymnasium.registry)
    runpy.run_path(str(script), run_name="__main__")
    for env_id in set(gymnasium.registry) - registered:
        if callable(gymnasium.registry[env_id].entry_point):  # Defined by the example itself.
            del gymnasium.registry[env_id]
    assert capsys.readouterr().out.strip()
