"""The self-contained HTML report."""

import base64
from importlib import resources
from typing import TYPE_CHECKING, Any

import jinja2

from neat_rl_agent.compare import wording
from neat_rl_agent.compare.evaluation import held_out_seeds
from neat_rl_agent.compare.plots import curves_svg
from neat_rl_agent.compare.records import Task

if TYPE_CHECKING:
    from neat_rl_agent.compare.comparison import Comparison


def report_html(comparison: "Comparison") -> str:
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    first = comparison.tasks[0]
    return template.render(
        sections=[_section(comparison, task) for task in comparison.tasks],
        algorithms=list(comparison.setups[first.env]),
        episodes=held_out_seeds(first.eval_episodes),
        screened=first.stop_at_threshold,
        jobs=comparison.jobs,
        versions=comparison.versions,
        machine=comparison.machine,
        score=wording.score,
        short=wording.short,
    )


def _section(comparison: "Comparison", task: Task) -> dict[str, Any]:
    summaries = [summary for summary in comparison.summaries if summary.env == task.env]
    runs = [run for run in comparison.runs if run.env == task.env and run.status != "skipped"]
    setups, references = comparison.setups[task.env], comparison.references[task.env]
    curves = {label: [run for run in runs if run.algorithm == label and run.curve] for label in setups}
    levels = dict(references) | ({} if task.threshold is None else {"threshold": task.threshold})
    return {
        "env": task.env,
        "rules": wording.rules(task, references),
        "rows": [(summary, wording.columns(summary)) for summary in summaries if summary.seeds],
        "notes": wording.notes(summaries),
        "picture": base64.b64encode(curves_svg(curves, levels)).decode() if any(curves.values()) else "",
        "runs": runs,
        "setups": setups,
    }
