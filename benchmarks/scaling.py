"""Speed with workers, the bytes that they cost, and where the driver becomes the limit. Linux only.

python benchmarks/scaling.py [--quick]

It prints the tables of docs/scaling.md in under three minutes, and needs two idle cores.
"""

import argparse
import os
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium

from neat_rl_agent import NEATAgent
from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.rollout import roll_out


class Sleeping(gymnasium.Wrapper):
    """CartPole, whose episodes last from 8 to 500 steps, as a slow simulator."""

    def __init__(self) -> None:
        super().__init__(gymnasium.make("CartPole-v1"))

    def step(self, action: Any) -> Any:
        time.sleep(0.005)
        return self.env.step(action)


@dataclass(frozen=True)
class Task:
    name: str
    make: Callable[[], gymnasium.Env]
    learning: str
    steps: dict[int, int]  # For each number of workers.
    warm_up: int  # Steps for each worker.


@dataclass(frozen=True)
class Run:
    steps_per_second: float
    driver_seconds_per_step: float
    steps_per_episode: float
    bytes_out: float  # For each episode.
    bytes_back: float


SWIMMER = partial(gymnasium.make, "Swimmer-v5")
TASKS = (
    Task("Swimmer-v5", SWIMMER, "none", dict.fromkeys((0, 1, 2), 60_000), 4000),
    Task("Hopper-v5", partial(gymnasium.make, "Hopper-v5"), "shared", dict.fromkeys((0, 1, 2), 40_000), 4000),
    Task("CartPole, 5 ms a step", Sleeping, "shared", {0: 600, 1: 2000, 16: 80_000}, 200),
)


def counters() -> tuple[float, ...]:
    """Seconds, this process's CPU seconds, and the bytes that it has written and read."""
    io = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return time.perf_counter(), time.process_time(), int(io["wchar"]), int(io["rchar"])


def measure(task: Task, n_workers: int, steps: int) -> Run:
    """A first `learn` starts the workers. The timed one begins with no episode played ahead."""
    model = NEATAgent("MlpPolicy", task.make, seed=0, learning=task.learning, n_workers=n_workers)
    model.learn(task.warm_up * max(1, n_workers))
    before = counters()
    model.learn(steps)
    seconds, cpu, written, read = (now - then for now, then in zip(counters(), before, strict=True))
    model.close()
    episodes = max(1, model._episode_num)
    return Run(steps / seconds, cpu / steps, steps / episodes, written / episodes, read / episodes)


def playing_seconds_per_step(task: Task) -> float:
    """What a step costs a worker that never waits."""
    env = task.make()
    policy = NEATAgent("MlpPolicy", env, seed=0).policy
    steps, started = 0, time.perf_counter()
    while (seconds := time.perf_counter() - started) < 1:
        steps += roll_out(env, Request(policy.network, steps), policy.interface, 1000).steps
    return seconds / steps


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*names: str) -> None:
    print()
    print_row(*names)
    print_row("---", "---", *["---:"] * (len(names) - 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the steps, to see that it runs")
    shrink = 20 if parser.parse_args().quick else 1
    for env_id in ("Pendulum-v1", "CartPole-v1"):  # Compile before the clock runs.
        NEATAgent("MlpPolicy", env_id, seed=0).learn(3000)

    cores = len(os.sched_getaffinity(0))
    print(f"Measured on {cores} {platform.machine()} cores with Python {platform.python_version()}.")
    print_head("Environment", "`learning`", "Workers", "Steps/s", "Against no workers", "Against one")
    widest = []
    for task in TASKS:
        runs = {count: measure(task, count, steps // shrink) for count, steps in task.steps.items()}
        for count, run in runs.items():
            gains = (f"{run.steps_per_second / runs[base].steps_per_second:.2f}x" for base in (0, 1))
            print_row(task.name, task.learning, count, f"{run.steps_per_second:,.0f}", *gains)
        widest.append(runs[max(runs)])

    sizes = "Steps an episode", "Bytes out", "Bytes back"
    print_head("Environment", "`learning`", *sizes, "Worker µs/step", "Driver µs/step", "Limit, workers")
    for task, run in zip(TASKS, widest, strict=True):
        playing, driving = playing_seconds_per_step(task), run.driver_seconds_per_step
        traffic = (f"{value:,.0f}" for value in (run.steps_per_episode, run.bytes_out, run.bytes_back))
        costs = (f"{value:,.1f}" for value in (playing * 1e6, driving * 1e6, playing / driving))
        print_row(task.name, task.learning, *traffic, *costs)


if __name__ == "__main__":
    main()
