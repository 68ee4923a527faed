"""The comparison as text: progress while it runs, and the table at the end."""

import io
from collections.abc import Mapping, Sequence
from types import TracebackType

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from neat_rl_agent.compare import wording
from neat_rl_agent.compare.records import Run, Task
from neat_rl_agent.compare.summary import Summary

# In ASCII, so that printing a comparison works in any code page.
_RULED_HEAD = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def table_text(task: Task, references: Mapping[str, float], summaries: Sequence[Summary]) -> str:
    """One column an algorithm, which keeps the usual few within 80 characters."""
    lines = [f"{task.env}: {wording.rules(task, references)}"]
    if rows := wording.rows(summaries):
        ran, cells = zip(*rows, strict=True)
        table = Table("", box=_RULED_HEAD, show_edge=False, pad_edge=False)
        for summary in ran:
            table.add_column(Text(summary.algorithm), justify="right")
        table.add_row("Settings", *(summary.tuning for summary in ran))
        for heading in cells[0]:
            table.add_row(heading.replace("µ", "u"), *(column[heading] for column in cells))
        text = io.StringIO()
        Console(file=text, width=1000, color_system=None, force_jupyter=False).print(table)
        lines += text.getvalue().splitlines()
    return "\n".join([*lines, *wording.notes(summaries)])


class ProgressDisplay:
    """A line for each run that ends, and a bar on a terminal. It redraws only when told, off the clock."""

    def __init__(self, total: int, resumed: int, enabled: bool) -> None:
        console = Console(stderr=True, quiet=not enabled, markup=False, highlight=False, emoji=False)
        self._bar = Progress(
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=not (enabled and console.is_terminal),
        )
        self._id = self._bar.add_task("", total=total, completed=resumed)
        self._done, self._total = resumed, total
        if resumed:
            console.print(f"Resuming: {resumed} of {total} runs are already done.")

    def __enter__(self) -> "ProgressDisplay":
        self._bar.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def working_on(self, description: str) -> None:
        self._bar.update(self._id, description=description, refresh=True)

    def ended(self, run: Run) -> None:
        self._done += 1
        self._bar.advance(self._id)
        if run.final_return is None or run.seconds is None:
            outcome = f"failed: {run.reason}"
        else:
            outcome = f"{wording.score(run.final_return)} after {run.steps:,} steps, {run.seconds:.1f} s"
            if run.episode_success_rate is not None:
                outcome += f", {wording.percent(run.episode_success_rate)} success"
        line = f"[{self._done}/{self._total}] {run.env}, {run.algorithm}, seed {run.seed}: {outcome}"
        self._bar.console.print(line, soft_wrap=True)
