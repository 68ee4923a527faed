"""Print the saved results as Markdown tables, and draw the README's picture."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import click
from cells import NAMES, Cell, Cells, read_cells
from picture import draw
from result_files import ABLATIONS, PEERS, RESULTS, THRESHOLDS

from neat_rl_agent.compare import Median
from neat_rl_agent.compare.wording import median_text, score, short

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "benchmark.png"
LEGEND = (
    "Medians over seeds. > and < are bounds, where half the seeds or more missed the threshold; "
    "? means that both sides did. † marks runs that ended at the step budget before the cap in seconds, "
    "and * a peer for which RL Zoo has no tuned settings."
)


def markdown(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [["Task", *headings], ["---", *["---:"] * len(headings)], *rows]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def table(title: str, cells: Cells, algorithms: Sequence[str], text: Callable[[Cell], str]) -> str:
    present = [name for name in algorithms if any(name == algorithm for _, algorithm in cells)]
    rows = [
        [task_name(task), *(text(cells[task, name]) if (task, name) in cells else "n/a" for name in present)]
        for task in tasks_in(cells)
    ]
    return markdown(title, [NAMES.get(name, name) for name in present], rows)


def tasks_in(cells: Cells) -> list[str]:
    tasks = dict.fromkeys(task for task, _ in cells)
    return [task for task in THRESHOLDS if task in tasks] + [task for task in tasks if task not in THRESHOLDS]


def task_name(task: str) -> str:
    return f"{task} ({THRESHOLDS[task]:g})" if task in THRESHOLDS else task


def seconds_text(cell: Cell) -> str:
    is_untuned = cell.summary.tuning == "default" and not cell.summary.algorithm.startswith("neat")
    return median_text(cell.seconds) + "†" * cell.ran_out_of_steps + "\\*" * is_untuned


def return_text(cell: Cell) -> str:
    interval = cell.summary.interval
    text = score(cell.summary.final_return or 0)
    return f"{text} ({score(interval[0])} to {score(interval[1])})" if interval else text


def final_text(cell: Cell) -> str:
    capped = any(row["reason"] == "max_seconds" for row in cell.rows)
    early = f", stopped at {short(cell.median('steps'))} steps" if capped else ""
    return f"{return_text(cell)}, n={len(cell.rows)}{early}"


def ratio_text(pairs: Sequence[tuple[Median, Median]]) -> str:
    """The geometric mean of the first of each pair over the second."""
    if not pairs:
        return "n/a"
    above, below = (any(median.more_than for median in side) for side in zip(*pairs, strict=True))
    if above and below:
        return "?"
    mean = statistics.geometric_mean(top.value / bottom.value for top, bottom in pairs)
    return f"{'>' * above}{'<' * below}{short(mean)}x"


def ratio_table(title: str, cells: Cells, others: Sequence[str], cost: str) -> str:
    def pairs(tasks: Iterable[str], other: str) -> list[tuple[Median, Median]]:
        shared = [task for task in tasks if (task, other) in cells and (task, "neat") in cells]
        return [(getattr(cells[task, other], cost), getattr(cells[task, "neat"], cost)) for task in shared]

    tasks = tasks_in(cells)
    rows = [[task, *(ratio_text(pairs([task], other)) for other in others)] for task in tasks]
    rows.append(["Geometric mean", *(ratio_text(pairs(tasks, other)) for other in others)])
    return markdown(title, [NAMES.get(name, name) for name in others], rows)


def threshold_tables(cells: Cells) -> list[str]:
    everyone = ("neat", *PEERS)
    texts: dict[str, Callable[[Cell], str]] = {
        "Training seconds to the threshold": seconds_text,
        "Environment steps to the threshold": lambda cell: median_text(cell.steps),
        "Seeds solved, of those run": lambda cell: cell.solved,
        "Return when the run ended: interquartile mean (95% interval)": return_text,
        "Connections, or the actor's weights and biases": lambda cell: short(cell.median("parameters")),
        "Microseconds to predict one action": lambda cell: short(cell.median("predict_microseconds")),
        "Bare environment steps a second, just before the runs": lambda cell: short(
            cell.median("bare_steps_per_second")
        ),
    }
    return [
        *(table(title, cells, everyone, text) for title, text in texts.items()),
        ratio_table("Speed-up: the peer's seconds over the agent's", cells, PEERS, "seconds"),
        ratio_table("The peer's steps over the agent's", cells, PEERS, "steps"),
    ]


def ablation_tables(cells: Cells) -> list[str]:
    everyone = ("neat", *ABLATIONS)
    return [
        table(
            "Ablation: seconds (seeds solved)", cells, everyone, lambda c: f"{seconds_text(c)} ({c.solved})"
        ),
        table("Ablation: steps", cells, everyone, lambda cell: median_text(cell.steps)),
        table("Ablation: return when the run ended", cells, everyone, return_text),
        table("Ablation: connections", cells, everyone, lambda cell: short(cell.median("parameters"))),
        ratio_table("Ablation: seconds over the full agent's", cells, ABLATIONS, "seconds"),
    ]


@click.command(help=__doc__)
@click.option("--results", type=click.Path(exists=True, file_okay=False, path_type=Path), default=RESULTS)
@click.option("--picture", type=click.Path(dir_okay=False, path_type=Path), default=PICTURE)
def main(results: Path, picture: Path) -> None:
    sections = [LEGEND]
    if cells := read_cells(results / "threshold"):
        sections += threshold_tables(cells)
        draw(cells, picture)
    if ablated := read_cells(results / "ablation"):
        sections += ablation_tables(cells | ablated)
    if cells := read_cells(results / "final", by_budget=True):
        algorithms = sorted({name for _, name in cells}, key=lambda name: (name != "neat", name))
        title = "Final return: interquartile mean (95% interval), seeds"
        sections.append(table(title, cells, algorithms, final_text))
    click.echo("\n\n".join(sections))


if __name__ == "__main__":
    main()
