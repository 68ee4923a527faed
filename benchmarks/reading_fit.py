"""Fit TextReading-v0's lexical time, acuity and saccade latency to the Schilling means, with trained readers.

python benchmarks/reading_fit.py SRC98Corpus.txt
"""

import argparse
import itertools
import math
from typing import Any

import gymnasium
import numpy as np

from neat_rl_agent import NEATAgent
from neat_rl_envs import Sentence, load_corpus
from neat_rl_envs.analysis import by_frequency_class, record, summarize, word_measures
from neat_rl_envs.human_data import SCHILLING_MEANS

GRID: dict[str, tuple[Any, ...]] = {
    "base_ms": (125, 145),
    "labile_ms": (125, 150),
    "acuity": (1.15, 1.25),
}
SEED = 100  # Not one whose results are reported.
STAGES = (300_000, 1_000_000)  # A reader's habits change with practice, and the fit should hold at both.


def rms_error(summary: dict[int, dict[str, float]], measure: str) -> float:
    human = SCHILLING_MEANS[measure]
    return math.sqrt(np.mean([(summary[group][measure] - human[group]) ** 2 for group in human]))


def misfit(corpus: list[Sentence], parameters: dict[str, Any]) -> float:
    env = gymnasium.make("TextReading-v0", **parameters)
    agent = NEATAgent("MlpPolicy", gymnasium.make("TextReading-v0", **parameters), seed=SEED)
    total = 0.0
    for steps in STAGES:
        agent.learn(steps - agent.num_timesteps, reset_num_timesteps=False)
        words = word_measures(record(agent, env, corpus * 10), drop_regressions=True)
        summary = summarize(words, by_frequency_class)
        gaze, skipping = rms_error(summary, "gaze"), rms_error(summary, "skipped")
        print(f"{parameters}, {steps:,} steps: RMS error {gaze:.1f} ms in gaze, {skipping:.3f} in skipping")
        total += (gaze / 25) ** 2 + (skipping / 0.10) ** 2
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", help="the Schilling sentences, in E-Z Reader's format")
    corpus = load_corpus(parser.parse_args().corpus)
    points = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
    print("best:", min(points, key=lambda point: misfit(corpus, point)))


if __name__ == "__main__":
    main()
