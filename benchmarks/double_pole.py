"""Episodes until a champion balances two poles for 100,000 steps, with and without velocities.

python benchmarks/double_pole.py [TASK ...] [--seeds 10] [--first-seed 0] [--start-angle 4]
"""

import argparse
import statistics
from functools import partial
from typing import Any

import gymnasium

from neat_rl_agent import NEATAgent
from neat_rl_agent.environments import make_env
from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.rollout import roll_out
from neat_rl_agent.sb3.training import RolloutCallback

TASKS = {"DoublePole-v0": False, "DoublePoleNoVelocity-v0": True}  # Whether it needs memory.
SOLVED = 100_000
MOST_STEPS = 3_000_000


class Balanced(Exception):
    pass


class Counted(gymnasium.Wrapper):
    """Counts every episode that is begun: races, probes and abandoned ones too."""

    episodes = 0

    def reset(self, **options: Any) -> Any:
        self.episodes += 1
        return super().reset(**options)


class UntilBalanced(RolloutCallback):
    """Tests each new champion."""

    def __init__(self, env: gymnasium.Env) -> None:
        super().__init__()
        self._env, self._tested = env, None

    def on_progress(self) -> None:
        model: Any = self.model
        if model.champion is not self._tested:
            self._tested, request = model.champion, Request(model.champion.network, 0)
            if roll_out(self._env, request, model.policy.interface, SOLVED).total >= SOLVED:
                raise Balanced


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--start-angle", type=float, default=4.0, help="in degrees")
    arguments = parser.parse_args()
    for env_id in arguments.tasks:
        episodes, n_solved, make = [], 0, partial(make_env, env_id, start_angle=arguments.start_angle)
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            env, outcome = Counted(make()), "unsolved"
            model = NEATAgent("MlpPolicy", env, seed=seed, recurrent=TASKS[env_id])
            try:
                model.learn(MOST_STEPS, UntilBalanced(make()))
            except Balanced:
                outcome, n_solved = "solved", n_solved + 1
            episodes.append(env.episodes)
            print(
                f"{env_id}, seed {seed}: {outcome} after {env.episodes:,} episodes, "
                f"{model.num_timesteps:,} steps",
                flush=True,
            )
        print(
            f"{env_id}: {n_solved}/{len(episodes)} solved; episodes: "
            f"mean {statistics.fmean(episodes):,.0f}, median {statistics.median(episodes):,.0f}"
        )


if __name__ == "__main__":
    main()
