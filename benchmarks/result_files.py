"""The suite's tasks, and the JSON-lines files in which its runs are kept."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parent / "results"
THRESHOLDS = {
    "CartPole-v1": 475.0,
    "Acrobot-v1": -100.0,
    "MountainCar-v0": -110.0,
    "MountainCarContinuous-v0": 90.0,
    "Pendulum-v1": -200.0,
    "LunarLander-v3": 200.0,
    "Swimmer-v5": 300.0,
    "Reading-v0": -69.7,
}
PEERS = ("ppo", "dqn", "ars", "neat-python")
ABLATIONS = ("neat-no-learning", "neat-individual", "neat-no-cma", "neat-no-neat", "neat-paper")

Row = dict[str, Any]


def read_rows(path: Path) -> list[Row]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [json.loads(line) for line in lines if line.strip()]


def append_row(path: Path, row: Row) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    rounded = {
        name: float(f"{value:.5g}") if isinstance(value, float) else value for name, value in row.items()
    }
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(rounded) + "\n")


def drop_rows(path: Path, envs: Collection[str]) -> None:
    kept = [row for row in read_rows(path) if row["env"] not in envs]
    if path.exists():
        path.write_text("".join(json.dumps(row) + "\n" for row in kept), encoding="utf-8")
