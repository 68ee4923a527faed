"""The JSON-lines files in which the suite's runs are kept."""

import json
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parent / "results"

Row = dict[str, Any]


def read_rows(path: Path) -> list[Row]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [json.loads(line) for line in lines if line.strip()]


def append_row(path: Path, row: Row) -> None:
    """In one write, so that neither a kill nor another process can split the line."""
    path.parent.mkdir(parents=True, exist_ok=True)
    line = json.dumps({name: _rounded(value) for name, value in row.items()}) + "\n"
    with path.open("ab", buffering=0) as file:
        file.write(line.encode())


def _rounded(value: Any) -> Any:
    return float(f"{value:.5g}") if isinstance(value, float) else value
