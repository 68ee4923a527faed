"""Train on the wide suite for a fixed number of steps, and print each task's return and one normalised score.

Runs are kept as they end, and are not done again. With another release on PYTHONPATH and another --label,
this measures that release.
"""

import itertools
import json
import resource
import time
import warnings
from pathlib import Path
from statistics import fmean
from typing import Any

import click
import gymnasium as gym
from result_files import Row, append_row, read_rows
from wide_report import WIDE_RESULTS, returns_table, score_text
from wide_scores import read_runs
from wide_tasks import FAMILIES, WIDE_TASKS, WideTask

from neat_rl_agent import NEATAgent

_CHECKPOINTS = 4
_QUICK_SHARE = 0.3  # Of each task's steps.
_MOST_SCORED_STEPS = 2000  # Of one episode.


def returns_of(model: NEATAgent, env: gym.Env, seeds: range) -> list[float]:
    """Training never uses small seeds."""
    returns = []
    for seed in seeds:
        observation, total = env.reset(seed=seed)[0], 0.0
        for _ in range(_MOST_SCORED_STEPS):
            action = model.predict(observation, deterministic=True)[0]
            observation, reward, terminated, truncated, _ = env.step(action[()])
            total += float(reward)
            if terminated or truncated:
                break
        returns.append(total)
    return returns


def _peak_megabytes() -> int:
    """Of this process so far, with its imports."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def run(task: WideTask, seed: int, steps: int, settings: dict[str, Any], model_path: Path | None) -> Row:
    env, scored, times = task.make(), (task.make_clean or task.make)(), []
    model, seconds, curve = NEATAgent("MlpPolicy", env, seed=seed, **task.keywords | settings), 0.0, []
    for checkpoint in range(1, _CHECKPOINTS + 1):
        started, stretch = time.process_time(), steps // _CHECKPOINTS
        for _ in range(stretch // (task.call_steps or stretch)):
            model.learn(task.call_steps or stretch, reset_num_timesteps=bool(task.call_steps))
        seconds += time.process_time() - started
        if hasattr(env, "obs_rms"):  # As a user would, score with the statistics of training.
            scored.obs_rms, scored.update_running_mean = env.obs_rms, False
        episodes = task.episodes if checkpoint == _CHECKPOINTS else min(30, task.episodes // 3)
        curve.append(round(fmean(returns_of(model, scored, range(episodes))), 2))
        times.append(round(seconds, 2))
    if model_path:
        model.save(model_path)
    row = {"steps": steps, "seconds": seconds, "curve": curve, "times": times}
    return row | {"connections": model.champion.n_connections, "megabytes": _peak_megabytes()}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice([*FAMILIES, *WIDE_TASKS]))
@click.option("--seeds", help="Separated by commas; by default 0,1,2. Tune on those from 100.")
@click.option("--quick", is_flag=True, help="Under a third of the steps, and by default one seed.")
@click.option("--steps", type=int, help="In place of each task's own.")
@click.option(
    "--settings", default="{}", help='The agent\'s keywords as JSON, such as {"preset": "thorough"}.'
)
@click.option("--without", help="An ablation: the name of a part to take off the search's list.")
@click.option("--label", default="default", help="The name of the file that keeps these runs.")
@click.option("--results", default=WIDE_RESULTS, type=click.Path(file_okay=False, path_type=Path))
@click.option("--models", type=click.Path(file_okay=False, path_type=Path), help="Keep the models here.")
def main(
    names: tuple[str, ...],
    seeds: str | None,
    quick: bool,
    steps: int | None,
    settings: str,
    without: str | None,
    label: str,
    results: Path,
    models: Path | None,
) -> None:
    warnings.simplefilter("ignore")
    if without:
        from neat_rl_agent.search.parts.registry import PARTS

        PARTS.remove({part.name: part for part in PARTS}[without])
    chosen = [task for name in names or FAMILIES for task in FAMILIES.get(name, [name])]
    path, keywords = results / f"{label}{'-quick' * quick}.jsonl", json.loads(settings)
    for env_id in ("Pendulum-v1", "CartPole-v1"):  # Compiling is off the clock.
        NEATAgent("MlpPolicy", env_id, **keywords).learn(2000)
    seeds = seeds or ("0" if quick else "0,1,2")
    for seed, name in itertools.product(map(int, seeds.split(",")), chosen):
        if not any((row["task"], row["seed"]) == (name, seed) for row in read_rows(path)):
            task = WIDE_TASKS[name]
            budget = steps or int(task.steps * (_QUICK_SHARE if quick else 1))
            model_path = models and models / f"{name}-{seed}.zip"
            append_row(path, {"task": name, "seed": seed} | run(task, seed, budget, keywords, model_path))
    runs = {name: rows for name, rows in read_runs(path).items() if name in chosen}
    click.echo(f"{returns_table(runs)}\n{score_text(runs)}")


if __name__ == "__main__":
    main()
