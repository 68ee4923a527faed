"""How soon a recurrent agent learns tasks that need memory, beside sb3-contrib's RecurrentPPO.

python benchmarks/memory_tasks.py [TASK ...] [--seeds 5] [--peer-seeds 1] [--steps 100000] [--to-the-end]

The POPGym tasks need `pip install popgym`.
"""

import argparse
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean, median
from typing import Any

import gymnasium
import torch
from cue_task import CueEnv
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env

from neat_rl_agent import NEATAgent
from neat_rl_agent.compare.evaluation import Evaluator

EPISODES = 100
FIRST_EVALUATION, GROWTH = 1024, 1.15
PEER_ALLOWANCE = 12  # Times the agent's median seconds.


@dataclass(frozen=True)
class Task:
    make: Callable[[], gymnasium.Env]
    threshold: float = 0.9  # The best return is 1 in each.


def popgym(name: str) -> Task:
    return Task(partial(gymnasium.make, f"popgym:popgym-{name}-v0"))


TARGETS = {
    "cue": Task(CueEnv, 0.95),
    "overwritten": Task(partial(CueEnv, overwriting=0.1)),
    "RepeatFirstEasy": popgym("RepeatFirstEasy"),
    "RepeatPreviousEasy": popgym("RepeatPreviousEasy"),
}
VARIANTS = {
    "one-hot": Task(partial(CueEnv, signal="one-hot", overwriting=0.1)),
    "flagged": Task(partial(CueEnv, signal="flagged", overwriting=0.1)),
    "continuous": Task(partial(CueEnv, signal="number"), 0.95),
}


class Stopwatch(BaseCallback):
    """Scores the policy on unseen episodes now and then, and counts the CPU seconds between."""

    def __init__(self, task: Task, most_seconds: float, to_the_end: bool) -> None:
        super().__init__()
        self.task, self.most_seconds, self.to_the_end = task, most_seconds, to_the_end
        self.evaluator, self.due = Evaluator(task.make, EPISODES), float(FIRST_EVALUATION)
        self.steps_to_threshold = self.seconds_to_threshold = math.inf
        self.origin = time.process_time()

    def _on_step(self) -> bool:
        seconds = time.process_time() - self.origin
        if self.num_timesteps >= self.due:
            self.due *= GROWTH
            if fmean(self.evaluator.returns(self.model, self.task.threshold)) >= self.task.threshold:
                self.steps_to_threshold, self.seconds_to_threshold = self.num_timesteps, seconds
                self.due = math.inf
            self.origin = time.process_time() - seconds
        return seconds < self.most_seconds and (self.to_the_end or self.due < math.inf)


def agent(task: Task, seed: int) -> NEATAgent:
    return NEATAgent("MlpLstmPolicy", task.make(), seed=seed)


def default_ppo(task: Task, seed: int) -> RecurrentPPO:
    return RecurrentPPO("MlpLstmPolicy", task.make(), seed=seed)


def small_ppo(task: Task, seed: int) -> RecurrentPPO:
    """Far more steps a second than the default, with its two LSTMs of 256 units."""
    network = {"lstm_hidden_size": 32, "net_arch": []}
    training = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "learning_rate": 3e-3}
    envs = make_vec_env(task.make, 16)
    return RecurrentPPO("MlpLstmPolicy", envs, seed=seed, policy_kwargs=network, **training)


def run(build: Callable[[Task, int], Any], name: str, seed: int, steps: int, watch: Stopwatch) -> float:
    """Train one model and print how it did. Returns its seconds to the threshold."""
    model = build(watch.task, seed).learn(steps, watch)
    reached = f"at {watch.steps_to_threshold:,} steps, {watch.seconds_to_threshold:.2f} s"
    size = f", {model.champion.n_connections} connections" if build is agent else ""
    print(
        f"{name}, {build.__name__}, seed {seed}: "
        f"threshold {'not reached' if watch.due < math.inf else reached}; "
        f"return {fmean(watch.evaluator.returns(model)):.2f} after {model.num_timesteps:,} steps{size}",
        flush=True,
    )
    return watch.seconds_to_threshold


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=[*TARGETS, *VARIANTS], help="or any of POPGym's")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--peer-seeds", type=int, default=1)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--to-the-end", action="store_true", help="go on after the threshold")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for build, name in ((agent, "flagged"), (agent, "continuous"), (small_ppo, "flagged")):
        build(VARIANTS[name], 100).learn(6000)  # So that no timed run pays for late imports.
    for name in arguments.tasks:
        task = (TARGETS | VARIANTS).get(name) or popgym(name)
        ours = median(
            run(agent, name, seed, arguments.steps, Stopwatch(task, math.inf, arguments.to_the_end))
            for seed in range(arguments.seeds)
        )
        if name not in TARGETS or not arguments.peer_seeds or ours == math.inf:
            continue
        for peer in (default_ppo, small_ppo):
            theirs = median(
                run(peer, name, seed, 10**9, Stopwatch(task, PEER_ALLOWANCE * ours, False))
                for seed in range(arguments.peer_seeds)
            )
            ratio = f"{theirs / ours:.1f}" if theirs < math.inf else f"more than {PEER_ALLOWANCE}"
            print(f"{name}: median {ours:.2f} s; {peer.__name__} takes {ratio} times as long")


if __name__ == "__main__":
    main()
