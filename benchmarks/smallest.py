"""The figures of docs/shrinking.md. Each run is appended to results/shrinking.jsonl, and is not done again.

`run` trains the teachers that are missing and shrinks them. `table` prints what has been run.
"""

import time
import warnings
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import click
import tasks
from result_files import RESULTS, Row, append_row, read_rows
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from neat_rl_agent import NEATAgent


class Task(NamedTuple):
    teacher_return: float  # Training stops here, so that there is some return to spare.
    steps: int  # Of shrinking.


TASKS = {
    "CartPole-v1": Task(495, 100_000),
    "Acrobot-v1": Task(-90, 100_000),
    "Pendulum-v1": Task(-170, 100_000),
    "MountainCar-v0": Task(-105, 100_000),
    "Swimmer-v5": Task(330, 100_000),
    "LunarLander-v3": Task(240, 300_000),
    "Hopper-v5": Task(2900, 300_000),
    "HalfCheetah-v5": Task(5500, 300_000),
    "BipedalWalker-v3": Task(280, 300_000),
}
VARIANTS: dict[str, dict[str, Any]] = {
    "all": {},
    "pruning": {"neat": False, "cma": False},
    "pruning+neat": {"cma": False},
    "pruning+cma": {"neat": False},
}
THRESHOLDS = {env_id: tasks.TASKS[env_id].threshold for env_id in TASKS}
RUNS = RESULTS / "shrinking.jsonl"
TEST_EPISODES, TEST_SEED = 100, 0
VALIDATION_EPISODES, VALIDATION_SEED = 20, 10_000
MOST_ROUNDS = 40  # Of training, each a tenth as long as the shrinking.


def mean_return(model: NEATAgent, env_id: str, episodes: int, seed: int) -> float:
    venv = make_vec_env(env_id, 20, seed=seed)
    try:
        return float(evaluate_policy(model, venv, episodes)[0])  # type: ignore[arg-type]
    finally:
        venv.close()


def teacher_file(env_id: str, seed: int, folder: Path) -> Path:
    path, task = folder / f"{env_id}-{seed}.zip", TASKS[env_id]
    if not path.exists():
        model = NEATAgent("MlpPolicy", env_id, seed=seed)
        for _ in range(MOST_ROUNDS):
            model.learn(task.steps // 10, reset_num_timesteps=False)
            fitness = model.history.snapshots[-1].fitness
            looks_ready = fitness is not None and fitness >= task.teacher_return
            if (
                looks_ready
                and mean_return(model, env_id, VALIDATION_EPISODES, VALIDATION_SEED) >= task.teacher_return
            ):
                break
        model.save(path)
    return path


def shrunk(env_id: str, variant: str, seed: int, teacher: Path) -> dict[str, Any]:
    model, task = NEATAgent("MlpPolicy", env_id, seed=seed, **VARIANTS[variant]), TASKS[env_id]
    model.set_parameters(teacher)
    before, start = model.champion.n_connections, time.process_time()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The champion stays")
        model.shrink(task.steps, min_return=THRESHOLDS[env_id])
    return {
        "seconds": round(time.process_time() - start, 1),
        "before": before,
        "teacher_return": round(model.front[-1].mean_return, 1),
        "connections": model.champion.n_connections,
        "return": round(mean_return(model, env_id, TEST_EPISODES, TEST_SEED), 1),
    }


def read_runs() -> dict[tuple[str, str, int], Row]:
    return {(row["env"], row["variant"], row["seed"]): row for row in read_rows(RUNS)}


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    pass


@main.command()
@click.option("--env", "env_ids", type=click.Choice(list(TASKS)), multiple=True, default=list(TASKS))
@click.option(
    "--variant", "variants", type=click.Choice(list(VARIANTS)), multiple=True, default=list(VARIANTS)
)
@click.option("--seeds", default=5)
@click.option("--first-seed", default=0)
@click.option("--teachers", type=click.Path(file_okay=False, path_type=Path), default="teachers")
def run(env_ids: list[str], variants: list[str], seeds: int, first_seed: int, teachers: Path) -> None:
    """Shrink each seed's teacher with each variant."""
    for seed in range(first_seed, first_seed + seeds):
        for env_id in env_ids:
            for variant in variants:
                if (env_id, variant, seed) not in read_runs():
                    result = shrunk(env_id, variant, seed, teacher_file(env_id, seed, teachers))
                    row = {"env": env_id, "variant": variant, "seed": seed} | result
                    append_row(RUNS, row)
                    click.echo(row)


@main.command()
def table() -> None:
    """Medians over the seeds, and how many times larger each ablation is on the seeds that it shares."""
    runs = read_runs()

    def rows_of(env_id: str, variant: str) -> list[dict[str, Any]]:
        return [row for key, row in sorted(runs.items()) if key[:2] == (env_id, variant)]

    click.echo(
        "| Task | Threshold | Teacher | Connections | Return | At the threshold | CPU s |\n"
        + "|---" * 7
        + "|"
    )
    for env_id in TASKS:
        if rows := rows_of(env_id, "all"):
            before, size, score, seconds = (
                median(row[key] for row in rows) for key in ("before", "connections", "return", "seconds")
            )
            passed = sum(row["return"] >= THRESHOLDS[env_id] for row in rows)
            cells = f"{before:,g} | {size:,g} | {score:,.0f} | {passed} of {len(rows)} | {seconds:.0f}"
            click.echo(f"| {env_id} | {THRESHOLDS[env_id]:,g} | {cells} |")

    click.echo(f"\n| Task | {' | '.join(VARIANTS)} |\n" + "|---" * (len(VARIANTS) + 1) + "|")
    ratios: dict[str, list[float]] = {variant: [] for variant in VARIANTS}
    for env_id in TASKS:
        line = [env_id]
        for variant in VARIANTS:
            rows = rows_of(env_id, variant)
            line.append(
                ", ".join(f"{row['connections']}{'†' * (row['return'] < THRESHOLDS[env_id])}" for row in rows)
            )
            pairs = [(row, runs.get((env_id, "all", row["seed"]))) for row in rows]
            if each := [row["connections"] / full["connections"] for row, full in pairs if full]:
                ratios[variant].append(geometric_mean(each))
        click.echo(f"| {' | '.join(line)} |")
    means = (f"{geometric_mean(each):.2f} ({len(each)} tasks)" if each else "" for each in ratios.values())
    click.echo(f"| Size against `all`, geometric mean | {' | '.join(means)} |")


if __name__ == "__main__":
    main()
