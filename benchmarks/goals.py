"""Train on tasks with goals until 90 of 100 held-out episodes succeed, and print the steps and CPU seconds.

Fetch needs gymnasium-robotics, with a mujoco that it supports. Runs are kept, and are not done again.
"""

import itertools
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import click
import gymnasium as gym
import torch
from pages import markdown
from result_files import RESULTS, Row, append_row, read_rows
from stable_baselines3 import DQN, HerReplayBuffer
from stable_baselines3.common.envs import BitFlippingEnv

from neat_rl_agent import NEATAgent

_EPISODES, _MOST_FAILURES = 100, 10


class GoalTask(NamedTuple):
    make: Callable[[], gym.Env]
    steps_between_checks: int
    seconds: int  # The cap.


TASKS = {
    "BitFlipping": GoalTask(partial(BitFlippingEnv, 15), 1000, 120),
    "FetchReach": GoalTask(partial(gym.make, "gymnasium_robotics:FetchReach-v4"), 1000, 120),
    "FetchPush": GoalTask(partial(gym.make, "gymnasium_robotics:FetchPush-v4"), 20_000, 1200),
}
ALGORITHMS = {
    "neat": partial(NEATAgent, "MultiInputPolicy"),
    "dqn": partial(DQN, "MultiInputPolicy", replay_buffer_class=HerReplayBuffer, device="cpu"),
}


def succeeds(model: Any, env: gym.Env, seed: int) -> bool:
    observation, is_over = env.reset(seed=seed)[0], False
    while not is_over:
        observation, _, terminated, truncated, info = env.step(
            model.predict(observation, deterministic=True)[0]
        )
        is_over = terminated or truncated
    return bool(info["is_success"])


def success_rate(model: Any, env: gym.Env) -> float:
    """It stops at the failure that rules out 90%."""
    outcomes: list[bool] = []
    while len(outcomes) < _EPISODES and outcomes.count(False) <= _MOST_FAILURES:
        outcomes.append(succeeds(model, env, len(outcomes)))
    return sum(outcomes) / len(outcomes)


def run(task: GoalTask, algorithm: str, seed: int) -> Row:
    ALGORITHMS[algorithm](task.make()).learn(5100)  # Compiling is off the clock.
    model, scored, seconds, curve = ALGORITHMS[algorithm](task.make(), seed=seed), task.make(), 0.0, []
    while seconds < task.seconds and max(curve, default=0) < 1 - _MOST_FAILURES / _EPISODES:
        started = time.process_time()
        model.learn(task.steps_between_checks, reset_num_timesteps=False)
        seconds += time.process_time() - started
        curve.append(round(success_rate(model, scored), 2))
        click.echo(f"{model.num_timesteps:,} steps, {seconds:.0f} s: {curve[-1]:.0%}", err=True)
    is_solved = curve[-1] >= 1 - _MOST_FAILURES / _EPISODES and seconds <= task.seconds
    return {"steps": model.num_timesteps, "seconds": seconds, "solved": is_solved, "curve": curve}


def report(rows: list[Row]) -> str:
    lines = []
    for task, algorithm in itertools.product(TASKS, ALGORITHMS):
        if own := [row for row in rows if (row["task"], row["algorithm"]) == (task, algorithm)]:
            steps, seconds = (median(row[key] for row in own) for key in ("steps", "seconds"))
            solved = f"{sum(row['solved'] for row in own)} of {len(own)}"
            lines.append([task, algorithm, solved, f"{steps:,.0f}", f"{seconds:.1f}"])
    return markdown(["Algorithm", "Solved", "Steps", "CPU seconds"], lines)


@click.command(help=__doc__)
@click.argument("tasks", nargs=-1, type=click.Choice(list(TASKS)))
@click.option("--seeds", default="0,1,2", help="Separated by commas. Tune on those from 100.")
@click.option("--results", default=RESULTS / "goals.jsonl", type=click.Path(dir_okay=False, path_type=Path))
def main(tasks: tuple[str, ...], seeds: str, results: Path) -> None:
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    for seed, task, algorithm in itertools.product(map(int, seeds.split(",")), tasks or TASKS, ALGORITHMS):
        key = {"task": task, "algorithm": algorithm, "seed": seed}
        applies = algorithm == "neat" or isinstance(TASKS[task].make().action_space, gym.spaces.Discrete)
        if applies and not any(key.items() <= row.items() for row in read_rows(results)):
            append_row(results, key | run(TASKS[task], algorithm, seed))
    click.echo(report(read_rows(results)))


if __name__ == "__main__":
    main()
