"""The suite's saved runs, summarised for each task and entrant."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from result_files import Row, read_rows
from tasks import AGENT, NAMES, TASKS

from neat_rl_agent.compare import Median
from neat_rl_agent.compare.summary import censored_median
from neat_rl_agent.compare.wording import short

_RESAMPLES, _FEWEST_FOR_AN_INTERVAL = 2000, 3


@dataclass(frozen=True)
class Cell:
    """The runs of one entrant on one task."""

    rows: list[Row]

    @property
    def solved(self) -> int:
        return sum(row["steps_to_threshold"] is not None for row in self.rows)

    @property
    def missed(self) -> int:
        return len(self.rows) - self.solved

    def cost(self, unit: str) -> Median:
        """In `seconds` or `steps`, to the threshold."""
        return censored_median([(row[f"{unit}_to_threshold"], row[unit]) for row in self.rows])

    def resampled_seconds(self, rng: np.random.Generator) -> np.ndarray:
        """Bootstrap medians. A run that was stopped counts as what it had spent."""
        seconds = [row["seconds"] for row in self.rows]
        return np.median(rng.choice(seconds, (_RESAMPLES, len(seconds))), axis=1)


Cells = dict[tuple[str, str], Cell]
"""By task and entrant."""


def read_cells(folder: Path) -> Cells:
    groups = defaultdict(list)
    for path in sorted(folder.glob("*.jsonl")):
        for row in read_rows(path):
            groups[row["env"], row["algorithm"]].append(row)
    return {key: Cell(rows) for key, rows in groups.items()}


def tasks_in(cells: Cells) -> list[str]:
    return [task for task in TASKS if (task, AGENT) in cells]


def entrants_in(cells: Cells) -> list[str]:
    return [name for name in NAMES if any(name == entrant for _, entrant in cells)]


def ratio_text(top: Cell, bottom: Cell) -> str:
    """Of their median seconds: a bound, or with its 95% interval."""
    first, second = top.cost("seconds"), bottom.cost("seconds")
    if first.more_than and second.more_than:
        return "?"
    text = f"{'>' * first.more_than}{'<' * second.more_than}{_rough(first.value / second.value)}"
    if first.more_than or second.more_than or min(len(top.rows), len(bottom.rows)) < _FEWEST_FOR_AN_INTERVAL:
        return text
    rng = np.random.default_rng(0)
    low, high = np.percentile(top.resampled_seconds(rng) / bottom.resampled_seconds(rng), [2.5, 97.5])
    return f"{text} ({_rough(low)} to {_rough(high)})"


def _rough(ratio: float) -> str:
    return short(float(f"{ratio:.2g}"))
