"""Gaze-contingent displays: which letters are masked, given where the eye is."""

from dataclasses import dataclass

from neat_rl_envs._checks import whole_number


@dataclass(frozen=True)
class Display:
    """Masked letters tell the reader nothing. Spaces are never masked, so it still sees words' lengths.

    :param masked_word: The index of a word that is masked until the eye first crosses the boundary,
        which lies just before the space in front of it.
    :param window: How many characters can be seen on each side of the one that is fixated.
    """

    masked_word: int | None = None
    window: int | None = None

    def __post_init__(self) -> None:
        for name in ("masked_word", "window"):
            if (value := getattr(self, name)) is not None:
                whole_number(name, value, 0)

    def visible_share(self, word: int, letters: range, eye: int, furthest_word: int) -> float:
        """The share of a word's letters that can be seen."""
        if word == self.masked_word and furthest_word < word:
            return 0.0
        if self.window is None:
            return 1.0
        seen = min(letters.stop, eye + self.window + 1) - max(letters.start, eye - self.window)
        return max(seen, 0) / len(letters)
