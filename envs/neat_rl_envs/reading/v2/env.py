"""TextReading-v2 as a Gymnasium environment."""

import math
import os
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_envs._checks import number, whole_number
from neat_rl_envs.corpora.text import Sentence, Word
from neat_rl_envs.reading.display import Display
from neat_rl_envs.reading.reading_v0 import OBSERVATION_BOUND
from neat_rl_envs.reading.scene import TICK_MS, Scene, SceneLog
from neat_rl_envs.reading.text_reading_v0 import TextReadingEnv
from neat_rl_envs.reading.trained_reader import TrainedReader
from neat_rl_envs.reading.v2.constants import Constants
from neat_rl_envs.reading.v2.words import USUAL_BITS, laid_out, with_difficulty

OBSERVATIONS = (
    *("progress", "time needed", "to word centre", "word length", "eye on word", "view pending"),
    *(
        "words ahead of eye",
        "programming time",
        "next on another line",
        "reader's word time",
        "reader's latency",
    ),
)
ACTIONS = ("go on", "eye to next but one", "eye to next", "eye to word")
# How three independent standard scores of a reader make the logarithms of its word time, saccade latency
# and rereading, in units of `reader_spread`. The first is general slowness.
TRAIT_LOADINGS = np.array([[1.0, 0.5, 0.0], [0.8, -0.3, 0.0], [0.5, 0.0, 2.0]])
PRACTICE_SENTENCES, PRACTICE_WIDTH, PRACTICE_COMPOUNDS = 2, 80, 0.05
# A learner that is stuck learns nothing more, so practice is cut after this many times a slow word's time.
PRACTICE_PATIENCE = 3
KEPT_TEXTS = 4096


def traits(scores: Sequence[float] | np.ndarray, spread: float) -> np.ndarray:
    """A reader's factors on word time, saccade latency and rereading. Each has a mean of 1."""
    loadings = spread * TRAIT_LOADINGS
    return np.exp(scores @ loadings.T - (loadings**2).sum(axis=1) / 2)


