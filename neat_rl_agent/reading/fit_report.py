"""What a fit found, and how it does on the texts that it never saw."""

import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from neat_rl_envs import TrainedReader
from neat_rl_envs.analysis import MEASURES
from neat_rl_envs.analysis.text_tables import aligned, figure
from neat_rl_envs.experiments.human.baselines import correlation, has_predictability, predictors
from neat_rl_envs.experiments.human.misfit import FEWEST_WORDS, Sample, word_means
from neat_rl_envs.reading.reader_files import save_reader
from neat_rl_envs.reading.v2.constants import Constants

PAIRS, MOST_WORDS = 50, 5000


class Score(NamedTuple):
    measure: str
    predictor: str
    words: int
    people: float
    mean: float
    r: float
    rms_error: float


@dataclass(frozen=True)
class Fit:
    """Printed, it is a table of the constants, and one of the scores on the held-out texts."""

    reader: TrainedReader
    env_kwargs: dict[str, Any]
    """The arguments of TextReading-v2 in which the reader reads like the people."""
    constants: dict[str, tuple[float, float]]
    """Each fitted constant's value before and after."""
    scores: list[Score]
    notes: list[str]

    def save(self, path: str | os.PathLike[str]) -> None:
        """As a JSON file that the reading commands and ``load_reader`` take."""
        save_reader(path, self.reader, self.env_kwargs)

    def __str__(self) -> str:
        constants = [["constant", "before", "fitted"]]
        constants += [[name, *(f"{value:.4g}" for value in pair)] for name, pair in self.constants.items()]
        scores = [["held out", "predictor", "words", "people", "mean", "r", "RMS error"]]
        for each in self.scores:
            first = each.predictor == self.scores[0].predictor
            shared = [str(each.words), figure(each.people, each.measure)] if first else ["", ""]
            own = [figure(each.mean, each.measure), figure(each.r), figure(each.rms_error, each.measure)]
            scores.append([each.measure * first, each.predictor, *shared, *own])
        return "\n".join([*self.notes, "", aligned(constants), "", aligned(scores, left=2)])


def held_out_scores(
    fitting: Sample,
    held_out: Sample,
    before: tuple[TrainedReader, Constants],
    after: tuple[TrainedReader, Constants],
    seed: int,
) -> list[Score]:
    """The regressions are fitted to the same texts as the constants."""
    held_out = held_out.at_most(MOST_WORDS, np.random.default_rng(seed))
    known, unseen = fitting.observed, held_out.observed
    simulated = {
        name: word_means(held_out.read(*model, PAIRS, seed)[0])
        for name, model in (("reader before", before), ("fitted reader", after))
    }
    regressions = {"length and frequency": False}
    if has_predictability(fitting.sentences):
        regressions["with surprisal too"] = True
    designs = {
        name: [predictors(sample.sentences, sample.places, with_surprisal) for sample in (fitting, held_out)]
        for name, with_surprisal in regressions.items()
    }
    scores = []
    for column, measure in enumerate(MEASURES):
        predicted = {name: means[:, column] for name, means in simulated.items()}
        seen, kept = np.isfinite(known[:, column]), np.isfinite(unseen[:, column] + sum(predicted.values()))
        if seen.sum() < FEWEST_WORDS or not kept.any():
            continue
        for name, (design, unseen_design) in designs.items():
            predicted[name] = unseen_design @ np.linalg.lstsq(design[seen], known[seen, column])[0]
        people = unseen[kept, column]
        for name, values in predicted.items():
            error = math.sqrt(np.mean((values[kept] - people) ** 2))
            means = float(people.mean()), float(values[kept].mean())
            scores.append(Score(measure, name, len(people), *means, correlation(values[kept], people), error))
    return scores
