"""What the reading benchmarks share: training once and keeping the model, errors, and Markdown tables."""

import argparse
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

import gymnasium

from neat_rl_agent import NEATAgent
from neat_rl_envs.analysis.published_means import SCHILLING_MEANS

UNSEEN_SEEDS = range(10_000, 10_100)


def make_parser(
    description: str | None, parts: Iterable[str] = (), steps: int = 1_000_000
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    if parts:
        parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--out", type=Path, default=Path("runs/reading"), help="for models and pictures")
    return parser


@contextmanager
def timed(path: Path) -> Iterator[None]:
    start = time.process_time()
    yield
    print(f"{path}: trained in {time.process_time() - start:.0f} CPU seconds")


def trained(name: str, env: gymnasium.Env, arguments: argparse.Namespace, **settings: Any) -> NEATAgent:
    """Train an agent and save it, or load the one that an earlier run saved."""
    path = arguments.out / f"{name}-{arguments.steps}-seed{arguments.seed}.zip"
    if not path.exists():
        arguments.out.mkdir(parents=True, exist_ok=True)
        policy = (
            "MultiInputPolicy" if isinstance(env.observation_space, gymnasium.spaces.Dict) else "MlpPolicy"
        )
        with timed(path):
            NEATAgent(policy, env, seed=arguments.seed, **settings).learn(arguments.steps).save(path)
    agent = NEATAgent.load(path)
    print(f"\n{path}: {agent.champion.n_connections} connections, {agent.champion.n_hidden} hidden nodes")
    return agent


def rms_error(summary: dict[int, dict[str, float]], measure: str) -> float:
    """Against the Schilling means, over the frequency classes."""
    human = SCHILLING_MEANS[measure]
    return math.sqrt(fmean((summary[group][measure] - human[group]) ** 2 for group in human))


def print_table(title: str, headings: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    headings = list(headings)
    print(f"\n{title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
