"""Simulated readers beside people, on the sentences that the people read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import gymnasium
import numpy as np

from neat_rl_envs.analysis.measures import MEASURES, WordMeasures, word_measures
from neat_rl_envs.analysis.text_tables import aligned, figure
from neat_rl_envs.analysis.trials import Scanpath, Trial
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.experiments.human.baselines import ceiling, correlation, cross_validated, has_predictability
from neat_rl_envs.experiments.human.data import HumanData
from neat_rl_envs.experiments.human.texts import Place
from neat_rl_envs.experiments.simulation import (
    FIRST_SEED,
    Policies,
    how_many,
    numbered,
    out_of_time,
    simulate,
)
from neat_rl_envs.reading.scene import TICK_MS

FIXATION_RANGE = (80, 800)
FEWEST_OF_A_LENGTH = 5
IOVP_LENGTHS = range(5, 9)
_FURTHER = {
    "surprisal_r": ("+surprisal", "the r of that regression with surprisal too"),
    "ceiling": ("ceiling", "the r of a perfect model, from split halves of the people"),
}
_PLACES = {"landing_position", "launch_site"}


class Agreement(NamedTuple):
    """How well predictions match people's means: over words, and over the means of each word length."""

    r: float
    rms_error: float
    rms_error_by_length: float


@dataclass(frozen=True)
class MeasureComparison:
    """One measure's mean on each word that both sides have. The arrays follow ``places``."""

    places: list[Place]
    lengths: np.ndarray
    people: np.ndarray
    model: np.ndarray
    baseline: np.ndarray
    """A linear regression on length and log frequency, fitted to people's means on the other sentences."""
    surprisal_baseline: np.ndarray | None = None
    """The same with surprisal as well, if the words have that or a cloze."""
    ceiling: float = math.nan
    """The r of a perfect model, from split halves of the people. NaN without four or more of them."""

    @property
    def model_agreement(self) -> Agreement:
        return self._agreement(self.model)

    @property
    def baseline_agreement(self) -> Agreement:
        return self._agreement(self.baseline)

    @property
    def surprisal_r(self) -> float:
        return (
            math.nan if self.surprisal_baseline is None else correlation(self.surprisal_baseline, self.people)
        )

    def _agreement(self, predicted: np.ndarray) -> Agreement:
        errors = predicted - self.people
        groups = [errors[self.lengths == length] for length in np.unique(self.lengths)]
        groups = [group for group in groups if len(group) >= FEWEST_OF_A_LENGTH] or groups
        r = correlation(predicted, self.people)
        return Agreement(r, _rms(errors), _rms([group.mean() for group in groups]))


