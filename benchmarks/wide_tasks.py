"""The wide suite. A task's score is 0 at the return of a poor policy, and 1 at the best one known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import gymnasium as gym
from control_suite import control_suite
from user_tasks import Docking, Glitch, Reservoir, WithNoise

from neat_rl_agent.environments import make_env


@dataclass(frozen=True)
class WideTask:
    make: Callable[[], gym.Env]
    steps: int
    poor: float
    best: float
    episodes: int = 30  # That score a policy.
    keywords: dict[str, Any] = field(default_factory=dict)  # As a user's script would pass them.
    call_steps: int | None = None  # Of each call of `learn`, if the script makes many.
    make_clean: Callable[[], gym.Env] | None = None  # For scoring, where `make` is faulty.


def _registered(env_id: str, *rules: Any, **options: Any) -> tuple[str, WideTask]:
    return env_id, WideTask(partial(make_env, env_id), *rules, **options)


def _control(name: str, best: float, episodes: int = 10) -> tuple[str, WideTask]:
    return name, WideTask(partial(control_suite, name), 100_000, 0, best, episodes)


def _pendulum(
    steps: int, wrapper: Callable[[gym.Env], gym.Env] = lambda env: env, **options: Any
) -> WideTask:
    return WideTask(lambda: wrapper(make_env("Pendulum-v1")), steps, -1200, -135, 100, **options)


FAMILIES = {
    "small": dict(
        [
            _registered("CartPole-v1", 30_000, 20, 500),
            _registered("Acrobot-v1", 200_000, -500, -69, 100),
            _registered("MountainCar-v0", 100_000, -200, -101, 100),
            _registered("MountainCarContinuous-v0", 20_000, 0, 96),
            _registered("Pendulum-v1", 20_000, -1200, -135, 100),
            _registered("LunarLander-v3", 500_000, -180, 285, 100),
            _registered("Reading-v0", 200_000, -150, -74.14, 100),  # The optimum on these episodes.
            _registered("TextReading-v1", 300_000, 0, 20.5, 1000),
        ]
    ),
    "bodies": dict(
        [
            _registered("Swimmer-v5", 200_000, 0, 366, 10),
            _registered("Reacher-v5", 100_000, -12, -3.4, 100),
            _registered("BipedalWalker-v3", 500_000, -100, 330, 20),
            _registered("Hopper-v5", 300_000, 0, 3750, 10),
            _registered("HalfCheetah-v5", 300_000, 0, 12_000, 10),
            _registered("Walker2d-v5", 300_000, 0, 5700, 10),
            _registered("Ant-v5", 300_000, 0, 6200, 10),
            _registered("Humanoid-v5", 300_000, 0, 9000, 10),
        ]
    ),
    "control": dict(
        [
            _control("cartpole-swingup_sparse", 850),
            _control("acrobot-swingup", 500),
            _control("finger-turn_hard", 950, 30),
            _control("hopper-hop", 350),
            _control("walker-run", 820),
            _control("quadruped-run", 900),
        ]
    ),
    "users": {
        "noise": _pendulum(100_000, WithNoise),
        "glitch": _pendulum(10_000, Glitch, make_clean=partial(make_env, "Pendulum-v1")),
        "drift": _pendulum(20_000, gym.wrappers.NormalizeObservation),
        "short-calls": _pendulum(10_000, call_steps=120),
        "low-rate": _pendulum(10_000, keywords={"learning_rate": 5e-5}),
        "docking": WideTask(Docking, 30_000, -100, -1.5),
        "reservoir": WideTask(Reservoir, 60_000, -22.5, -2),
    },
    # Never tuned on: they check that a gain on the others is general.
    "held-out": dict(
        [
            _control("cheetah-run", 850),
            _control("reacher-hard", 970, 30),
            _registered("Pusher-v5", 100_000, -55, -22),
        ]
    ),
}
WIDE_TASKS = {name: task for family in FAMILIES.values() for name, task in family.items()}