class TextReadingV2Env(TextReadingEnv):
    """Read sentences and passages in ticks of 25 ms. docs/environments.md describes the model.

    Attention is on one word at a time, and moves on by itself. What the eye sees reaches the mind 50 ms
    later. Sentences' ends are found by punctuation.

    Actions: 0 goes on. 1, 2 and 3 aim the eye at the next word but one, the next, and the attended one.

    Observation: see ``observation_names``. The reader senses the time that the attended word still needs, and
    knows its own pace. Of the next word it knows only whether it is on another line.

    Reward: -1 a tick, and +2 for each 25 ms of lexical time that was done in it.

    ``reset`` takes TextReadingEnv's options, and ``"reader"``: three standard scores that say how the reader
    differs from the average one, in lexical time, labile stage and chance of rereading. The first is general
    slowness, the second trades slow words against slow saccades, and the third is caution. By default they
    are drawn. With no corpus and no ``"sentence"``, a trial is a short passage of built-in sentences with
    made-up surprisals and a few made-up long words, as practice for any text.

    :param corpus: A file for ``load_corpus``, or sentences. ``split`` and ``language`` are as in
        TextReadingEnv.
    :param line_width: Puts every text on lines of at most so many characters. By default a text keeps its own
        ``line_breaks``.
    :param time_limit_ms: A trial is truncated after this long for each of its words.
    :param constants: Any of ``Constants``.
    """

    def __init__(
        self,
        corpus: str | os.PathLike[str] | Sequence[Sentence] | None = None,
        split: str | None = None,
        *,
        line_width: int | None = None,
        language: str = "en",
        render_mode: str | None = None,
        time_limit_ms: float = 3000.0,
        **constants: float,
    ) -> None:
        self.constants = Constants(**constants)
        super().__init__(
            corpus, split, language=language, render_mode=render_mode, time_limit_ms=time_limit_ms
        )
        for name in ("base_ms", "frequency_ms", "cloze_ms", "labile_ms", "acuity", "motor_error"):
            delattr(self, name)  # TextReading-v0's, which play no part
        self.line_width = None if line_width is None else whole_number("line_width", line_width, 1)
        self._practises = corpus is None
        self._texts: dict[int, tuple[Sentence, Constants, Sentence, np.ndarray]] = {}
        self.observation_names, self.action_names = list(OBSERVATIONS), list(ACTIONS)
        self.action_space = spaces.Discrete(len(ACTIONS))  # type: ignore[assignment]
        self.observation_space = spaces.Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (len(OBSERVATIONS),), np.float32
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        self._prepare(seed, options or {})
        _dynamics().start(self._state, self._words, self.constants.record)
        return self._tick(-1)[0], {}

    def read(self, reader: TrainedReader, seed: int, options: dict[str, Any]) -> tuple[SceneLog, float]:
        """The scenes and the return that ``reset`` and ``step`` would give, in compiled code."""
        check_reader(reader)
        self._prepare(seed, options)
        log, total = _dynamics().read(self._state, self._words, self.constants.record, reader.network)
        return SceneLog(self.sentence, log), total

    def scene(self) -> Scene:
        state = self._state[0]
        row = [
            state["eye"],
            state["attended"],
            state["countdown"],
            self._words["centre"][state["aimed_word"]],
        ]
        return SceneLog(self.sentence, np.array([row]))[0]

    def _tick(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        seen = np.empty(len(OBSERVATIONS), np.float32)
        reward, done, late = _dynamics().step(self._state, self._words, self.constants.record, action, seen)
        return seen, reward, done, late, {}

    def _prepare(self, seed: int | None, options: dict[str, Any]) -> None:
        self._choose_trial(seed, options)
        luck, scores = (
            int(self.np_random.integers(2**63)),
            self.np_random.standard_normal(len(TRAIT_LOADINGS)),
        )
        if options.get("reader") is not None:
            if np.shape(options["reader"]) != scores.shape:
                raise ValueError(f"reader must be {len(scores)} standard scores, not {options['reader']!r}")
            scores = np.array([number("a reader's score", score, -10, 10) for score in options["reader"]])
        limit_ms = self.time_limit_ms
        if self._practises and options.get("sentence") is None:
            self._lay_out_practice()
            limit_ms = min(limit_ms, PRACTICE_PATIENCE * (self.constants.base_ms + self.constants.labile_ms))
        else:
            self._lay_out()
        self._state = new_state(
            luck,
            traits(scores, self.constants.reader_spread),
            len(self._words) * limit_ms,
            self._display,
        )

    def _lay_out(self) -> None:
        """Experiments show one text many times, so its table of words is kept."""
        given = self.sentence
        kept = self._texts.get(id(given))
        if kept is None or kept[0] is not given or kept[1] is not self.constants:
            if len(self._texts) >= KEPT_TEXTS:
                self._texts.clear()
            shown = given.wrapped(self.line_width) if self.line_width else given
            words = with_difficulty(laid_out(shown), self.constants)
            kept = self._texts[id(given)] = given, self.constants, shown, words
        self.sentence, self._words = kept[2], kept[3].copy()

    def _lay_out_practice(self) -> None:
        others = self.np_random.integers(len(self.sentences), size=PRACTICE_SENTENCES - 1)
        passage = self.sentence.words + sum((self.sentences[other].words for other in others), ())
        # The built-in sentences have none of the long, rare words of technical text or of German.
        odd = self.np_random.random(len(passage)) < PRACTICE_COMPOUNDS
        passage = tuple(
            Word(2 * w.bare + w.text, 0.0) if long else w for w, long in zip(passage, odd, strict=True)
        )
        self.sentence = Sentence(passage).wrapped(self.line_width or PRACTICE_WIDTH)
        words = laid_out(self.sentence)
        words["bits"] = self.np_random.exponential(USUAL_BITS, len(words))
        self._words = with_difficulty(words, self.constants)


def check_reader(reader: TrainedReader) -> None:
    if reader.shape != (len(OBSERVATIONS), len(ACTIONS)):
        raise ValueError("this reader is another environment's; use TrainedReader.built_in('TextReading-v2')")


def new_state(seed: int, factors: np.ndarray, limit_ms: float, display: Display | None = None) -> np.ndarray:
    dynamics, display = _dynamics(), display or _PLAIN
    state = np.zeros(1, dynamics.STATE)
    state["seed"], state["tick_limit"] = seed, min(math.ceil(limit_ms / TICK_MS), dynamics.NO_LIMIT)
    state["masked_word"] = -1 if display.masked_word is None else min(display.masked_word, dynamics.NO_LIMIT)
    state["window"] = dynamics.NO_LIMIT if display.window is None else min(display.window, dynamics.NO_LIMIT)
    state["word_trait"], state["saccade_trait"], state["reread_trait"] = factors
    return state


_PLAIN = Display()


@cache
def _dynamics() -> Any:
    """Imported late, so that the other environments do not wait for Numba."""
    from neat_rl_envs.reading.v2 import dynamics

    return dynamics
