"""TextReading-v1: real sentences, with the noise and the costs that shape people's eye movements."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_envs._checks import number
from neat_rl_envs.corpora.text import ONE_MILLION, Sentence, Word
from neat_rl_envs.reading.reading_v0 import OBSERVATION_BOUND
from neat_rl_envs.reading.scene import TICK_MS
from neat_rl_envs.reading.text_reading_v0 import (
    FIRST_SACCADE,
    FIRST_WIDTH,
    NON_LABILE_TICKS,
    TIME_LIMIT_MS,
    TextReadingEnv,
)

LABILE_SHAPE = 8
PREFERRED_SACCADE, RANGE_ERROR = 8, 0.4
EDGE_WORDS = 2
# Fitted to the cloze norms of the Provo corpus (Luke & Christianson, 2018).
USUAL_CLOZE_POWER = 0.25
# A sentence holds a set amount of work, so the pay changes no policy's rank. At this rate a good reader
# about breaks even, and a state's value does not hang on how many words are left, which it cannot see.
PAY = 2.5
# With each one's number in TextReading-v0. Going on and moving to the attended word keep theirs.
ACTIONS = {"go on": 0, "eye to next but one": 9, "eye to next": 6, "eye to word": 3}
TIME_NEEDED, PROGRAMMING_TIME, WORDS_LEFT = 5, 7, 10


def guess_probability(word: Word) -> float:
    """The word's cloze, but no less than is usual for its frequency, since most text has no cloze norms."""
    return max(word.cloze, ((word.frequency or 0.0) / ONE_MILLION) ** USUAL_CLOZE_POWER)


