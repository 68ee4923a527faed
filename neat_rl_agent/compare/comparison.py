"""A finished comparison, and the files it is saved as."""

import csv
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from neat_rl_agent.compare.algorithms import Setup
from neat_rl_agent.compare.records import Evaluation, Run, Task
from neat_rl_agent.compare.report import report_html
from neat_rl_agent.compare.store import plain
from neat_rl_agent.compare.summary import Summary, summarize
from neat_rl_agent.compare.terminal import table_text
from neat_rl_envs._files import replacing


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns. Print it for the table."""

    tasks: Sequence[Task]
    runs: Sequence[Run]
    setups: Mapping[str, Mapping[str, Setup]]
    """Each algorithm's settings, by environment and then by label."""
    references: Mapping[str, Mapping[str, float]]
    """Each environment's own baselines on the held-out episodes, such as its optimum."""
    versions: Mapping[str, str] = field(default_factory=dict)
    machine: str = ""
    jobs: int = 1

    @cached_property
    def summaries(self) -> list[Summary]:
        """One for each environment and algorithm."""
        return [
            summarize(
                [run for run in self.runs if (run.env, run.algorithm) == (task.env, label)],
                has_threshold=task.threshold is not None,
            )
            for task in self.tasks
            for label in self.setups[task.env]
        ]

    def __repr__(self) -> str:
        return "\n\n".join(
            table_text(
                task, self.references[task.env], [row for row in self.summaries if row.env == task.env]
            )
            for task in self.tasks
        )

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report and its data to a folder.

        `report.html` needs no other file. `summary.csv` has a row for each environment and algorithm,
        `runs.csv` one for each run, and `curves.csv` one for each score. `results.json` has all of those,
        with the settings, versions and hardware.
        """
        folder = Path(folder)
        everything = plain(self) | {"summaries": plain(self.summaries)}
        with replacing(folder / "results.json", "w") as file:
            file.write(json.dumps(everything, indent=1) + "\n")
        summaries = [_summary_row(summary) for summary in self.summaries]
        _write_csv(folder / "summary.csv", list(summaries[0]), summaries)
        run_headings = [name for name in Run.__annotations__ if name != "curve"]
        _write_csv(folder / "runs.csv", run_headings, [vars(run) for run in self.runs])
        points = [vars(run) | vars(point) for run in self.runs for point in run.curve]
        _write_csv(folder / "curves.csv", ["env", "algorithm", "seed", *Evaluation.__annotations__], points)
        report = report_html(
            self.tasks,
            self.runs,
            self.summaries,
            self.setups,
            self.references,
            versions=self.versions,
            machine=self.machine,
            jobs=self.jobs,
        )
        with replacing(folder / "report.html", "w") as file:
            file.write(report)


def _summary_row(summary: Summary) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in vars(summary).items():
        if name == "interval":
            row["final_return_low"], row["final_return_high"] = value or (None, None)
        elif name.endswith("_to_threshold"):
            row[name] = value and value.value
            row[f"{name}_is_lower_bound"] = value and value.more_than
        else:
            row[name] = value
    return row


def _write_csv(path: Path, headings: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    with replacing(path, "w") as file:
        writer = csv.writer(file)
        writer.writerow(headings)
        writer.writerows([_as_text_cell(row[name]) for name in headings] for row in rows)


def _as_text_cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
