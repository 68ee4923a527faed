"""What an onlooker sees of a reading environment at one moment."""

from dataclasses import dataclass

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
    """1 if the eye moves in the coming tick, 0 if no saccade is planned."""
    target: int | None
    """Where the planned saccade aims."""
