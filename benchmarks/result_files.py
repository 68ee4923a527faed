"""The JSON-lines files in which the suite's runs are kept: one for each experiment and entrant."""

import json
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parent / "results"

Row = dict[str, Any]


def read_rows(path: Path) -> list[Row]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [json.loads(line) for line in lines if line.strip()]


def write_rows(path: Path, rows: list[Row]) -> None:
    """In one replacement, so that a kill leaves the old file or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = (json.dumps({name: _rounded(value) for name, value in row.items()}) + "\n" for row in rows)
    draft = path.with_suffix(".draft")
    draft.write_text("".join(lines), encoding="utf-8")
    draft.replace(path)


def _rounded(value: Any) -> Any:
    return float(f"{value:.5g}") if isinstance(value, float) else value
