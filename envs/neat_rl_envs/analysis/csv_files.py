"""Fixations and measures as CSV files."""

import csv
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from neat_rl_envs._files import replacing
from neat_rl_envs.analysis.measures import WordMeasures
from neat_rl_envs.analysis.trials import Scanpath, Trial

LETTER_PIXELS, LINE_Y_PIXELS, LINE_PIXELS = 16, 100, 48


def fixation_table(trials: Sequence[Trial | Scanpath]) -> list[dict[str, int | str]]:
    """One row a fixation, in ms and pixels, as pymovements and eyekit read them. A letter is 16 px wide.

    A line is 48 px high. The columns are ``trial``, ``name``, ``onset``, ``offset``, ``duration``,
    ``location_x``, ``location_y``, ``word_idx``, ``word``, ``cut_off``, ``item``, ``condition`` and
    ``reader``. ``cut_off`` marks the fixation during which the trial ended.
    """
    return [
        {
            "trial": index,
            "name": "fixation",
            "onset": fixation.onset,
            "offset": fixation.onset + fixation.duration,
            "duration": fixation.duration,
            "location_x": column * LETTER_PIXELS + LETTER_PIXELS // 2,
            "location_y": LINE_Y_PIXELS + line * LINE_PIXELS,
            "word_idx": fixation.word_idx,
            "word": trial.sentence.words[fixation.word_idx].text,
            "cut_off": int(fixation.cut_off),
            "item": trial.sentence.item or "",
            "condition": trial.sentence.condition or "",
            "reader": trial.reader or "",
        }
        for index, trial in enumerate(trials)
        for fixation in trial.fixations
        for column, line in [trial.sentence.places[fixation.position]]
    ]


def write_csv(rows: Sequence[dict[str, Any]] | Sequence[WordMeasures], path: str | os.PathLike[str]) -> None:
    """Save a table or word measures. Text that a spreadsheet would run gets a leading apostrophe."""
    first = rows[0] if rows else None
    header = list(first) if isinstance(first, dict) else [field.name for field in fields(WordMeasures)]
    with replacing(path, "w") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for row in rows:
            writer.writerow(
                _cell(row[name] if isinstance(row, dict) else getattr(row, name)) for name in header
            )


def _cell(value: object) -> object:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    if isinstance(value, float) and math.isnan(value):
        return None
    return int(value) if isinstance(value, bool) else value
