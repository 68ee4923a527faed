"""The measures of ``word_measures`` in compiled code, for fitting, which needs millions of them."""

from typing import Any

import numpy as np

from neat_rl_envs._compiled import compiled

TICK_MS = 25
# The columns, in the order of MEASURES.
FIRST, SINGLE, GAZE, GO_PAST, TOTAL, SKIPPED, REFIXATED, OUT, IN, LANDING, LAUNCH = range(11)


@compiled
def _fixations(log: np.ndarray, words: Any, shortest: float, longest: float) -> np.ndarray:
    """Word, position and duration of each. The first and the last are kept, and the last has no duration."""
    found, n, start = np.empty((len(log), 3), np.int64), 0, 0
    for tick in range(len(log)):
        last = tick == len(log) - 1
        if (log[tick, 2] == 1 or last) and tick > start:
            found[n, 1], found[n, 2] = log[tick, 0], 0 if last else (tick - start) * TICK_MS
            n, start = n + 1, tick + 1
    kept, word = 0, 0
    for i in range(n):
        if i == 0 or i == n - 1 or shortest <= found[i, 2] <= longest:
            while word > 0 and found[i, 1] < words[word].space:
                word -= 1
            while word + 1 < len(words) and found[i, 1] >= words[word + 1].space:
                word += 1
            found[kept, 0], found[kept, 1], found[kept, 2] = word, found[i, 1], found[i, 2]
            kept += 1
    return found[:kept]


@compiled
def measure_log(log: np.ndarray, words: Any, shortest: float, longest: float, out: np.ndarray) -> None:
    """Fill ``out`` with a row for each word of a SceneLog. NaN marks what does not apply."""
    fixations = _fixations(log, words, shortest, longest)
    out[:] = np.nan
    out[:, TOTAL], out[:, SKIPPED], out[:, IN] = 0, 1, 0
    furthest, in_first_pass = -1, False
    for i in range(len(fixations)):
        word, position, duration = fixations[i, 0], fixations[i, 1], fixations[i, 2]
        row = out[word]
        row[TOTAL] += duration
        if i and word < fixations[i - 1, 0]:
            row[IN] = 1
        if word > furthest:
            furthest, in_first_pass, space = word, True, words[word].first - 1
            row[FIRST] = row[SINGLE] = row[GAZE] = row[GO_PAST] = duration
            row[SKIPPED] = row[REFIXATED] = row[OUT] = 0
            row[LANDING], row[LAUNCH] = max(position - space, 0), space - fixations[i - 1, 1]
            continue
        out[furthest, GO_PAST] += duration
        if word < furthest:
            out[furthest, OUT], in_first_pass = 1, False
        elif in_first_pass:
            row[GAZE] += duration
            row[SINGLE], row[REFIXATED] = np.nan, 1
    for word in range(len(out)):
        if word == 0 or word >= furthest:
            out[word] = np.nan
        elif out[word, TOTAL] == 0:
            out[word, TOTAL] = np.nan
