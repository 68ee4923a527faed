"""What a model's agreement with people is judged against: regressions below it, and a ceiling above."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.experiments.human.texts import Place
from neat_rl_envs.reading.text_reading_v0 import MIN_FREQUENCY
from neat_rl_envs.reading.v2.words import surprisal

FOLDS, SPLITS, FEWEST_READERS = 10, 20, 4

Means = Mapping[Place, Mapping[str, float]]


def has_predictability(sentences: Sequence[Sentence]) -> bool:
    return any(word.cloze or word.surprisal is not None for each in sentences for word in each.words)


def predictors(sentences: Sequence[Sentence], places: Sequence[Place], with_surprisal: bool) -> np.ndarray:
    words = [sentences[s].words[w] for s, w in places]
    rows = [(1, w.length, math.log(max(w.frequency or 0, MIN_FREQUENCY)), surprisal(w)) for w in words]
    return np.array(rows)[:, : 4 if with_surprisal else 3]


def text_numbers(sentences: Sequence[Sentence], places: Sequence[Place]) -> np.ndarray:
    """Numbers each word's text, with all versions of an item as one."""
    numbers: dict[object, int] = {}
    keys = (sentences[s].item if sentences[s].condition else s for s, _ in places)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def cross_validated(
    sentences: Sequence[Sentence], places: Sequence[Place], observed: np.ndarray, with_surprisal: bool
) -> np.ndarray:
    """A linear regression's predictions, each from the other folds. NaN where too few words remain."""
    design, folds = predictors(sentences, places, with_surprisal), text_numbers(sentences, places) % FOLDS
    predicted = np.full(len(places), math.nan)
    for fold in np.unique(folds):
        if (rest := folds != fold).sum() > design.shape[1]:
            predicted[~rest] = design[~rest] @ np.linalg.lstsq(design[rest], observed[rest])[0]
    return predicted


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    varies = len(first) > 2 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varies else math.nan


def ceiling(by_reader: Sequence[Means], places: Sequence[Place], measure: str) -> float:
    """The correlation that a perfect model would have with these readers' means.

    It is the root of their reliability, by Spearman and Brown from the correlation of random halves.
    """
    if len(by_reader) < FEWEST_READERS:
        return math.nan
    values = np.array([[own.get(place, {}).get(measure, math.nan) for place in places] for own in by_reader])
    rng, correlations = np.random.default_rng(0), []
    for _ in range(SPLITS):
        halves = np.array_split(rng.permutation(values), 2)
        both = np.logical_and(*(np.isfinite(half).any(axis=0) for half in halves))
        correlations.append(correlation(*(np.nanmean(half[:, both], axis=0) for half in halves)))
    r = max(float(np.mean(correlations)), 0.0)
    return math.sqrt(2 * r / (1 + r))