class TextReadingV1Env(TextReadingEnv):
    """Read real sentences in ticks of 25 ms. The rules are TextReading-v0's, except that:

    - The labile stage of a saccade takes a gamma-distributed time, which is shorter after the eye missed
      its aim. The reader knows how long it has been programming, and not how long remains. Meanwhile it
      can change the target at no cost, but cannot cancel.
    - A saccade errs towards a length of 8 letters, by 0.4 of the difference.
    - Words to the left of the fixated one are processed slowly, so leaving a word early has a price.
    - A word is guessed with its cloze probability, or with the fourth root of its share of running text
      if that is higher. A guessed word is processed faster; cloze has no other effect.
    - A word may fail to fit its context. The word before it must then be identified again.
    - A sentence's first two and last two words take longer, for starting up and wrapping up.
    - Attention to n words has ``n ** parallel_gain`` times the capacity of attention to one.

    Actions: 0 goes on. 1, 2 and 3 aim the eye at the middle of the next word but one, the next, and the
    attended one. With an ``attention_span`` above 1, actions 4 and up spread attention over 1, 2, ... words
    until further notice. A trial starts at a random width, so that no width is the default.

    Observation: see ``observation_names``. The reader senses the time that the attended word still needs. Of
    the words ahead it knows only the next one's length.

    Reward: -1 a tick, and +2.5 for each 25 ms of words' lexical time that was done in it. Every policy has
    the same work to do, so returns differ by the ticks that they take. A good reader about breaks even, so
    that values do not depend on how many words are left.

    :param parallel_gain: 0 shares a fixed capacity; with 1, every attended word has all of it.
    :param labile_ms: The mean time for which a saccade can be redirected.
    :param correction: The share by which each letter of landing error shortens the next labile stage.
    :param left_rate: The rate of words left of the fixated one, as a share of that on the right.
    :param guess_speedup: How many times as fast a guessed word is processed.
    :param reread_probability: The chance that a word sends attention back to the one before.
    :param edge_ms: Added to the lexical time of the first two and last two words, and to labile stages there.

    The other parameters, and the options of ``reset``, are those of TextReadingEnv.
    """

    def __init__(
        self,
        corpus: str | os.PathLike[str] | Sequence[Sentence] | None = None,
        split: str | None = None,
        attention_span: int = 1,
        *,
        parallel_gain: float = 0.0,
        base_ms: float = 140.0,
        frequency_ms: float = 10.0,
        labile_ms: float = 180.0,
        correction: float = 0.05,
        acuity: float = 1.135,
        motor_error: float = 1.0,
        left_rate: float = 0.2,
        guess_speedup: float = 4.0,
        reread_probability: float = 0.06,
        edge_ms: float = 38.0,
        language: str = "en",
        render_mode: str | None = None,
        time_limit_ms: float = TIME_LIMIT_MS,
    ) -> None:
        super().__init__(
            corpus,
            split,
            attention_span,
            base_ms,
            frequency_ms,
            cloze_ms=0.0,
            acuity=acuity,
            motor_error=motor_error,
            language=language,
            render_mode=render_mode,
            time_limit_ms=time_limit_ms,
        )
        self.parallel_gain = number("parallel_gain", parallel_gain, 0, 1)
        self.labile_ms = number("labile_ms", labile_ms, TICK_MS, 1000)
        self.correction = number("correction", correction, 0, 1)
        self.left_rate = number("left_rate", left_rate, 0, 1)
        self.guess_speedup = number("guess_speedup", guess_speedup, 1)
        self.reread_probability = number("reread_probability", reread_probability, 0, 1)
        self.edge_ms = number("edge_ms", edge_ms, 0)
        self.observation_names[TIME_NEEDED] = "time needed"
        self.observation_names[PROGRAMMING_TIME] = "programming time"
        del self.observation_names[WORDS_LEFT]
        self.observation_space = spaces.Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (len(self.observation_names),), np.float32
        )
        widths = self.action_names[FIRST_WIDTH:]
        self._codes = [*ACTIONS.values(), *range(FIRST_WIDTH, FIRST_WIDTH + len(widths))]
        self.action_names = [*ACTIONS, *widths]
        self.action_space = spaces.Discrete(len(self.action_names))  # type: ignore[assignment]

    def _tick(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        self._work = 0.0
        observation, _, done, too_slow, info = super()._tick(self._codes[action])
        return observation, PAY * self._work - 1, done, too_slow, info

    def _start_trial(self) -> None:
        super()._start_trial()
        words = self.sentence.words
        guesses, failures = self.np_random.random((2, len(words))).tolist()
        for index, word in enumerate(words):
            if guesses[index] < guess_probability(word):
                self._peak_rates[index] *= self.guess_speedup
            self._peak_rates[index] = TICK_MS / (TICK_MS / self._peak_rates[index] + self._extra_ms(index))
        self._misfits = [index for index in range(1, len(words)) if failures[index] < self.reread_probability]
        self._programming_age = self._miss = 0
        self._width = int(self.np_random.integers(self.attention_span)) + 1

    def _extra_ms(self, word: int) -> float:
        return 0.0 if EDGE_WORDS <= word < len(self.sentence.words) - EDGE_WORDS else self.edge_ms

    def _draw_programming_ticks(self) -> int:
        mean_ms = self.labile_ms * (1 - self.correction) ** self._miss
        mean_ms += self._extra_ms(self.sentence.word_at[self._eye])
        labile_ms = self.np_random.gamma(LABILE_SHAPE, mean_ms / LABILE_SHAPE)
        return max(round(labile_ms / TICK_MS), 1) + NON_LABILE_TICKS

    def _landing_position(self) -> int:
        position = super()._landing_position()
        self._miss = abs(position - self._target)
        return position

    def _overshoot(self, length: int) -> float:
        return RANGE_ERROR * (PREFERRED_SACCADE - length)

    def _move_eye(self, action: int) -> None:
        if FIRST_SACCADE <= action < FIRST_WIDTH and self._is_labile():
            self._aim(action)
        super()._move_eye(action)
        self._programming_age = self._programming_age + 1 if self._countdown else 0

    def _rate(self, word: int) -> float:
        rate = super()._rate(word)
        return rate * self.left_rate if word < self.sentence.word_at[self._viewpoint] else rate

    def _process(self) -> int:
        first, before = self._word, self._progress.copy()
        identified = super()._process()
        for word in range(first, min(self._word + self._width, len(before))):
            self._work += (self._progress[word] - before[word]) / self._peak_rates[word]
        # A word is fitted into its context once it and all before it are identified.
        if self._misfits and self._word >= self._misfits[0] and self._progress[self._misfits[0]] >= 1:
            self._word = self._misfits.pop(0) - 1
            self._progress[self._word] = 0.0
        return identified

    def _senses(self) -> list[float]:
        seen = super()._senses()
        ticks = (1 - self._progress[self._word]) / max(self._rate(self._word), 1e-12)
        seen[TIME_NEEDED] = min(math.log1p(ticks) / 2, 2.0)
        seen[PROGRAMMING_TIME] = min(0.5 + self._programming_age / 10, 2.0) if self._countdown else 0.0
        del seen[WORDS_LEFT]
        return seen
