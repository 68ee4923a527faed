"""What the agent itself costs: per step, per prediction, per generation, and to compile.

python benchmarks/overhead.py [--quick]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from neat_rl_agent import NEATAgent

TASKS = ("CartPole-v1", "Pendulum-v1", "FrozenLake-v1")
_FIRST_RUN = """
from neat_rl_agent import NEATAgent
from neat_rl_agent.compare.clock import TrainingClock
clock = TrainingClock()
with clock.running():
    NEATAgent("MlpPolicy", "Pendulum-v1", seed=0).learn(10_000)
print(clock.compile_seconds)
"""


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return statistics.median(times)


def step_bare(env_id: str, steps: int) -> Callable[[], None]:
    """Random actions, drawn beforehand, on the VecEnv that SB3 would make."""
    venv = make_vec_env(env_id, seed=0)
    venv.action_space.seed(0)
    actions = [np.array([venv.action_space.sample()]) for _ in range(steps)]

    def work() -> None:
        venv.reset()
        for action in actions:
            venv.step(action)

    return work


def train(env_id: str, steps: int, callback: Callable[..., bool] | None = None) -> None:
    NEATAgent("MlpPolicy", env_id, learning="none", seed=0).learn(steps, callback)


def step_rates(steps: int, repeats: int) -> None:
    print('\nSteps a second: the bare VecEnv, and all of training with learning="none"')
    for env_id in TASKS:
        train(env_id, 3_000)
        bare = steps / seconds(step_bare(env_id, steps), repeats)
        alone = steps / seconds(partial(train, env_id, steps), repeats)
        watched = steps / seconds(partial(train, env_id, steps, lambda *_: True), repeats)
        print(
            f"  {env_id:14} bare {bare:8,.0f}   agent {alone:8,.0f} ({alone / bare:.2f}x)"
            f"   with a callback {watched:8,.0f} ({watched / bare:.2f}x)"
        )


def predict_often(model: NEATAgent | PPO, observation: np.ndarray, calls: int) -> None:
    for _ in range(calls):
        model.predict(observation, deterministic=True)


def prediction(calls: int, repeats: int) -> None:
    print("\nMicroseconds to predict on one observation")
    for env_id in TASKS:
        models = NEATAgent("MlpPolicy", env_id, seed=0).learn(5_000), PPO("MlpPolicy", env_id, device="cpu")
        observation, _ = gymnasium.make(env_id).reset(seed=0)
        ours, ppo = (
            1e6 * seconds(partial(predict_often, model, observation, calls), repeats) / calls
            for model in models
        )
        print(f"  {env_id:14} NEATAgent {ours:6.1f}   PPO {ppo:6.1f}   ({ppo / ours:.0f}x)")


class OneStep(gymnasium.Env):
    """Episodes of one step, so that a generation's time is the search's own."""

    observation_space = gymnasium.spaces.Box(-1, 1, (8,), np.float64)
    action_space = gymnasium.spaces.Box(-1, 1, (2,), np.float64)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        super().reset(seed=seed)
        self.state = self.np_random.uniform(-1, 1, 8)
        return self.state, {}

    def step(self, action: np.ndarray) -> tuple:
        return self.state, -float(np.square(action - self.state[:2] * self.state[2:4]).sum()), True, False, {}


def generations(count: int) -> None:
    print(f"\nMilliseconds a generation, over the first {count}, with bundles of one-step episodes")
    for size in (120, 300, 600, 1200):
        model = NEATAgent("MlpPolicy", OneStep(), learning="none", cma=False, population_size=size, seed=0)
        started = time.process_time()
        while (done := model.learn(size, reset_num_timesteps=False).history.snapshots[-1].generation) < count:
            pass
        each = 1e3 * (time.process_time() - started) / done
        print(f"  {size:5} genomes {each:8.1f}   ({1e3 * each / size:.0f} microseconds a genome)")


def compilation() -> None:
    print("\nSeconds that a new process spends compiling or loading the default search's kernels")
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first ever", "cached"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            output = subprocess.check_output([sys.executable, "-c", _FIRST_RUN], env=environment, text=True)
            print(f"  {label:14} {float(output):6.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer repeats, and no compilation")
    quick = parser.parse_args().quick
    torch.set_num_threads(1)
    step_rates(20_000 if quick else 100_000, 1 if quick else 3)
    prediction(500 if quick else 5_000, 3)
    generations(3 if quick else 20)
    if not quick:
        compilation()


if __name__ == "__main__":
    main()
