"""The rules of Reading-v0 as a pure function, shared by the environment, the solver and the afterstates."""

import math
from collections.abc import Sequence

from neat_rl_envs.corpora.text import word_starts

GO_ON, SHIFT_ATTENTION, FIRST_SACCADE = 0, 1, 2
N_ACTIONS = 11
SACCADE_NAMES = tuple(
    f"eye to {word}: {letter}"
    for word in ("word", "next", "next but one")
    for letter in ("first", "middle", "last")
)

# Attended word, its units so far, eye position, ticks until the eye moves (0: no plan), saccade target.
# A plain tuple, because a NamedTuple would double the cost of a tick.
State = tuple[int, int, int, int, int]
START: State = (0, 0, 0, 0, 0)

UNITS_SCALE = 100
LETTERS_SCALE = 8
WORDS_SCALE = 8
TICKS_SCALE = 3


def saccade_targets(words: Sequence[range]) -> list[int]:
    """Each word's first, middle and last letter, with the last word repeated for aims beyond it."""
    padded = (*words, words[-1], words[-1])
    return [letter for word in padded for letter in (word[0], word[(len(word) - 1) // 2], word[-1])]


class Rules:
    """What each action does in one sentence."""

    def __init__(
        self,
        lengths: Sequence[int],
        units_needed: Sequence[int],
        peak_rate: int,
        acuity: float,
        programming_ticks: int,
    ) -> None:
        self.lengths = list(lengths)
        self.units_needed = list(units_needed)
        self.starts = word_starts(lengths)
        self.last_word = len(lengths) - 1
        self.last_letter = self.starts[-1] + lengths[-1] - 1
        self._peak_rate = peak_rate
        self._falloff = 1 / acuity
        self._programming_ticks = programming_ticks
        letters = [range(start, start + length) for start, length in zip(self.starts, lengths, strict=True)]
        self._centres = [(word.start + word.stop - 1) / 2 for word in letters]
        self._targets = saccade_targets(letters)
        self._seen_lengths = [length / LETTERS_SCALE for length in (*lengths, 0, 0)]

    def advance(self, state: State, action: int) -> tuple[State, float, bool]:
        """One noise-free tick: the next state, the reward and whether the sentence is read."""
        word, units, eye, countdown, target = state
        if countdown == 1:
            return (word, units, target, 0, target), -1.0, False
        if countdown:
            countdown -= 1
        elif action >= FIRST_SACCADE:
            countdown = self._programming_ticks
            target = self._targets[3 * word + action - FIRST_SACCADE]

        needed = self.units_needed[word]
        if units >= needed:
            if action == SHIFT_ATTENTION and word < self.last_word:
                word, units = word + 1, 0
            return (word, units, eye, countdown, target), -1.0, False
        units += math.floor(self._peak_rate * self._falloff ** abs(eye - self._centres[word]) + 0.5)
        if units < needed:
            return (word, units, eye, countdown, target), -1.0, False
        return (word, needed, eye, countdown, target), 0.0, word == self.last_word

    def observe(self, state: State) -> tuple[float, ...]:
        word, units, eye, countdown, target = state
        lengths = self._seen_lengths
        words_left = self.last_word - word
        return (
            1.0 if units >= self.units_needed[word] else 0.0,
            units / UNITS_SCALE,
            (self._centres[word] - eye) / LETTERS_SCALE,
            lengths[word],
            lengths[word + 1],
            lengths[word + 2],
            (self._centres[word + 1] - eye) / LETTERS_SCALE if words_left else 0.0,
            countdown / TICKS_SCALE,
            (target - eye) / LETTERS_SCALE if countdown else 0.0,
            words_left / WORDS_SCALE,
        )