@dataclass(frozen=True)
class FixationSample:
    """One side's fixations, without each trial's first and last, and those on its first and last words."""

    durations: list[int]
    regressions: list[bool]
    """For each of them, whether the eye went on to an earlier word."""
    landings: list[WordMeasures]
    """The first passes on words of 5 to 8 letters."""

    def statistics(self) -> dict[str, float]:
        """``iovp`` is the first fixation within a letter of a word's centre, less that at its edges."""
        offsets = [(abs((w.landing_position or 0) - (w.length + 1) / 2), w) for w in self.landings]
        centre = [w.first_fixation or 0 for offset, w in offsets if offset <= 1]
        edges = [w.first_fixation or 0 for offset, w in offsets if offset >= (w.length - 1) / 2]
        durations = np.array(self.durations, int)
        return {
            "fixation_mean": _mean(self.durations),
            "fixation_sd": float(durations.std()) if self.durations else math.nan,
            "fullest_bin": np.bincount(durations // TICK_MS).max() / len(durations)
            if self.durations
            else math.nan,
            "regressions": _mean(self.regressions),
            "iovp": _mean(centre) - _mean(edges),
        }


@dataclass(frozen=True)
class Comparison:
    """Printed, it is a table of the agreement in each measure, and one of the fixations."""

    sentences: list[Sentence]
    trials: list[Trial]
    measures: dict[str, MeasureComparison]
    model: FixationSample
    people: FixationSample | None
    """None unless the data are by fixation."""

    def rows(self) -> list[dict[str, object]]:
        """The printed figures as a table for ``write_csv``."""
        rows: list[dict[str, object]] = [
            {
                "measure": name,
                "words": len(each.places),
                "people": each.people.mean(),
                "model": each.model.mean(),
            }
            | each.model_agreement._asdict()
            | {f"baseline_{key}": value for key, value in each.baseline_agreement._asdict().items()}
            | {"surprisal_baseline_r": each.surprisal_r, "ceiling": each.ceiling}
            for name, each in self.measures.items()
        ]
        blank = dict.fromkeys(rows[0])
        return rows + [blank | {"measure": n, "people": p, "model": m} for n, p, m in self._fixation_rows()]

    def word_rows(self) -> list[dict[str, object]]:
        """A row for each word and measure, for ``write_csv``."""
        return [
            {
                "item": self.sentences[s].item,
                "condition": self.sentences[s].condition,
                "word_idx": w,
                "word": self.sentences[s].words[w].text,
                "measure": name,
                "people": each.people[i],
                "model": each.model[i],
                "baseline": each.baseline[i],
            }
            for name, each in self.measures.items()
            for i, (s, w) in enumerate(each.places)
        ]

    def __str__(self) -> str:
        words = [["measure", "words", "people", "model", "r", "RMS error", "RMS error by length"]]
        for name, each in self.measures.items():
            pairs = zip(each.model_agreement, each.baseline_agreement, ("", name, name), strict=True)
            words.append(
                [
                    name,
                    str(len(each.places)),
                    figure(each.people.mean(), name),
                    figure(each.model.mean(), name),
                ]
                + [f"{figure(model, unit)} ({figure(baseline, unit)})" for model, baseline, unit in pairs]
            )
        key = ["In brackets: a regression on length and frequency, fitted to people on the other sentences"]
        for attribute, (heading, meaning) in _FURTHER.items():
            if not np.isnan(values := [getattr(each, attribute) for each in self.measures.values()]).all():
                key.append(f"{heading}: {meaning}")
                for row, cell in zip(words, [heading, *map(figure, values)], strict=True):
                    row.append(cell)
        fixations = [["fixations", "people", "model"]]
        fixations += [[name, figure(p, name), figure(m, name)] for name, p, m in self._fixation_rows()]
        return "\n".join([*out_of_time(self.trials), aligned(words), *key, "", aligned(fixations)])

    def _fixation_rows(self) -> list[tuple[str, float, float]]:
        people = self.people.statistics() if self.people else {}
        return [(name, people.get(name, math.nan), value) for name, value in self.model.statistics().items()]


def compare_with_people(
    policy: Policies,
    env: gymnasium.Env,
    data: HumanData,
    *,
    readers: int | None = None,
    seed: int = FIRST_SEED,
    fixation_range: tuple[float, float] = FIXATION_RANGE,
) -> Comparison:
    """Let simulated readers read the people's sentences, and compare the two word by word.

    Sentences' first and last words are left out. So are fixations outside ``fixation_range`` (ms), from
    the model and from data by fixation. The model's means are noisy, so r rises with ``readers``.

    For each measure it gives both means, the correlation and the RMS error over words, and the RMS error of
    the means by word length. The baseline is a linear regression on length and log frequency, fitted to the
    people in ten folds of sentences. If the words have a surprisal or a cloze, a second regression has that
    too. With four or more people there is a ceiling, the root of their split-half reliability.

    Data by fixation also give distributions of durations and landing positions, and these figures:

    - ``fixation_mean`` and ``fixation_sd``, of durations in ms.
    - ``fullest_bin``, the share of fixations in the fullest 25 ms bin.
    - ``regressions``, the share of fixations after which the eye went to an earlier word.
    - ``iovp``: on words of 5 to 8 letters, the first fixation within a letter of the centre, less that on or
      beyond the first and last letters.
    """
    if not 0 <= fixation_range[0] < fixation_range[1]:
        raise ValueError(f"fixation_range must go from a lower to a higher duration, not {fixation_range}")
    sentences = numbered(data.sentences)
    read = sorted({index for index, _ in data.scanpaths or data.means})
    shown = [sentences[index] for index in read]
    trials = simulate(policy, env, shown, how_many(readers, policy, env, shown, usual=40), seed)
    scanpaths = [(read[i % len(read)], trial.scanpath) for i, trial in enumerate(trials)]
    model_means, model = _analyse(scanpaths, fixation_range)
    observed_means, people = people_means(data, fixation_range)
    by_reader = list(data.by_reader.values()) or _by_reader(data.scanpaths, fixation_range)

    measures = {}
    for name in MEASURES:
        places = [
            p for p, means in model_means.items() if name in means and name in observed_means.get(p, ())
        ]
        if places:
            observed, simulated = (
                np.array([side[p][name] for p in places]) for side in (observed_means, model_means)
            )
            measures[name] = MeasureComparison(
                places,
                np.array([sentences[s].words[w].length for s, w in places]),
                observed,
                simulated,
                cross_validated(sentences, places, observed, with_surprisal=False),
                cross_validated(sentences, places, observed, True) if has_predictability(sentences) else None,
                ceiling(by_reader, places, name),
            )
    if not measures:
        raise ValueError("no word has a measure on both sides; sentences' first and last words are left out")
    return Comparison(sentences, trials, measures, model, people)


def people_means(
    data: HumanData, fixation_range: tuple[float, float]
) -> tuple[dict[Place, dict[str, float]], FixationSample | None]:
    """Each word's measures, and from data by fixation the fixations too."""
    if not data.scanpaths:
        return data.means, None
    means, sample = _analyse(data.scanpaths, fixation_range)
    if data.has_letters:
        return means, sample
    placeless = {p: {name: v for name, v in each.items() if name not in _PLACES} for p, each in means.items()}
    return placeless, replace(sample, landings=[])


def _by_reader(
    scanpaths: Sequence[tuple[int, Scanpath]], limits: tuple[float, float]
) -> list[dict[Place, dict[str, float]]]:
    own: dict[str | None, list[tuple[int, Scanpath]]] = {}
    for index, path in scanpaths:
        own.setdefault(path.reader, []).append((index, path))
    return [_analyse(each, limits)[0] for each in own.values()]


def _analyse(
    scanpaths: Sequence[tuple[int, Scanpath]], limits: tuple[float, float]
) -> tuple[dict[Place, dict[str, float]], FixationSample]:
    kept, durations, regressions = [], [], []
    for _, path in scanpaths:
        # The first and the last are not measured, but they say where the eye came from and went.
        inner = [each for each in path.fixations[1:-1] if limits[0] <= each.duration <= limits[1]]
        kept.append(replace(path, fixations=[*path.fixations[:1], *inner, *path.fixations[1:][-1:]]))
        for each, following in pairwise(path.fixations[1:]):
            if limits[0] <= each.duration <= limits[1] and 0 < each.word_idx < len(path.sentence.words) - 1:
                durations.append(each.duration)
                regressions.append(following.word_idx < each.word_idx)
    words = word_measures(kept)
    groups: dict[Place, list[WordMeasures]] = {}
    for word in words:
        groups.setdefault((scanpaths[word.trial][0], word.word_idx), []).append(word)
    means = {
        place: {
            name: fmean(values)
            for name in MEASURES
            if (values := [value for word in groups[place] if (value := getattr(word, name)) is not None])
        }
        for place in sorted(groups)
    }
    landings = [word for word in words if not word.skipped and word.length in IOVP_LENGTHS]
    return means, FixationSample(durations, regressions, landings)


def _mean(values: Sequence[float]) -> float:
    return fmean(values) if values else math.nan


def _rms(errors: np.ndarray | list[float]) -> float:
    return math.sqrt(np.mean(np.square(errors)))
