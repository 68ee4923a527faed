"""What the reading benchmarks share: training once and keeping the model, and Markdown tables."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gymnasium

from neat_rl_agent import NEATAgent

UNSEEN_SEEDS = range(10_000, 10_100)


def make_parser(description: str | None, parts: Iterable[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--out", type=Path, default=Path("runs/reading"), help="for models and pictures")
    return parser


def trained(name: str, env: gymnasium.Env, arguments: argparse.Namespace, **settings: Any) -> NEATAgent:
    """Train an agent and save it, or load the one that an earlier run saved."""
    path = arguments.out / f"{name}-{arguments.steps}-seed{arguments.seed}.zip"
    if not path.exists():
        arguments.out.mkdir(parents=True, exist_ok=True)
        policy = (
            "MultiInputPolicy" if isinstance(env.observation_space, gymnasium.spaces.Dict) else "MlpPolicy"
        )
        NEATAgent(policy, env, seed=arguments.seed, **settings).learn(arguments.steps).save(path)
    agent = NEATAgent.load(path)
    print(f"\n{path}: {agent.champion.n_connections} connections, {agent.champion.n_hidden} hidden nodes")
    return agent


def print_table(title: str, headings: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    headings = list(headings)
    print(f"\n{title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
