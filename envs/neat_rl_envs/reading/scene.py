"""What an onlooker sees of a reading environment at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from neat_rl_envs.corpora.text import Sentence

TICK_MS = 25


@dataclass(frozen=True, slots=True)
class Scene:
    """The state between two ticks. Positions count characters from the start of the sentence."""

    sentence: Sentence
    eye: int
    attended: tuple[int, ...]
    """The words that share attention."""
    identified: tuple[bool, ...]
    ticks_to_saccade: int
    """1 if the eye moves in the coming tick, 0 if no saccade is planned. TextReading-v2's is at most 3."""
    target: int | None
    """Where the planned saccade aims. TextReading-v2 shows it once it can no longer change."""


class SceneLog(Sequence[Scene]):
    """A trial of serial attention, with a row a scene: eye, attended word, ticks to the saccade, target."""

    def __init__(self, sentence: Sentence, rows: np.ndarray) -> None:
        self.sentence, self.rows = sentence, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return SceneLog(self.sentence, self.rows[index])
        eye, word, countdown, target = self.rows[index].tolist()
        unread = len(self.sentence.words) - word
        identified = (True,) * word + (False,) * unread
        return Scene(
            self.sentence,
            eye,
            (word,) if unread else (),
            identified,
            countdown,
            target if countdown in (1, 2) else None,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))
