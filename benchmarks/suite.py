"""Run the benchmark suite, then write its tables into docs/benchmarks.md and draw its picture.

Entrants take turns on each task and seed, so that a drifting machine treats all alike. Every run is kept in
results/ as it ends, and is not done again: after a kill, give the same command.
"""

import importlib.metadata
import itertools
import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import click
from result_files import RESULTS, Row, read_rows, write_rows
from runs import step_budget, suits, timed_row
from tables import publish
from tasks import AGENT, NAMES, TASKS

from neat_rl_agent.compare import Task, provenance

AGENT_SEEDS, OTHERS_SEEDS, FINAL_SEEDS = 10, 5, 3
FINALISTS = (AGENT, "ppo")
QUICK_TASKS, QUICK_ENTRANTS = ("CartPole-v1", "Pendulum-v1"), (AGENT, "ppo", "ars")


def cap_factor(results: Path, wanted: float) -> float:
    """Results keep the caps that they began with."""
    path = results / "about.json"
    if not path.exists():
        versions = provenance.versions()
        for package in ("neat-python", "sbx-rl", "rltools", "mujoco", "box2d"):
            with suppress(importlib.metadata.PackageNotFoundError):
                versions[package] = importlib.metadata.version(package)
        about = {"machine": provenance.machine(), "cap_factor": wanted, "versions": versions}
        results.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")
    return float(json.loads(path.read_text(encoding="utf-8"))["cap_factor"])


def planned(names: Sequence[str], envs: Sequence[str], factor: float) -> Iterator[tuple[str, str, Task, int]]:
    """Every run's experiment, entrant, task and seed, in the order of running."""
    for seed, env, name in itertools.product(range(AGENT_SEEDS), envs, names):
        if (name == AGENT or seed < OTHERS_SEEDS) and suits(name, env):
            rules, steps = TASKS[env], step_budget(name, env)
            cap = round(factor * rules.cap, 1)
            yield (
                "threshold",
                name,
                Task(env, steps, {}, rules.threshold, True, cap, rules.eval_episodes),
                seed,
            )
    for seed, env, name in itertools.product(range(FINAL_SEEDS), envs, names):
        if name in FINALISTS:
            rules = TASKS[env]
            task = Task(env, rules.final_steps, eval_episodes=rules.eval_episodes, curve=name == AGENT)
            yield "final", name, task, seed


def is_settled(rows: list[Row]) -> bool:
    """Most seeds have missed the threshold, so no further one can change the median."""
    return sum(row["steps_to_threshold"] is None for row in rows) > OTHERS_SEEDS / 2


def names_option(flag: str, known: Sequence[str]) -> click.Option:
    def split(_: click.Context, __: click.Parameter, text: str | None) -> list[str] | None:
        for name in set(text.split(",") if text else ()) - set(known):
            raise click.BadParameter(f"{name} is not one of {', '.join(known)}")
        return text.split(",") if text else None

    return click.Option([flag], callback=split, help="Only these, separated by commas.")


@click.command(
    help=__doc__, params=[names_option("--algos", list(NAMES)), names_option("--envs", list(TASKS))]
)
@click.option("--seeds", default=AGENT_SEEDS, help="At most so many. With 0, only the tables are written.")
@click.option("--caps", default=1.0, help="Multiply every cap by this, when there are no results yet.")
@click.option("--only", type=click.Choice(["threshold", "final"]), help="One of the two experiments.")
@click.option("--again", is_flag=True, help="First forget every kept run.")
@click.option("--quick", is_flag=True, help="A few minutes: two tasks, two seeds, and nothing kept.")
@click.option("--results", type=click.Path(file_okay=False, path_type=Path), help="Leave the docs alone.")
def main(
    algos: list[str] | None,
    envs: list[str] | None,
    seeds: int,
    caps: float,
    only: str | None,
    again: bool,
    quick: bool,
    results: Path | None,
) -> None:
    if quick:
        algos, envs, seeds, only = algos or list(QUICK_ENTRANTS), envs or list(QUICK_TASKS), 2, "threshold"
        results = results or Path(tempfile.mkdtemp(prefix="neat-rl-suite-"))
    folder = results or RESULTS
    if again:
        (folder / "about.json").unlink(missing_ok=True)
        for experiment in ("threshold", "final"):
            shutil.rmtree(folder / experiment, ignore_errors=True)
    plan = planned(algos or list(NAMES), envs or list(TASKS), cap_factor(folder, caps)) if seeds else ()
    for experiment, name, task, seed in plan:
        path = folder / experiment / f"{name}.jsonl"
        done = [row for row in read_rows(path) if row["env"] == task.env]
        if seed >= seeds or only not in (None, experiment) or any(row["seed"] == seed for row in done):
            continue
        if experiment == "threshold" and name != AGENT and is_settled(done):
            continue
        row = timed_row(name, task, seed)
        write_rows(path, [*read_rows(path), row])
        click.echo(
            f"{task.env}, {name}, seed {seed}: {row['final_return']:.1f} after {row['steps']:,} steps, "
            f"{row['seconds']:.2f} s ({row['reason']})"
        )
    click.echo(publish(folder, into_docs=results is None))


if __name__ == "__main__":
    main()
