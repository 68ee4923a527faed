"""A text as TextReading-v2's rules see it: where each word stands, and how hard it is."""

import math

import numpy as np

from neat_rl_envs.corpora.text import Sentence, Word
from neat_rl_envs.reading.text_reading_v0 import MIN_FREQUENCY, MIN_LEXICAL_MS
from neat_rl_envs.reading.text_reading_v1 import EDGE_WORDS
from neat_rl_envs.reading.v2.constants import Constants

# About the means of running text. A word with no norm, or that nobody guessed, has this surprisal.
USUAL_LETTERS, USUAL_BITS, USUAL_FREQUENCY = 5, 5.0, 300.0

WORD = np.dtype(
    [
        *((name, "i8") for name in ("space", "first", "last", "centre", "line", "line_start", "line_end")),
        *(
            (name, "f8")
            for name in (
                "log_frequency",
                "bits",
                "lexical_ms",
                "pause_ms",
                "guess_probability",
                "misfit_probability",
            )
        ),
        # What one trial makes of it.
        ("ticks", "f8"),
        ("saccades", "i8"),
        ("misfits", "?"),
        ("ends_sentence", "?"),
    ],
    align=True,
)


def surprisal(word: Word) -> float:
    """In bits: the word's own, or else that of its cloze, smoothed so that 0 is not infinitely surprising."""
    if word.surprisal is not None:
        return word.surprisal
    return -math.log2(word.cloze + (1 - word.cloze) * 2**-USUAL_BITS)


def laid_out(sentence: Sentence) -> np.ndarray:
    """All that no constant changes."""
    words = np.zeros(len(sentence.words), WORD)
    words["space"] = np.array(sentence.starts) - 1
    words["first"] = [letters.start for letters in sentence.letters]
    words["last"] = [letters.stop - 1 for letters in sentence.letters]
    words["centre"] = (words["first"] + words["last"]) // 2
    words["line"] = np.searchsorted(sentence.line_breaks, np.arange(len(words)), "right")
    edges = np.array([*(sentence.starts[i] for i in (0, *sentence.line_breaks)), len(sentence.text) + 1])
    words["line_start"], words["line_end"] = edges[words["line"]], edges[words["line"] + 1] - 2
    words["log_frequency"] = [math.log(max(word.frequency or 0, MIN_FREQUENCY)) for word in sentence.words]
    words["bits"] = [surprisal(word) for word in sentence.words]
    words["ends_sentence"][sentence.sentence_ends] = True
    return words


def with_difficulty(words: np.ndarray, rules: Constants) -> np.ndarray:
    """A copy with each word's mean lexical time, and its chances of being guessed and of failing to fit."""
    words = words.copy()
    usual = max(rules.base_ms - rules.frequency_ms * math.log(USUAL_FREQUENCY), MIN_LEXICAL_MS)
    hardness = rules.frequency_ms * (math.log(USUAL_FREQUENCY) - words["log_frequency"])
    hardness += rules.surprisal_ms * (words["bits"] - USUAL_BITS)
    own = usual + hardness + rules.letter_ms * (words["last"] - words["first"] + 1 - USUAL_LETTERS)
    ends, starts = words["ends_sentence"], np.append(True, words["ends_sentence"][:-1])
    words["lexical_ms"] = (own + rules.spillover * np.append(0, hardness[:-1])).clip(MIN_LEXICAL_MS)
    words["lexical_ms"] *= _early(len(words), rules.early_slowing)
    words["pause_ms"] = rules.start_up_ms * starts + rules.wrap_up_ms * ends
    words["pause_ms"][-EDGE_WORDS:] += rules.ending_ms
    words["guess_probability"] = rules.guessing * 2 ** -words["bits"]

    strain = (own.clip(MIN_LEXICAL_MS) / usual) ** rules.reread_power
    strain = (1 - rules.reread_lag) * strain + rules.reread_lag * np.append(0, strain[:-1])
    care = _early(len(words), rules.early_care)
    words["misfit_probability"] = (
        rules.reread_probability * strain * care + rules.wrap_up_probability * ends
    ) * ~starts
    return words


def _early(n_words: int, power: float) -> np.ndarray:
    """Factors that fall through a text, with a mean of 1."""
    factors = np.arange(1, n_words + 1) ** -power
    return factors / factors.mean()
