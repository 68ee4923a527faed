"""Figures as text, the same in the terminal and in the report."""

from collections.abc import Mapping, Sequence

from neat_rl_agent.compare.records import Task
from neat_rl_agent.compare.summary import Median, Summary


def short(value: float) -> str:
    """Three significant digits: 0.0412, 12.3, 4.61k, 1M."""
    rounded = float(f"{value:.3g}")
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(rounded) >= size:
            return f"{rounded / size:g}{suffix}"
    return f"{rounded:g}"


def score(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def median_text(median: Median) -> str:
    return (">" if median.more_than else "") + short(median.value)


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g}%"


def rows(summaries: Sequence[Summary]) -> list[tuple[Summary, dict[str, str]]]:
    """For each algorithm that finished a run, its cells by their headings."""
    tells_success = any(summary.episode_success_rate is not None for summary in summaries)
    return [(summary, _cells(summary, tells_success)) for summary in summaries if summary.seeds]


def _cells(summary: Summary, tells_success: bool) -> dict[str, str]:
    assert summary.final_return is not None
    cells = {"Final return": score(summary.final_return)}
    cells["95% interval"] = " to ".join(map(score, summary.interval)) if summary.interval else "-"
    if tells_success:
        cells["Success rate"] = percent(summary.episode_success_rate)
    if summary.success_rate is not None and summary.steps_to_threshold and summary.seconds_to_threshold:
        cells["Solved"] = f"{round(summary.success_rate * summary.seeds)}/{summary.seeds}"
        cells["Steps to solve"] = median_text(summary.steps_to_threshold)
        cells["Seconds to solve"] = median_text(summary.seconds_to_threshold)
    cells["Seconds in all"] = short(summary.training_seconds or 0)
    cells["Parameters"] = short(summary.parameters or 0)
    cells["Predict µs"] = short(summary.predict_microseconds or 0)
    return cells


def rules(task: Task, references: Mapping[str, float]) -> str:
    parts = [f"{'up to ' if task.stop_at_threshold or task.max_seconds else ''}{task.timesteps:,} steps"]
    if task.max_seconds:
        parts[0] += f" or {task.max_seconds:g} s"
    parts += [f"{name}={value!r}" for name, value in task.env_kwargs.items()]
    parts += [f"wrapped in {' then '.join(task.wrappers)}"] if task.wrappers else []
    parts.append("no threshold" if task.threshold is None else f"solved at {task.threshold:g}")
    parts += [f"{name} {score(value)}" for name, value in references.items()]
    return ", ".join(parts)


def notes(summaries: Sequence[Summary]) -> list[str]:
    return [f"{summary.algorithm}: {summary.note}" for summary in summaries if summary.note]
