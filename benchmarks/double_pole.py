"""Episodes until a champion balances two poles for 100,000 steps, with and without velocities.

python benchmarks/double_pole.py [--seeds 10] [--first-seed 0] [--start-angle 4]
"""

import argparse
import statistics
from functools import partial
from typing import Any

import gymnasium
from stable_baselines3.common.callbacks import BaseCallback

from neat_rl_agent import NEATAgent
from neat_rl_envs.yardsticks import mean_return

TASKS = {"DoublePole-v0": False, "DoublePoleNoVelocity-v0": True}  # Whether it needs memory.
SOLVED = 100_000
MOST_STEPS = 3_000_000


class UntilBalanced(BaseCallback):
    """Counts every episode that the search plays, races and abandoned ones too, and tests each champion."""

    def __init__(self, env: gymnasium.Env) -> None:
        super().__init__()
        self.episodes, self.solved = 0, False
        self._env, self._tested = env, None

    def _on_step(self) -> bool:
        self.episodes += int(self.locals["dones"].sum())
        model: Any = self.model
        if model.champion is not self._tested:
            self._tested = model.champion
            self.solved = mean_return(model, self._env, [0]) >= SOLVED
        return not self.solved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--start-angle", type=float, default=4.0, help="in degrees")
    arguments = parser.parse_args()
    for env_id, recurrent in TASKS.items():
        runs, make = [], partial(gymnasium.make, env_id, start_angle=arguments.start_angle)
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            run = UntilBalanced(make())
            NEATAgent("MlpPolicy", make(), seed=seed, recurrent=recurrent).learn(MOST_STEPS, run)
            runs.append(run)
            print(
                f"{env_id}, seed {seed}: {'solved' if run.solved else 'unsolved'} after {run.episodes:,} "
                f"episodes, {run.num_timesteps:,} steps",
                flush=True,
            )
        episodes = [run.episodes for run in runs]
        print(
            f"{env_id}: {sum(run.solved for run in runs)}/{len(runs)} solved; episodes: "
            f"mean {statistics.fmean(episodes):,.0f}, median {statistics.median(episodes):,.0f}"
        )


if __name__ == "__main__":
    main()
