"""Time the agent and its peers to each threshold, then write the tables into the docs and draw the picture.

Entrants take turns on each task and seed, so that a drifting machine treats all alike. Every run is kept in
results/ as it ends, and is not done again: after a kill, give the same command.

It needs the extras `box2d`, `mujoco` and `contrib`, and `pip install rl-zoo3 neat-python sbx-rl rltools`.
RLtools also needs a C++ compiler and OpenBLAS's headers.

A run stops at its first step past the cap, which for PPO can be a whole update later. SBX takes SAC's
settings, less gSDE, and JAX's tracing of each new model, about 2 s, stays on its clock. Each run records
the bare step rate of CartPole just before it, as a gauge of the machine's speed.
"""

import importlib.metadata
import itertools
import json
import multiprocessing
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import click
from cells import Cell
from result_files import RESULTS, append_row, read_rows
from runs import step_budget, suits, timed_row
from tables import publish
from tasks import AGENT, JOINTS, NAMES, TASKS

from neat_rl_agent.compare import Task, provenance

AGENT_SEEDS, PEER_SEEDS = 10, 5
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


def is_settled(name: str, env: str, cell: Cell) -> bool:
    """A peer has had its seeds, or most have missed and settle its median, or all have and they are dear."""
    is_the_one_to_beat = name == "rltools" and env in JOINTS
    is_hopeless = not cell.solved and cell.missed >= TASKS[env].tries and not is_the_one_to_beat
    return name != AGENT and (len(cell.rows) >= PEER_SEEDS or cell.missed > PEER_SEEDS / 2 or is_hopeless)


def run_task(env: str, names: Sequence[str], seeds: int, folder: Path, caps: float) -> None:
    parent, rules = multiprocessing.parent_process(), TASKS[env]
    cap = round(caps * rules.cap, 1)
    for seed, name in itertools.product(range(seeds), [name for name in names if suits(name, env)]):
        path = folder / "threshold" / f"{name}.jsonl"
        done = [row for row in read_rows(path) if row["env"] == env]
        if any(row["seed"] == seed for row in done) or is_settled(name, env, Cell(done)):
            continue
        task = Task(env, step_budget(name, env), {}, rules.threshold, True, cap, rules.eval_episodes)
        row = timed_row(name, task, seed)
        if parent and not parent.is_alive():
            return  # The command was killed, and the next may be at this very run.
        append_row(path, row)
        click.echo(
            f"{env}, {name}, seed {seed}: {row['final_return']:.1f} after {row['steps']:,} steps, "
            f"{row['seconds']:.2f} s ({row['reason']})"
        )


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
@click.option("--jobs", default=2, type=click.IntRange(1), help="Tasks at a time, on a core each.")
@click.option("--caps", default=1.0, help="Multiply every cap by this, when there are no results yet.")
@click.option("--again", is_flag=True, help="First forget every kept run.")
@click.option("--quick", is_flag=True, help="A few minutes: two tasks, two seeds, and nothing kept.")
@click.option("--results", type=click.Path(file_okay=False, path_type=Path), help="Leave the docs alone.")
def main(
    algos: list[str] | None,
    envs: list[str] | None,
    seeds: int,
    jobs: int,
    caps: float,
    again: bool,
    quick: bool,
    results: Path | None,
) -> None:
    if quick:
        algos, envs, seeds = algos or list(QUICK_ENTRANTS), envs or list(QUICK_TASKS), 2
        results = results or Path(tempfile.mkdtemp(prefix="neat-rl-suite-"))
    folder = results or RESULTS
    if again:
        (folder / "about.json").unlink(missing_ok=True)
        shutil.rmtree(folder / "threshold", ignore_errors=True)
    if seeds:
        caps = cap_factor(folder, caps)
        run = partial(run_task, names=algos or list(NAMES), seeds=seeds, folder=folder, caps=caps)
        with multiprocessing.get_context("spawn").Pool(jobs) as pool:
            # The longest tasks go first, so that the jobs end together.
            for _ in pool.imap_unordered(run, envs or reversed(TASKS)):
                pass
    click.echo(publish(folder, into_docs=results is None))


if __name__ == "__main__":
    main()
