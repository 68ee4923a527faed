"""The saved results as Markdown tables, each of which has a marked place in the docs."""

from collections.abc import Callable
from pathlib import Path

from cells import Cell, Cells, entrants_in, ratio_text, read_cells, tasks_in
from pages import IMAGES, fill, listed, markdown
from picture import draw
from tasks import AGENT, NAMES, PEERS, TASKS

from neat_rl_agent.compare.wording import median_text


def table(cells: Cells, text: Callable[[Cell], str]) -> str:
    names = entrants_in(cells)
    rows = [
        [task, *(text(cells[task, name]) if (task, name) in cells else "-" for name in names)]
        for task in tasks_in(cells)
    ]
    return markdown([NAMES[name] for name in names], rows)


def against(cells: Cells, task: str, name: str) -> str:
    return ratio_text(cells[task, name], cells[task, AGENT]) if (task, name) in cells else "-"


def headline(cells: Cells) -> str:
    rows = []
    for task in tasks_in(cells):
        agent, fastest = cells[task, AGENT], "-"
        # Among peers that were all stopped, the one that spent least gives the only bound that holds for all.
        costs = {name: cells[task, name].cost("seconds") for name in PEERS if (task, name) in cells}
        if costs:
            name = min(costs, key=lambda name: (costs[name].more_than, costs[name].value))
            who = "" if costs[name].more_than else f", {PEERS[name]}"
            fastest = against(cells, task, name) + who
        own = (median_text(agent.cost(unit)) for unit in ("seconds", "steps"))
        ratios = against(cells, task, "ppo"), fastest
        rows.append([f"{task} ({TASKS[task].threshold:g})", *own, *ratios])
    return markdown(["Seconds", "Steps", "Times sooner than PPO", "Than the fastest peer"], rows)


def seconds_text(cell: Cell) -> str:
    return f"{median_text(cell.cost('seconds'))} ({cell.solved}/{len(cell.rows)})"


def publish(results: Path, into_docs: bool) -> str:
    """Returns the tables. The picture goes beside the results, unless they go into the docs."""
    cells = read_cells(results / "threshold")
    tables = {
        "headline": headline(cells),
        "seconds": table(cells, seconds_text),
        "steps": table(cells, lambda cell: median_text(cell.cost("steps"))),
    }
    if cells:
        draw(cells, (IMAGES if into_docs else results) / "benchmark.png")
    if into_docs:
        fill(tables)
    return listed(tables)
