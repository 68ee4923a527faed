"""The suite's saved runs, summarised for each task and algorithm."""

import dataclasses
import statistics
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from result_files import Row, read_rows

from neat_rl_agent.compare import Median, Run, Summary
from neat_rl_agent.compare.summary import censored_median, summarize

NAMES = {
    "neat": "NEATAgent",
    "ppo": "PPO",
    "dqn": "DQN",
    "ars": "ARS",
    "neat-no-learning": "No learning",
    "neat-individual": "Individual learning",
    "neat-no-cma": "No CMA-ES",
    "neat-no-neat": "No NEAT",
    "neat-paper": "Paper preset",
}


@dataclass(frozen=True)
class Cell:
    """The finished runs of one algorithm on one task."""

    rows: list[Row]
    summary: Summary
    seconds: Median
    steps: Median

    @property
    def solved(self) -> str:
        return f"{sum(row['seconds_to_threshold'] is not None for row in self.rows)}/{len(self.rows)}"

    @property
    def ran_out_of_steps(self) -> bool:
        """Most misses came at the end of the step budget, not at the cap in seconds."""
        endings = [row["reason"] for row in self.rows if row["seconds_to_threshold"] is None]
        return self.seconds.more_than and endings.count("timesteps") > len(endings) / 2

    def median(self, figure: str) -> float:
        return statistics.median(row[figure] for row in self.rows)


Cells = dict[tuple[str, str], Cell]
"""By task and algorithm."""


def read_cells(folder: Path, by_budget: bool = False) -> Cells:
    groups = defaultdict(list)
    for path in sorted(folder.glob("*.jsonl")):
        for row in read_rows(path):
            if by_budget and row["status"] != "finished":
                continue
            task = f"{row['env']}, {row['timesteps']:,} steps" if by_budget else row["env"]
            groups[task, row["algorithm"]].append(row)
    return {key: cell for key, rows in groups.items() if (cell := _cell(rows))}


def _cell(rows: list[Row]) -> Cell | None:
    finished = [row for row in rows if row["status"] == "finished"]
    if not finished:
        return None
    fields = [field.name for field in dataclasses.fields(Run) if field.name != "curve"]
    summary = summarize(
        [Run(**{name: row[name] for name in fields}) for row in finished], has_threshold=False
    )
    return Cell(finished, summary, _median(rows, "seconds"), _median(rows, "steps"))


def _median(rows: list[Row], cost: str) -> Median:
    """A seed that was skipped might have cost nothing, so it can only lower the bound."""
    return censored_median(
        [(row[f"{cost}_to_threshold"], row[cost]) if row["status"] == "finished" else (0, 0) for row in rows]
    )
