"""Timed runs of the benchmark suite. Each is appended to results/, and is not done again.

Run one command at a time on an idle core (`taskset -c 1 python benchmarks/suite.py agent`), then
`python benchmarks/tables.py`. The peers need rl-zoo3, sb3-contrib and neat-python.
"""

import dataclasses
import gc
import importlib.metadata
import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from result_files import ABLATIONS, PEERS, RESULTS, THRESHOLDS, Row, append_row, drop_rows, read_rows

from neat_rl_agent.compare import Algorithm, Task, provenance, zoo
from neat_rl_agent.compare.algorithms import reason_to_skip
from neat_rl_agent.compare.training import train, warm_up
from neat_rl_agent.environments import make_env

ZOO_DEFAULT_STEPS = 1_000_000
# For algorithms with no schedule to stretch over the budget, so that only the cap in seconds binds.
AMPLE_STEPS = 10_000_000
PEER_CAPS = {"ppo": 100.0, "dqn": 75.0, "ars": 15.0, "neat-python": 15.0}


def entrant(name: str) -> Algorithm:
    if name != "neat-python":
        return Algorithm(name)
    from neat_python_peer import NeatPython

    return Algorithm(NeatPython, label=name)


def step_budget(name: str, env_id: str) -> int:
    """RL Zoo's, since learning rates and exploration were tuned to decay over it."""
    if tuned := zoo.tuned_settings(name, env_id):
        return int(tuned[1]["n_timesteps"])
    return ZOO_DEFAULT_STEPS if name in ("ppo", "dqn", "a2c", "sac") else AMPLE_STEPS


def bare_step_rate(env_id: str, steps: int = 3_000) -> int:
    """Steps a second with random actions: a gauge of how fast the machine was at the time."""
    with make_env(env_id) as env:
        env.reset(seed=0)
        env.action_space.seed(0)
        actions = [env.action_space.sample() for _ in range(steps)]
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        seconds = time.perf_counter() - start
    return round(steps / seconds)


def run_seeds(path: Path, name: str, task: Task, seeds: range, give_up: bool) -> None:
    """With `give_up`, seeds are skipped once most have missed the threshold, which settles the median."""
    algorithm = entrant(name)
    with make_env(task.env) as env:
        unsuitable = reason_to_skip(algorithm, env)
    is_warm = False
    for seed in seeds:
        rows = [
            row
            for row in read_rows(path)
            if row["env"] == task.env and row.get("timesteps", task.timesteps) == task.timesteps
        ]
        if any(row["seed"] == seed for row in rows):
            continue
        misses = sum(row["status"] == "finished" and row["seconds_to_threshold"] is None for row in rows)
        if unsuitable or (give_up and misses > len(seeds) / 2):
            reason = unsuitable or "most seeds had missed the threshold"
            append_row(
                path,
                {"env": task.env, "algorithm": name, "seed": seed, "status": "skipped", "reason": reason},
            )
            continue
        if not is_warm:
            warm_up(algorithm, task, seed)
            is_warm = True
        append_row(path, timed_row(algorithm, task, seed))


def timed_row(algorithm: Algorithm, task: Task, seed: int) -> Row:
    rate = bare_step_rate(task.env)
    gc.collect()  # Or the last run's garbage is collected on this one's clock.
    run = train(algorithm, task, seed)
    click.echo(
        f"{run.env}, {run.algorithm}, seed {seed}: {run.final_return:.1f} after {run.steps:,} steps, "
        f"{run.seconds:.2f} s ({run.reason})"
    )
    row = dataclasses.asdict(run)
    del row["curve"]
    rules = {"threshold": task.threshold, "timesteps": task.timesteps, "max_seconds": task.max_seconds}
    return row | rules | {"bare_steps_per_second": rate}


def run_table(
    table: str,
    task_for: Callable[[str, str], Task],
    give_up: bool,
    algos: str,
    envs: str,
    seeds: int,
    first_seed: int,
    again: bool,
    results: Path,
) -> None:
    names, env_ids = algos.split(","), envs.split(",")
    tasks = [(name, task_for(name, env_id)) for env_id in env_ids for name in names]
    record_versions(results)
    for name in names if again else ():
        drop_rows(results / table / f"{name}.jsonl", env_ids)
    for name, task in tasks:
        run_seeds(
            results / table / f"{name}.jsonl", name, task, range(first_seed, first_seed + seeds), give_up
        )


def record_versions(results: Path) -> None:
    versions = provenance.versions()
    for package in ("neat-python", "mujoco", "box2d"):
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    results.mkdir(parents=True, exist_ok=True)
    about = {"machine": provenance.machine(), "versions": versions}
    (results / "versions.json").write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")


def to_threshold(max_seconds: float | None, caps: dict[str, float]) -> Callable[[str, str], Task]:
    def task_for(name: str, env_id: str) -> Task:
        if env_id not in THRESHOLDS:
            raise click.BadParameter(f"{env_id} is not one of {', '.join(THRESHOLDS)}", param_hint="--envs")
        return Task(
            env_id,
            step_budget(name, env_id),
            threshold=THRESHOLDS[env_id],
            stop_at_threshold=True,
            max_seconds=max_seconds or caps.get(name, 100),
        )

    return task_for


def shared_options(algos: Sequence[str], seeds: int, max_seconds: float | None) -> Callable[[Any], Any]:
    options = [
        click.option("--algos", default=",".join(algos), help="Separated by commas."),
        click.option("--envs", default=",".join(THRESHOLDS), help="Separated by commas."),
        click.option("--seeds", default=seeds),
        click.option("--first-seed", default=0, help="Tune on other seeds than those reported."),
        click.option("--max-seconds", type=float, default=max_seconds, help="The cap on a run's training."),
        click.option("--again", is_flag=True, help="First forget these algorithms' runs on these tasks."),
        click.option("--results", type=click.Path(file_okay=False, path_type=Path), default=RESULTS),
    ]

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    pass


@main.command()
@shared_options(PEERS, seeds=5, max_seconds=None)
def peers(max_seconds: float | None, **options: Any) -> None:
    """The peers' time to each threshold, each under its own cap in seconds."""
    run_table("threshold", to_threshold(max_seconds, PEER_CAPS), True, **options)


@main.command()
@shared_options(["neat"], seeds=10, max_seconds=100)
def agent(max_seconds: float, **options: Any) -> None:
    """The agent's time to each threshold. Every seed is run."""
    run_table("threshold", to_threshold(max_seconds, {}), False, **options)


@main.command()
@shared_options(ABLATIONS, seeds=5, max_seconds=20)
def ablations(max_seconds: float, **options: Any) -> None:
    """The time to each threshold with one part of the agent taken away."""
    run_table("ablation", to_threshold(max_seconds, {}), True, **options)


@main.command()
@shared_options(["neat", "ppo"], seeds=3, max_seconds=None)
@click.option("--timesteps", type=int, help="By default, RL Zoo's budget for PPO on each environment.")
def final(max_seconds: float | None, timesteps: int | None, **options: Any) -> None:
    """The return after a fixed number of steps, on any environments."""

    def task_for(name: str, env_id: str) -> Task:
        return Task(env_id, timesteps or step_budget("ppo", env_id), max_seconds=max_seconds, curve=False)

    run_table("final", task_for, False, **options)


if __name__ == "__main__":
    main()
