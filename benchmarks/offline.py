"""Learn from the logs of half-trained, noisy policies, and print each learner's return beside the log's own.

Logs and runs are kept as they are made, and are not made again. d3rlpy pins an older Gymnasium, so it needs
a virtual environment of its own. It has standardised observations and one thread.
"""

import itertools
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, median
from typing import Any

import click
import gymnasium as gym
import numpy as np
import torch
from pages import markdown
from result_files import RESULTS, Row, append_row, read_rows

from neat_rl_agent import NEATAgent

# Training stops at the first check that reaches this return, which is about half of a good one.
HALF_TRAINED = {"Hopper-v5": 1500, "HalfCheetah-v5": 4000, "LunarLander-v3": 100}
ENTRANTS = {
    "log": "The log's episodes",
    "policy": "Its policy, without noise",
    "cloning": "Cloning",
    "learn_offline": "`learn_offline`",
    "d3rlpy": "d3rlpy",
}
_LOG_STEPS = 200_000
_STEPS_BETWEEN_CHECKS = 2000
_PEER_SECONDS = 180
_SCORED = range(30)  # Seeds that neither training nor the log uses.
_FIRST_LOGGED_SEED = 1000

Act = Callable[[np.ndarray], Any]


def acting(model: NEATAgent) -> Act:
    return lambda observation: model.predict(observation, deterministic=True)[0][()]


def steps_of(env: gym.Env, act: Act, seed: int) -> list[tuple]:
    steps, observation, is_over = [], env.reset(seed=seed)[0], False
    while not is_over:
        action = act(observation)
        following, reward, terminated, truncated, _ = env.step(action)
        steps.append((observation, action, reward, terminated, truncated))
        observation, is_over = following, terminated or truncated
    return steps


def mean_return(env: gym.Env, act: Act, seeds: range = _SCORED) -> float:
    return fmean(sum(step[2] for step in steps_of(env, act, seed)) for seed in seeds)


def half_trained(env_id: str, folder: Path) -> NEATAgent:
    path = folder / f"{env_id}.zip"
    if not path.exists():
        model, env = NEATAgent("MlpPolicy", env_id, seed=0), gym.make(env_id)
        while mean_return(env, acting(model), range(100, 104)) < HALF_TRAINED[env_id]:
            model.learn(_STEPS_BETWEEN_CHECKS, reset_num_timesteps=False)
        model.save(path)
    return NEATAgent.load(path)


def log_of(env_id: str, noise: float, folder: Path) -> Path:
    path = folder / f"{env_id}-{noise:g}.npz"
    if path.exists():
        return path
    env, act, rng = gym.make(env_id), acting(half_trained(env_id, folder)), np.random.default_rng(0)
    space: Any = env.action_space

    def noisy(observation: np.ndarray) -> Any:
        if isinstance(space, gym.spaces.Discrete):
            return rng.integers(space.n) if rng.random() < noise else act(observation)
        return np.clip(rng.normal(act(observation), noise), space.low, space.high).astype(space.dtype)

    steps: list[tuple] = []
    seeds = itertools.count(_FIRST_LOGGED_SEED)
    while len(steps) < _LOG_STEPS:
        steps += steps_of(env, noisy, next(seeds))
    names = "observations", "actions", "rewards", "terminals", "timeouts"
    np.savez(path, **dict(zip(names, map(np.array, zip(*steps, strict=True)), strict=True)))
    return path


def learned(env: gym.Env, log: dict[str, np.ndarray], seed: int, updates: int | None) -> tuple[Act, float]:
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    NEATAgent("MlpPolicy").learn_offline({name: rows[:2000] for name, rows in log.items()}, 100, **spaces)
    started = time.process_time()  # Compiling is off the clock.
    model = NEATAgent("MlpPolicy", seed=seed).learn_offline(log, updates, **spaces)
    return acting(model), time.process_time() - started


def learned_by_peer(python: Path, log_path: Path, seed: int) -> tuple[Act, float]:
    with tempfile.TemporaryDirectory() as folder:
        script, saved = Path(__file__).with_name("d3rlpy_peer.py"), Path(folder, "policy.pt")
        printed = subprocess.check_output([python, script, log_path, saved, str(_PEER_SECONDS), str(seed)])
        policy = torch.jit.load(saved)

    def act(observation: np.ndarray) -> Any:
        return policy(torch.tensor(observation[None], dtype=torch.float32)).detach().numpy()[0]

    return act, float(printed.split()[-1])


def run(env_id: str, entrant: str, path: Path, seed: int, updates: int | None, peer: Path) -> Row:
    env, log = gym.make(env_id), dict(np.load(path))
    if entrant == "log":
        return {"return": log["rewards"].sum() / (log["terminals"] | log["timeouts"]).sum()}
    if entrant == "policy":
        return {"return": mean_return(env, acting(half_trained(env_id, path.parent)))}
    if entrant == "cloning":
        del log["rewards"]
    act, seconds = (
        learned_by_peer(peer, path, seed) if entrant == "d3rlpy" else learned(env, log, seed, updates)
    )
    return {"return": mean_return(env, act), "seconds": seconds}


def report(rows: list[Row]) -> str:
    def cell(runs: list[Row]) -> str:
        if not runs:
            return "-"
        text = f"{median(row['return'] for row in runs):,.0f}"
        return f"{text} in {median(row['seconds'] for row in runs):.0f} s" if "seconds" in runs[0] else text

    lines = []
    for task, noise in sorted({(row["task"], row["noise"]) for row in rows}):
        own = [row for row in rows if (row["task"], row["noise"]) == (task, noise)]
        cells = (cell([row for row in own if row["entrant"] == entrant]) for entrant in ENTRANTS)
        lines.append([task, f"{noise:g}", *cells])
    return markdown(["Noise", *ENTRANTS.values()], lines)


@click.command(help=__doc__)
@click.argument("tasks", nargs=-1, type=click.Choice(list(HALF_TRAINED)))
@click.option("--logs", required=True, type=click.Path(file_okay=False, path_type=Path), help="Their folder.")
@click.option(
    "--noise", default=0.2, help="The deviation of a continuous action, or the share of random ones."
)
@click.option("--only", multiple=True, type=click.Choice(list(ENTRANTS)), help="Repeatable.")
@click.option("--seeds", default="0,1,2", help="Separated by commas. Tune on those from 100.")
@click.option("--updates", type=int, help="In place of the agent's default.")
@click.option("--d3rlpy", "peer", type=click.Path(exists=True, path_type=Path), help="A Python that has it.")
@click.option("--results", default=RESULTS / "offline.jsonl", type=click.Path(dir_okay=False, path_type=Path))
def main(
    tasks: tuple[str, ...],
    logs: Path,
    noise: float,
    only: tuple[str, ...],
    seeds: str,
    updates: int | None,
    peer: Path,
    results: Path,
) -> None:
    warnings.simplefilter("ignore")
    logs.mkdir(parents=True, exist_ok=True)
    entrants = [entrant for entrant in only or ENTRANTS if peer or entrant != "d3rlpy"]
    for seed, task, entrant in itertools.product(map(int, seeds.split(",")), tasks or HALF_TRAINED, entrants):
        key = {"task": task, "noise": noise, "entrant": entrant}
        key |= {} if entrant in ("log", "policy") else {"seed": seed}
        if not any(key.items() <= row.items() for row in read_rows(results)):
            append_row(results, key | run(task, entrant, log_of(task, noise, logs), seed, updates, peer))
    click.echo(report(read_rows(results)))


if __name__ == "__main__":
    main()
