"""The self-contained HTML report."""

import base64
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2

from neat_rl_agent.compare import wording
from neat_rl_agent.compare.algorithms import Setup
from neat_rl_agent.compare.evaluation import held_out_seeds
from neat_rl_agent.compare.plots import curves_svg, sizes_svg
from neat_rl_agent.compare.records import Run, Task
from neat_rl_agent.compare.summary import Summary

# By what each shows the return against.
_PICTURES = {"environment steps and against training seconds": curves_svg, "the network's size": sizes_svg}


def report_html(
    tasks: Sequence[Task],
    runs: Sequence[Run],
    summaries: Sequence[Summary],
    setups: Mapping[str, Mapping[str, Setup]],
    references: Mapping[str, Mapping[str, float]],
    *,
    versions: Mapping[str, str],
    machine: str,
    jobs: int,
) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    first = tasks[0]
    return template.render(
        sections=[_section(task, runs, summaries, setups[task.env], references[task.env]) for task in tasks],
        algorithms=list(setups[first.env]),
        episodes=held_out_seeds(first.eval_episodes),
        screened=first.stop_at_threshold,
        jobs=jobs,
        versions=versions,
        machine=machine,
        score=wording.score,
        short=wording.short,
        percent=wording.percent,
    )


def _section(
    task: Task,
    runs: Sequence[Run],
    summaries: Sequence[Summary],
    setups: Mapping[str, Setup],
    references: Mapping[str, float],
) -> dict[str, Any]:
    summaries = [summary for summary in summaries if summary.env == task.env]
    runs = [run for run in runs if run.env == task.env and run.status != "skipped"]
    curves = {label: [run for run in runs if run.algorithm == label and run.curve] for label in setups}
    levels = dict(references) | ({} if task.threshold is None else {"threshold": task.threshold})
    return {
        "env": task.env,
        "rules": wording.rules(task, references),
        "rows": wording.rows(summaries),
        "tells_success": any(run.episode_success_rate is not None for run in runs),
        "notes": wording.notes(summaries),
        "pictures": {
            against: base64.b64encode(draw(curves, levels)).decode()
            for against, draw in (_PICTURES.items() if any(curves.values()) else ())
        },
        "runs": runs,
        "setups": setups,
    }
