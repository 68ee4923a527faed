"""How far TextReading-v2's means are from people's, quickly enough to fit its constants by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neat_rl_envs.analysis.compiled_measures import measure_log
from neat_rl_envs.analysis.measures import MEASURES
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.experiments.human.baselines import text_numbers
from neat_rl_envs.experiments.human.comparison import people_means
from neat_rl_envs.experiments.human.data import HumanData
from neat_rl_envs.experiments.human.texts import Place
from neat_rl_envs.reading.trained_reader import TrainedReader
from neat_rl_envs.reading.v2 import dynamics
from neat_rl_envs.reading.v2.constants import Constants
from neat_rl_envs.reading.v2.env import TRAIT_LOADINGS, new_state, traits
from neat_rl_envs.reading.v2.words import laid_out, with_difficulty

HOLD_OUT_EVERY, FEWEST_WORDS = 3, 20
# A trial is cut after this many times the time of a slow word and a saccade, for each of its words.
PATIENCE = 12


@dataclass(frozen=True)
class Sample:
    """Some texts that people read."""

    sentences: list[Sentence]
    words: list[np.ndarray]
    people: list[np.ndarray]
    """For each text, a row for each word and a column for each of MEASURES. NaN marks what is not known."""
    fixation_range: tuple[float, float]

    @property
    def places(self) -> list[Place]:
        return [(s, w) for s, words in enumerate(self.words) for w in range(len(words))]

    @property
    def observed(self) -> np.ndarray:
        return np.concatenate(self.people)

    @cached_property
    def properties(self) -> np.ndarray:
        """A row for each word, of what the constants' effects go with."""
        words = np.concatenate(self.words)
        length, frequency, ends = (
            words["last"] - words["first"],
            words["log_frequency"],
            words["ends_sentence"],
        )
        own = [np.ones(len(words)), length, length**2, frequency, frequency**2, words["bits"], ends]
        place = np.log1p([word for _, word in self.places])
        return np.column_stack([*own, np.roll(frequency, 1), np.roll(ends, 1), place])

    def of(self, texts: Sequence[int]) -> "Sample":
        sentences, words = [self.sentences[i] for i in texts], [self.words[i] for i in texts]
        return Sample(sentences, words, [self.people[i] for i in texts], self.fixation_range)

    def at_most(self, n_words: int, rng: np.random.Generator) -> "Sample":
        order = rng.permutation(len(self.words))
        sizes = np.cumsum([len(self.words[i]) for i in order])
        return self.of(order[: np.searchsorted(sizes, n_words) + 1].tolist())

    def read(
        self, reader: TrainedReader, constants: Constants, pairs: int, seed: int
    ) -> tuple[np.ndarray, int]:
        """The measures by reader, word and measure, and the ticks taken. Readers come in mirrored pairs."""
        rng = np.random.default_rng(seed)
        scores = rng.standard_normal((pairs, len(TRAIT_LOADINGS)))
        scores /= np.sqrt(np.mean(scores**2, axis=0))
        factors = traits(np.concatenate([scores, -scores]), constants.reader_spread)
        measures, first, ticks = np.empty((len(factors), *self.observed.shape)), 0, 0
        for layout in self.words:
            words = with_difficulty(layout, constants)
            for own, each in zip(measures, factors, strict=True):
                state = new_state(int(rng.integers(2**63)), each, len(words) * time_limit_ms(constants))
                log, _ = dynamics.read(state, words, constants.record, reader.network)
                measure_log(log, words, *self.fixation_range, own[first : first + len(words)])
                ticks += len(log) - 1
            first += len(words)
        return measures, ticks


def time_limit_ms(constants: Constants) -> float:
    return PATIENCE * (constants.base_ms + constants.labile_ms)


def split_data(
    data: HumanData, line_width: int | None, fixation_range: tuple[float, float]
) -> tuple[Sample, Sample]:
    """The texts to fit on, and every third one, which is held out."""
    means, _ = people_means(data, fixation_range)
    read = sorted({index for index, _ in means})
    sentences = [data.sentences[i].wrapped(line_width) if line_width else data.sentences[i] for i in read]
    people = []
    for index, sentence in zip(read, sentences, strict=True):
        rows = [means.get((index, word), {}) for word in range(len(sentence.words))]
        people.append(np.array([[row.get(name, math.nan) for name in MEASURES] for row in rows]))
        people[-1][[0, -1]] = math.nan  # where a trial starts and stops
    limits = float(fixation_range[0]), float(fixation_range[1])
    whole = Sample(sentences, [laid_out(sentence) for sentence in sentences], people, limits)
    numbers = text_numbers(sentences, [(index, 0) for index in range(len(sentences))])
    held = numbers % HOLD_OUT_EVERY == 1
    parts = whole.of(np.flatnonzero(~held).tolist()), whole.of(np.flatnonzero(held).tolist())
    if not all(part.words and np.isfinite(part.observed).sum(axis=0).max() >= FEWEST_WORDS for part in parts):
        raise ValueError(
            f"there is too little to fit: a third of the texts is held out, and both parts need "
            f"{FEWEST_WORDS} measured words, not counting each text's first and last"
        )
    return parts


def word_means(measures: np.ndarray) -> np.ndarray:
    """The means over readers."""
    counts = np.isfinite(measures).sum(axis=0)
    return np.nansum(measures, axis=0) / np.where(counts, counts, np.nan)


def misfit(measures: np.ndarray, sample: Sample, variances: np.ndarray) -> float:
    """The squared error that goes with words' properties, as a share of people's variance, over the measures.

    The rest of the error is mostly the chance in a few readers' means, which would drown what constants do.
    """
    differences, properties, errors = word_means(measures) - sample.observed, sample.properties, []
    for column in np.flatnonzero(variances > 0):
        if (kept := np.isfinite(differences[:, column])).any():
            systematic = properties[kept] @ np.linalg.lstsq(properties[kept], differences[kept, column])[0]
            errors.append(np.mean(systematic**2) / variances[column])
    return float(np.mean(errors)) if errors else math.inf
