"""Train on MinAtar, MiniGrid and Pong beside SB3's PPO and DQN, under one cap on steps and on CPU time.

It needs `pip install minatar minigrid` and the `atari` extra. Runs are kept, and not done again.
"""

import itertools
import time
import warnings
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median
from typing import Any

import click
import torch
from pages import markdown
from picture_tasks import PICTURE_TASKS, PictureTask, peer_settings
from result_files import RESULTS, Row, append_row, read_rows
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

from neat_rl_agent import NEATAgent

_PEERS = {"ppo": PPO, "dqn": DQN}
_STRETCH = 2048  # Steps of the agent between looks at the clock.


class Referee:
    """Scores a model at intervals, off the clock, and says when its run is over."""

    def __init__(self, task: PictureTask, model: Any) -> None:
        self.curve: list[list[float]] = []
        self._task, self._model, self._env = task, model, task.make(1)
        self._started, self._due = time.process_time(), task.interval

    def goes_on(self) -> bool:
        task, steps, seconds = self._task, self._model.num_timesteps, time.process_time() - self._started
        is_over = steps >= task.steps or seconds >= task.seconds
        if steps < self._due and not is_over:
            return True
        # PPO's sampled actions often do better than its likeliest, so it gets the better of the two.
        score = max(
            self._score(each, is_over)
            for each in ((True, False) if isinstance(self._model, PPO) else (True,))
        )
        self.curve.append([steps, round(seconds, 1), round(score, 3)])
        click.echo(f"  {steps:,} steps, {seconds:.0f} s: {score:.3g}", err=True)
        self._started, self._due = time.process_time() - seconds, self._due + task.interval
        return not (is_over or (task.threshold is not None and score >= task.threshold))

    def _score(self, deterministic: bool, is_last: bool) -> float:
        """Training never uses small seeds. On a maze, a score that is sure to miss may be cut short."""
        task, returns = self._task, []
        for seed in range(task.episodes):
            self._env.seed(seed)
            observations, total, dones = self._env.reset(), 0.0, [False]
            while not dones[0]:
                actions = self._model.predict(observations, deterministic=deterministic)[0]
                observations, rewards, dones, _ = self._env.step(actions)
                total += float(rewards[0])
            returns.append(total)
            if (
                task.is_grid
                and task.threshold
                and not is_last
                and returns.count(0) > (1 - task.threshold) * task.episodes
            ):
                break
        return fmean(returns)


class _Stopping(BaseCallback):
    def __init__(self, referee: Referee) -> None:
        super().__init__()
        self._referee = referee

    def _on_step(self) -> bool:
        return self._referee.goes_on()


def run(task: PictureTask, entrant: str, seed: int, model_path: Path | None) -> list[list[float]]:
    """A row of steps, CPU seconds and return for each score."""
    if entrant in _PEERS:
        count, keywords = peer_settings(entrant, task)
        peer = _PEERS[entrant]("CnnPolicy", task.make(count), seed=seed, device="cpu", **keywords)
        peer.learn(task.steps, _Stopping(referee := Referee(task, peer)))
        return referee.curve
    model = NEATAgent("CnnPolicy", task.make(1), seed=seed)
    referee = Referee(task, model)
    while referee.goes_on():
        model.learn(min(_STRETCH, task.steps - model.num_timesteps), reset_num_timesteps=False)
    if model_path:
        model.save(model_path)
    return referee.curve


def compile_kernels(task: PictureTask) -> None:
    NEATAgent("CnnPolicy", task.make(1), seed=0, updates_per_step=0.02).learn(6500)


def report(rows: list[Row]) -> str:
    lines = []
    for name, entrant in itertools.product(PICTURE_TASKS, ("neat", *_PEERS)):
        if ends := [row["curve"][-1] for row in rows if (row["task"], row["entrant"]) == (name, entrant)]:
            steps, seconds, score = map(median, zip(*ends, strict=True))
            lines.append([name, entrant, f"{score:.3g}", f"{steps:,.0f}", f"{seconds:.0f}", str(len(ends))])
    return markdown(["Entrant", "Return", "Steps", "CPU seconds", "Seeds"], lines)


@click.command(help=__doc__)
@click.option("--tasks", default=",".join(PICTURE_TASKS), show_default=True)
@click.option("--entrants", default="neat,ppo,dqn", show_default=True)
@click.option("--seeds", default="0", show_default=True)
@click.option("--seconds", type=float, help="In place of each task's own cap.")
@click.option("--results", type=click.Path(path_type=Path), default=RESULTS / "pictures.jsonl")
@click.option("--models", type=click.Path(path_type=Path), help="A folder for the agent's trained models.")
def main(
    tasks: str, entrants: str, seeds: str, seconds: float | None, results: Path, models: Path | None
) -> None:
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    for seed, name, entrant in itertools.product(
        map(int, seeds.split(",")), tasks.split(","), entrants.split(",")
    ):
        task = replace(PICTURE_TASKS[name], seconds=seconds or PICTURE_TASKS[name].seconds)
        key = {"task": name, "entrant": entrant, "seed": seed}
        if not any(key.items() <= row.items() for row in read_rows(results)):
            click.echo(f"{name}, {entrant}, seed {seed}", err=True)
            if entrant not in _PEERS:
                compile_kernels(task)
            append_row(
                results,
                key
                | {
                    "cap": task.seconds,
                    "curve": run(task, entrant, seed, models and models / f"{name}-{seed}"),
                },
            )
    click.echo(report(read_rows(results)))


if __name__ == "__main__":
    main()
