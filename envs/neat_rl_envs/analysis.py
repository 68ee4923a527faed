"""Eye-movement records and the usual reading measures, for any policy with ``predict``."""

import csv
import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from functools import cached_property
from itertools import pairwise
from statistics import fmean
from typing import Any

import gymnasium

from neat_rl_envs._checks import whole_number
from neat_rl_envs.scene import TICK_MS, Scene
from neat_rl_envs.text import Sentence
from neat_rl_envs.yardsticks import Policy, play

__all__ = [
    "Fixation",
    "Trial",
    "WordMeasures",
    "by_frequency_class",
    "by_length",
    "fixation_table",
    "record",
    "summarize",
    "word_measures",
    "write_csv",
]

LETTER_PIXELS, LINE_Y_PIXELS = 16, 100
MEASURES = ("first_fixation", "single_fixation", "gaze", "skipped", "refixated", "landing_position")


@dataclass(frozen=True)
class Fixation:
    """Times are in ms from the start of the trial; the position counts characters."""

    onset: int
    duration: int
    position: int
    word_idx: int
    anticipated: bool | None
    """Whether the saccade that ended it was programmed before this word was identified; None if none did."""


@dataclass(frozen=True)
class Trial:
    """One reading of a sentence: the scene before each tick and after the last, and the return."""

    scenes: tuple[Scene, ...]
    total_reward: float

    @property
    def sentence(self) -> Sentence:
        return self.scenes[0].sentence

    @property
    def duration(self) -> int:
        return (len(self.scenes) - 1) * TICK_MS

    @property
    def finished(self) -> bool:
        """False if time ran out before every word was identified."""
        return all(self.scenes[-1].identified)

    @property
    def has_regression(self) -> bool:
        """Whether the eye ever went back to an earlier word."""
        return any(after.word_idx < before.word_idx for before, after in pairwise(self.fixations))

    @cached_property
    def fixations(self) -> list[Fixation]:
        fixations, start, anticipated = [], 0, False
        last = len(self.scenes) - 1
        for tick, scene in enumerate(self.scenes):
            word = scene.sentence.word_at[scene.eye]
            if scene.ticks_to_saccade == 0:
                anticipated = not scene.identified[word]
            if (scene.ticks_to_saccade == 1 or tick == last) and tick > start:
                onset, duration = start * TICK_MS, (tick - start) * TICK_MS
                fixations.append(
                    Fixation(onset, duration, scene.eye, word, anticipated if tick < last else None)
                )
                start = tick + 1
        return fixations


@dataclass(frozen=True)
class WordMeasures:
    """First-pass measures of one word in one trial, in ms. None marks one that does not apply."""

    trial: int
    word_idx: int
    word: str
    length: int
    frequency: float | None
    cloze: float
    first_fixation: int | None
    single_fixation: int | None
    gaze: int | None
    skipped: bool
    refixated: bool | None
    landing_position: int | None
    """The letter first fixated, from 1; 0 is the space before the word."""


def record(
    policy: Policy,
    env: gymnasium.Env,
    sentences: int | Iterable[Sentence] = 100,
    *,
    seed: int = 0,
    deterministic: bool = True,
) -> list[Trial]:
    """Let a policy read, trial i with the reset seed ``seed + i``.

    :param env: Reading-v0 or TextReading-v0, in any Gymnasium wrappers.
    :param sentences: The sentences to read, or how many the environment is to draw.
    """
    reading: Any = env.unwrapped
    if not hasattr(reading, "scene"):
        raise ValueError(f"record needs a reading environment from gymnasium.make, not {reading}")
    chosen: list[dict[str, Any] | None]
    if isinstance(sentences, Iterable):
        chosen = [{"sentence": sentence} for sentence in sentences]
    else:
        chosen = [None] * whole_number("sentences", sentences, 1)
    trials = []
    for index, options in enumerate(chosen):
        ticks = [
            (reading.scene(), reward) for reward in play(policy, env, seed + index, options, deterministic)
        ]
        scenes, rewards = zip(*ticks, strict=True)
        trials.append(Trial(scenes, sum(rewards)))
    return trials


def fixation_table(trials: Sequence[Trial]) -> list[dict[str, int | str]]:
    """One row a fixation, in ms and pixels, as pymovements and eyekit read them. A letter is 16 px wide."""
    return [
        {
            "trial": index,
            "name": "fixation",
            "onset": fixation.onset,
            "offset": fixation.onset + fixation.duration,
            "duration": fixation.duration,
            "location_x": fixation.position * LETTER_PIXELS + LETTER_PIXELS // 2,
            "location_y": LINE_Y_PIXELS,
            "word_idx": fixation.word_idx,
            "word": trial.sentence.words[fixation.word_idx].text,
        }
        for index, trial in enumerate(trials)
        for fixation in trial.fixations
    ]


def word_measures(trials: Sequence[Trial], *, drop_regressions: bool = False) -> list[WordMeasures]:
    """The measures of each word whose first pass is complete.

    That leaves out a sentence's first word, where the eye is placed, and the words that the eye had not
    got beyond when the trial ended, the last among them.

    :param drop_regressions: Leave out trials in which the eye went back to an earlier word.
    """
    measures = []
    for index, trial in enumerate(trials):
        if drop_regressions and trial.has_regression:
            continue
        passes = _first_passes(trial.fixations)
        for word_idx in range(1, max(passes, default=0)):
            word, first_pass = trial.sentence.words[word_idx], passes.get(word_idx, [])
            durations = [fixation.duration for fixation in first_pass]
            first_letter = trial.sentence.letters[word_idx].start
            measures.append(
                WordMeasures(
                    index,
                    word_idx,
                    word.text,
                    word.length,
                    word.frequency,
                    word.cloze,
                    first_fixation=durations[0] if durations else None,
                    single_fixation=durations[0] if len(durations) == 1 else None,
                    gaze=sum(durations) if durations else None,
                    skipped=not durations,
                    refixated=len(durations) > 1 if durations else None,
                    landing_position=first_pass[0].position - first_letter + 1 if first_pass else None,
                )
            )
    return measures


def _first_passes(fixations: Sequence[Fixation]) -> dict[int, list[Fixation]]:
    """Each word's run of fixations from first entering it, unless a later word was fixated before."""
    passes: dict[int, list[Fixation]] = {}
    furthest, in_first_pass = -1, False
    for fixation in fixations:
        in_first_pass = fixation.word_idx > furthest or (in_first_pass and fixation.word_idx == furthest)
        if in_first_pass:
            furthest = fixation.word_idx
            passes.setdefault(furthest, []).append(fixation)
    return passes


def by_length(word: WordMeasures) -> int:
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


def write_csv(rows: Sequence[dict[str, Any]] | Sequence[WordMeasures], path: str | os.PathLike[str]) -> None:
    """Save a fixation table or word measures. Text that a spreadsheet would run gets a leading apostrophe."""
    first = rows[0] if rows else None
    header = list(first) if isinstance(first, dict) else [field.name for field in fields(WordMeasures)]
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for row in rows:
            writer.writerow(map(_cell, row.values() if isinstance(row, dict) else astuple(row)))


def _cell(value: object) -> object:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else value
