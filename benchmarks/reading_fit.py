"""Fit TextReading-v0's lexical time, acuity and saccade latency to the Schilling means.

    python benchmarks/reading_fit.py SRC98Corpus.txt

Training an agent at every grid point would take hours, so a scripted reader that anticipates stands in. At
each point its own two settings are chosen for reading speed alone, as an agent's weights are.
"""

import argparse
import itertools
import math
from typing import Any

import numpy as np

from neat_rl_envs import Sentence, TextReadingEnv, load_corpus
from neat_rl_envs.analysis import by_frequency_class, record, summarize, word_measures
from neat_rl_envs.human_data import SCHILLING_MEANS
from neat_rl_envs.yardsticks import ScriptedReader, mean_return

# The first value of each is E-Z Reader's.
GRID: dict[str, tuple[Any, ...]] = {
    "base_ms": (104, 125, 145),
    "frequency_ms": (3.5, 7, 10),
    "labile_ms": (125, 150, 175, 200),
    "acuity": (1.15, 1.25),
}
LEAD_TICKS = (10, 13, 16, 19)
TICKS_PER_LETTER = (1.5, 2.25, 3.0)


class AnticipatingReader(ScriptedReader):
    """Sends the eye to the word that it expects to be attending to in `lead` ticks."""

    def __init__(self, lead: float, ticks_per_letter: float) -> None:
        self.lead, self.ticks_per_letter = lead, ticks_per_letter

    def _choose(self, observation: list[float]) -> int:
        progress, rate, _, _, next_length, _, ahead_of_eye, planning = observation[:8]
        ticks_left = (1 - progress) / max(rate / 4, 1e-6)
        ticks_for_next = next_length * 8 * self.ticks_per_letter
        word = (ticks_left < self.lead) + (ticks_left + ticks_for_next < self.lead)
        words_to_travel = word + round(ahead_of_eye * 2)
        stuck = words_to_travel < 0 and ticks_left > 2 * self.lead
        return 3 + 3 * word if not planning and (words_to_travel > 0 or stuck) else 0


def rms_error(summary: dict[int, dict[str, float]], measure: str) -> float:
    human = SCHILLING_MEANS[measure]
    return math.sqrt(np.mean([(summary[group][measure] - human[group]) ** 2 for group in human]))


def misfit(corpus: list[Sentence], parameters: dict[str, Any]) -> float:
    env = TextReadingEnv(corpus, **parameters)
    readers = itertools.starmap(AnticipatingReader, itertools.product(LEAD_TICKS, TICKS_PER_LETTER))
    fastest = max(readers, key=lambda reader: mean_return(reader, env, range(60)))
    trials = record(fastest, env, corpus * 6)
    summary = summarize(word_measures(trials, drop_regressions=True), by_frequency_class)
    gaze, skipping = rms_error(summary, "gaze"), rms_error(summary, "skipped")
    print(f"{parameters}: RMS error {gaze:.1f} ms in gaze, {skipping:.3f} in skipping")
    return (gaze / 25) ** 2 + (skipping / 0.10) ** 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", help="the Schilling sentences, in E-Z Reader's format")
    corpus = load_corpus(parser.parse_args().corpus)
    points = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
    print("best:", min(points, key=lambda point: misfit(corpus, point)))


if __name__ == "__main__":
    main()
