"""What can be set or fitted in TextReading-v2."""

from dataclasses import astuple, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from neat_rl_envs._checks import number


def _constant(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Constants:
    """The constants of TextReading-v2. Each is a keyword of the environment, and can be fitted.

    The three numbers of each are its default, its lowest and its highest value. A word's lexical time is the
    sum of the first four, which the next few then change. docs/reading-findings.md says where the defaults
    come from.
    """

    base_ms: float = _constant(190, 10, 2000)
    """The lexical time of a five-letter word that occurs once per million, with a surprisal of 5 bits."""
    frequency_ms: float = _constant(10, 0, 200)
    """The time saved for each unit of natural log frequency."""
    letter_ms: float = _constant(3.5, 0, 200)
    """The time added for each letter."""
    surprisal_ms: float = _constant(3.6, 0, 200)
    """The time added for each bit of surprisal. A cloze p stands for -log2(p + (1 - p) / 32) bits, so a word
    with no norm has 5, which is about the mean of running text."""
    guessing: float = _constant(0.27, 0, 1)
    """A word is guessed with this share of its probability, and then takes 10 ms."""
    spillover: float = _constant(0.33, 0, 1)
    """This share of what frequency, surprisal and guessing did to a word is passed on to the next."""
    start_up_ms: float = _constant(18, 0, 1000)
    """Added to a sentence's first word, and to the saccades that leave it."""
    wrap_up_ms: float = _constant(5, 0, 1000)
    """Added to a sentence's last word, and to the saccades that leave it."""
    ending_ms: float = _constant(35, 0, 1000)
    """Added to a text's last two words, and to the saccades that leave them."""
    lexical_spread: float = _constant(0.4, 0, 2)
    """The SD of the logarithm of lexical time."""
    acuity: float = _constant(1.095, 1, 4)
    """A letter is seen less well by this factor for each letter of distance. A word is processed at its
    letters' mean rate, and other lines are not seen."""
    left_rate: float = _constant(0.23, 0, 1)
    """Words left of the fixated one are processed at this share of the rate."""
    early_slowing: float = _constant(0.15, 0, 0.5)
    """Reading speeds up through a text: time goes with a word's place to the minus this power."""
    reread_probability: float = _constant(0.088, 0, 1)
    """The chance that a word of usual difficulty fails to fit its context. The word before it and the word
    itself must then be identified again."""
    reread_power: float = _constant(1.85, 0, 5)
    """That chance grows with the word's lexical time to this power."""
    reread_lag: float = _constant(0.12, 0, 1)
    """This share of that chance comes a word late."""
    early_care: float = _constant(0.4, 0, 0.9)
    """That chance falls through a text, with a word's place to the minus this power."""
    wrap_up_probability: float = _constant(0.16, 0, 1)
    """Added to that chance on a sentence's last word. Its first word never fails to fit."""
    labile_ms: float = _constant(133, 25, 1000)
    """The mean time of a saccade's labile stage, during which the reader can change its aim."""
    labile_spread: float = _constant(0.25, 0, 2)
    """The SD of the logarithm of that time."""
    patience: float = _constant(0.25, 0, 100)
    """If the reader waits for longer than this share of ``labile_ms``, a saccade to the attended word begins
    by itself."""
    inhibition: float = _constant(0.54, 0, 0.9)
    """While the word in view is the one being identified, the labile stage loses this share of its speed."""
    correction: float = _constant(0.016, 0, 0.5)
    """Each letter by which the eye missed its aim shortens the next labile stage by this share."""
    preferred_saccade: float = _constant(6.2, 1, 20)
    """A saccade errs towards this length, in letters. So return sweeps fall short."""
    range_error: float = _constant(0.37, 0, 1)
    """It errs by this share of the difference from that length."""
    motor_error: float = _constant(1, 0, 5)
    """Scales that error, and a random one with an SD of 0.5 + 0.15 times the saccade's length. Neither grows
    beyond a saccade of 20 letters."""
    reader_spread: float = _constant(0.2, 0, 1)
    """Scales the differences between readers. With 0, all are alike."""

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            object.__setattr__(self, name, number(name, getattr(self, name), low, high))

    @cached_property
    def record(self) -> np.ndarray:
        """As compiled code takes them."""
        return np.array([(*astuple(self), self.acuity ** -np.arange(_FAR))], _RECORD)


RANGES: dict[str, tuple[float, float]] = {each.name: each.metadata["range"] for each in fields(Constants)}
_FAR = 64
_RECORD = np.dtype([*((name, "f8") for name in RANGES), ("by_distance", "f8", (_FAR,))])
