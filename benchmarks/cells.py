"""The suite's saved runs, summarised for each task and entrant."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from result_files import Row, read_rows
from tasks import AGENT, TASKS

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

    def median(self, figure: str) -> float:
        return statistics.median(row[figure] for row in self.rows)

    def resampled(self, unit: str, rng: np.random.Generator) -> np.ndarray:
        """Bootstrap medians of the cost. A run that was stopped counts as what it had spent."""
        return np.median(rng.choice([row[unit] for row in self.rows], (_RESAMPLES, len(self.rows))), axis=1)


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


def entrants_in(cells: Cells, names: Iterable[str]) -> list[str]:
    return [name for name in names if any(name == entrant for _, entrant in cells)]


def ratio_text(pairs: Sequence[tuple[Cell, Cell]], unit: str) -> str:
    """The geometric mean of each pair's first cost over its second: a bound, or with its 95% interval."""
    if not pairs:
        return "-"
    above, below = (any(cell.cost(unit).more_than for cell in side) for side in zip(*pairs, strict=True))
    if above and below:
        return "?"
    mean = statistics.geometric_mean(top.cost(unit).value / bottom.cost(unit).value for top, bottom in pairs)
    text = f"{'>' * above}{'<' * below}{_rough(mean)}"
    if above or below or min(len(cell.rows) for pair in pairs for cell in pair) < _FEWEST_FOR_AN_INTERVAL:
        return text
    rng = np.random.default_rng(0)
    logs = [np.log(top.resampled(unit, rng) / bottom.resampled(unit, rng)) for top, bottom in pairs]
    low, high = np.exp(np.percentile(np.mean(logs, axis=0), [2.5, 97.5]))
    return f"{text} ({_rough(low)} to {_rough(high)})"


def _rough(ratio: float) -> str:
    return short(float(f"{ratio:.2g}"))
