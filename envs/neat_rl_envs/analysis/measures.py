"""The usual reading measures of each word."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any

from neat_rl_envs.analysis.intervals import Observation
from neat_rl_envs.analysis.trials import Scanpath, Trial

DURATIONS = ("first_fixation", "single_fixation", "gaze", "go_past", "total_time")
PROBABILITIES = ("skipped", "refixated", "regression_out", "regression_in")
MEASURES = (*DURATIONS, *PROBABILITIES, "landing_position", "launch_site")


@dataclass(frozen=True, slots=True)
class WordMeasures:
    """The measures of one word in one trial, in ms. None marks one that does not apply."""

    trial: int
    word_idx: int
    word: str
    length: int
    frequency: float | None
    cloze: float
    first_fixation: int | None
    """The first fixation of its first pass."""
    single_fixation: int | None
    """The same, if that was the only one."""
    gaze: int | None
    """The sum of the fixations of its first pass."""
    skipped: bool
    """A later word was fixated first. The measures of the first pass are then None."""
    refixated: bool | None
    """Its first pass had more than one fixation."""
    landing_position: int | None
    """The letter first fixated, from 1; 0 is the space before the word, and any opening punctuation."""
    item: str | None = None
    condition: str | None = None
    reader: str | None = None
    is_target: bool = False
    total_time: int | None = None
    """All its fixations, in any pass."""
    go_past: int | None = None
    """All fixations from the start of its first pass until one on a later word."""
    regression_in: bool = False
    """The eye came back to it from a later word."""
    regression_out: bool | None = None
    """Its first pass ended with a saccade to an earlier word."""
    launch_site: int | None = None
    """How many characters before landing position 0 the saccade into its first pass began."""
    cut_off: bool = False
    """The trial ended during a return to it, and ``total_time`` leaves that fixation out."""


def word_measures(
    trials: Sequence[Trial | Scanpath], *, drop_regressions: bool = False
) -> list[WordMeasures]:
    """The measures of each word whose first pass is complete.

    That leaves out a sentence's first word, where the eye is placed, and the words that the eye had not
    got beyond when the trial ended, the last among them.

    :param drop_regressions: Leave out trials in which the eye went back to an earlier word.
    """
    return [
        word
        for index, trial in enumerate(trials)
        if not (drop_regressions and trial.has_regression)
        for word in _measure(index, trial)
    ]


def _measure(index: int, trial: Trial | Scanpath) -> Iterator[WordMeasures]:
    sentence, fixations = trial.sentence, trial.fixations
    entries, furthest = {}, -1
    totals: dict[int, int] = {}
    for place, fixation in enumerate(fixations):
        if fixation.word_idx > furthest:
            furthest = fixation.word_idx
            entries[furthest] = place
        if not fixation.cut_off:
            totals[fixation.word_idx] = totals.get(fixation.word_idx, 0) + fixation.duration
    passed = dict(pairwise(entries.values()))
    returned_to = {b.word_idx for a, b in pairwise(fixations) if b.word_idx < a.word_idx}

    for word_idx in range(1, furthest):
        word, entry = sentence.words[word_idx], entries.get(word_idx)
        path = () if entry is None else fixations[entry : passed[entry]]
        left = next((i for i, fixation in enumerate(path) if fixation.word_idx != word_idx), len(path))
        first_pass = [fixation.duration for fixation in path[:left]]
        space = sentence.letters[word_idx].start - 1
        yield WordMeasures(
            index,
            word_idx,
            word.text,
            word.length,
            word.frequency,
            word.cloze,
            first_fixation=first_pass[0] if path else None,
            single_fixation=first_pass[0] if len(first_pass) == 1 else None,
            gaze=sum(first_pass) if path else None,
            skipped=not path,
            refixated=len(first_pass) > 1 if path else None,
            landing_position=max(path[0].position - space, 0) if path else None,
            item=sentence.item,
            condition=sentence.condition,
            reader=trial.reader,
            is_target=word_idx == sentence.target,
            total_time=totals.get(word_idx),
            go_past=sum(fixation.duration for fixation in path) if path else None,
            regression_in=word_idx in returned_to,
            regression_out=len(path) > len(first_pass) if path else None,
            launch_site=space - fixations[entry - 1].position if entry else None,
            cut_off=fixations[-1].cut_off and fixations[-1].word_idx == word_idx,
        )


def observations(words: Iterable[WordMeasures], measure: str) -> list[Observation]:
    """The measure wherever it applies. A trial with no item counts as an item of its own."""
    return [
        Observation(word.item or word.trial, word.reader, float(value))
        for word in words
        if (value := getattr(word, measure)) is not None
    ]


def by_length(word: WordMeasures) -> int:
    """The word's length, as a grouping for ``summarize``."""
    return word.length


def by_frequency_class(word: WordMeasures) -> int | None:
    """1 up to 10 per million, 2 up to 100, and so on to 5 above 10,000."""
    if word.frequency is None:
        return None
    return 1 + sum(word.frequency > limit for limit in (10, 100, 1000, 10_000))


def summarize(
    words: Iterable[WordMeasures], by: Callable[[WordMeasures], Any] = by_length
) -> dict[Any, dict[str, float]]:
    """For each group of words, their number ``n`` and each measure's mean (NaN where it never applies)."""
    groups: dict[Any, list[WordMeasures]] = {}
    for word in words:
        if (key := by(word)) is not None:
            groups.setdefault(key, []).append(word)
    summary = {}
    for key in sorted(groups):
        summary[key] = {"n": float(len(groups[key]))}
        for measure in MEASURES:
            values = [value for word in groups[key] if (value := getattr(word, measure)) is not None]
            summary[key][measure] = fmean(values) if values else math.nan
    return summary
