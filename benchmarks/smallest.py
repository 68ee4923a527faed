"""The figures of docs/shrinking.md. Each run is appended to results/shrinking.jsonl, and is not done again.

`run` trains the teachers that are missing and shrinks them. `table` writes what has been run into the page.
"""

import itertools
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

import click
import gymnasium as gym
import wide
from control_suite import control_suite
from pages import fill, markdown
from result_files import RESULTS, Row, append_row, read_rows
from wide_tasks import WideTask

from neat_rl_agent import NEATAgent
from neat_rl_agent.environments import make_env


class Task(NamedTuple):
    env_id: str
    min_return: float
    steps: int  # Of shrinking.
    teacher_return: float | None = None  # Training stops here, so that there is some return to spare.
    teacher_steps: int = 300_000  # Or else here.
    preset: str = "default"

    def make(self) -> gym.Env:
        return make_env(self.env_id) if "-v" in self.env_id else control_suite(self.env_id)


TASKS = {
    f"{task.env_id}@{task.min_return}": task
    for task in (
        Task("CartPole-v1", 475, 100_000, 495),
        Task("Acrobot-v1", -100, 100_000, -90),
        Task("Pendulum-v1", -200, 100_000, -170),
        Task("MountainCar-v0", -110, 100_000, -105),
        Task("Swimmer-v5", 300, 100_000, 330),
        Task("LunarLander-v3", 200, 300_000),
        Task("Hopper-v5", 2500, 300_000, 2900),
        Task("HalfCheetah-v5", 4800, 300_000, 5500),
        Task("BipedalWalker-v3", 310, 500_000, teacher_steps=500_000),
        Task("walker-walk", 900, 500_000, teacher_steps=120_000),
        Task("HalfCheetah-v5", 8000, 500_000),
        Task("Ant-v5", 4000, 500_000, preset="thorough"),
        Task("Humanoid-v5", 5000, 500_000, preset="thorough"),
    )
}
VARIANTS: dict[str, dict[str, Any]] = {
    "all": {},
    "no-neat": {"neat": False},
    "no-cma": {"cma": False},
    "no-learning": {"updates_per_step": 0},
}
RUNS = RESULTS / "shrinking.jsonl"
TEST_SEEDS, VALIDATION_SEEDS = range(50), range(10_000, 10_020)
MOST_ROUNDS = 40  # Of training, each a tenth as long as the shrinking.


def train_teacher(task: Task, seed: int, path: Path) -> None:
    if task.teacher_return is None:
        rules = WideTask(task.make, task.teacher_steps, 0, 1, episodes=3)
        wide.run(rules, seed, task.teacher_steps, {"preset": task.preset}, path)
        return
    model = NEATAgent("MlpPolicy", task.make(), seed=seed)
    validate = partial(wide.returns_of, model, task.make(), VALIDATION_SEEDS)
    for _ in range(MOST_ROUNDS):
        fitness = model.learn(task.steps // 10, reset_num_timesteps=False).history.snapshots[-1].fitness
        if (
            fitness is not None
            and fitness >= task.teacher_return
            and fmean(validate()) >= task.teacher_return
        ):
            break
    model.save(path)


def shrunk(task: Task, variant: str, seed: int, teacher: Path) -> Row:
    model = NEATAgent.load(teacher, task.make(), **VARIANTS[variant])
    model.set_random_seed(seed)
    before, start = model.champion.n_connections, time.process_time()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The champion stays")
        model.shrink(task.steps, min_return=task.min_return)
    return {
        "seconds": round(time.process_time() - start, 1),
        "before": before,
        "teacher_return": round(model.front[-1].mean_return, 1),
        "connections": model.champion.n_connections,
        "return": round(fmean(wide.returns_of(model, task.make(), TEST_SEEDS)), 1),
    }


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    pass


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TASKS)))
@click.option("--variant", type=click.Choice(list(VARIANTS)), default="all")
@click.option("--seeds", default="0,1,2", help="Separated by commas.")
@click.option("--teachers", type=click.Path(file_okay=False, path_type=Path), default="teachers")
@click.option("--results", type=click.Path(dir_okay=False, path_type=Path), default=RUNS)
def run(names: tuple[str, ...], variant: str, seeds: str, teachers: Path, results: Path) -> None:
    """Shrink each seed's teacher."""
    for seed, name in itertools.product(map(int, seeds.split(",")), names or TASKS):
        row: Row = {"task": name, "variant": variant, "seed": seed}
        if not any(row.items() <= each.items() for each in read_rows(results)):
            if not (teacher := teachers / f"{name}-{seed}.zip").exists():
                train_teacher(TASKS[name], seed, teacher)
            append_row(results, row := row | shrunk(TASKS[name], variant, seed, teacher))
            click.echo(row)


@main.command()
def table() -> None:
    """Each seed's size, with a dagger if it falls short, and medians of the rest."""
    runs, lines = sorted(read_rows(RUNS), key=lambda row: row["seed"]), []
    for variant, (name, task) in itertools.product(VARIANTS, TASKS.items()):
        if rows := [row for row in runs if (row["task"], row["variant"]) == (name, variant)]:
            sizes = ", ".join(
                f"{row['connections']:,}{'†' * (row['return'] < task.min_return)}" for row in rows
            )
            before, score, seconds = (
                f"{median(row[key] for row in rows):,.0f}" for key in ("before", "return", "seconds")
            )
            label = task.env_id + f", {variant}" * (variant != "all")
            lines.append([label, f"{task.min_return:,}", before, sizes, score, seconds])
    text = markdown(["`min_return`", "Teacher", "Connections", "Return", "CPU seconds"], lines)
    fill({"shrinking": text})
    click.echo(text)


if __name__ == "__main__":
    main()
