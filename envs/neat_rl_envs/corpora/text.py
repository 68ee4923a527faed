"""Words and sentences, and how running text becomes them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import accumulate, pairwise

from neat_rl_envs._checks import number, whole_number

MAX_SENTENCE_WORDS = 500
MAX_WORD_LETTERS = 100
ONE_MILLION = 1_000_000
# langcodes' distance for regions and standards of one language, such as Croatian and Serbo-Croatian.
SAME_LANGUAGE = 9

_SENTENCE_END = re.compile(r"[.!?\u2026]['\"\u2019\u201c\u201d\u00bb)\]]*$")
_ABBREVIATION = re.compile(
    r"\W*(mr|mrs|ms|dr|prof|st|jr|sr|vs|fig|(\w\.)+\w|(?-i:[A-HJ-Z]))\.", re.IGNORECASE
)


@dataclass(frozen=True)
class Word:
    """A word as printed, with its frequency per million (None if unknown) and its predictability.

    That is a cloze probability, or a surprisal in bits, which TextReading-v2 takes in its place.
    """

    text: str
    frequency: float | None = None
    cloze: float = 0.0
    surprisal: float | None = None
    normed: bool = field(default=False, compare=False, repr=False)
    """Its file gave it a cloze, even one of 0."""

    def __post_init__(self) -> None:
        if not 1 <= len(self.text) <= MAX_WORD_LETTERS:
            raise ValueError(f"a word must have 1 to {MAX_WORD_LETTERS} characters, not {len(self.text)}")
        if self.frequency is not None:
            number("a frequency per million", self.frequency, 0, ONE_MILLION)
        number("a cloze probability", self.cloze, 0, 1)
        if self.surprisal is not None:
            number("a surprisal", self.surprisal, 0)

    @cached_property
    def letters(self) -> range:
        """Where in ``text`` the word itself lies, without the punctuation around it."""
        inside = [i for i, character in enumerate(self.text) if unicodedata.category(character)[0] in "LMN"]
        return range(inside[0], inside[-1] + 1) if inside else range(len(self.text))

    @property
    def length(self) -> int:
        return len(self.letters)

    @property
    def bare(self) -> str:
        """The word without the punctuation around it."""
        return self.text[self.letters.start : self.letters.stop]


@dataclass(frozen=True)
class Sentence:
    """One trial's words, with one space between: a sentence or a passage, on one line or several.

    In an experiment it also has an item, a condition and the index of its target word. These are labels:
    sentences with the same words are equal.
    """

    words: tuple[Word, ...]
    item: str | None = field(default=None, compare=False)
    condition: str | None = field(default=None, compare=False)
    target: int | None = field(default=None, compare=False)
    line_breaks: tuple[int, ...] = ()
    """The indices of the words that begin the second and later lines."""

    def __post_init__(self) -> None:
        if not 1 <= len(self.words) <= MAX_SENTENCE_WORDS:
            raise ValueError(f"a sentence must have 1 to {MAX_SENTENCE_WORDS} words, not {len(self.words)}")
        if self.target is not None:
            whole_number("target", self.target, 0, len(self.words) - 1)
        if any(a >= b for a, b in pairwise((0, *self.line_breaks, len(self.words)))):
            raise ValueError(f"line_breaks must be rising indices of words, not {self.line_breaks}")

    @classmethod
    def from_text(cls, text: str, language: str | None = "en") -> "Sentence":
        """Split at spaces, with frequencies from wordfreq, or none if ``language`` is None."""
        return cls(tuple(Word(token, look_up_frequency(token, language)) for token in tokens(text)))

    @classmethod
    def from_lengths(cls, lengths: Iterable[int]) -> "Sentence":
        return cls(tuple(Word("x" * length) for length in lengths))

    def wrapped(self, line_width: int) -> "Sentence":
        """On lines of at most so many characters. A word is never broken."""
        whole_number("line_width", line_width, 1)
        breaks, first = [], 0
        for index, (start, word) in enumerate(zip(self.starts, self.words, strict=True)):
            if start > first and start + len(word.text) - first > line_width:
                breaks.append(index)
                first = start
        return replace(self, line_breaks=tuple(breaks))

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The column and line of each position in ``text``. The space before a line is in column -1."""
        edges = [0, *(self.starts[word] for word in self.line_breaks), len(self.text) + 1]
        lines = enumerate(pairwise(edges))
        return [(column, line) for line, (a, b) in lines for column in range(-1, b - a - 1)][1:]

    @cached_property
    def sentence_ends(self) -> list[int]:
        """The indices of the words that end a sentence. The last word always does."""
        pairs = enumerate(pairwise(word.text for word in self.words))
        return [*(i for i, pair in pairs if ends_sentence(*pair)), len(self.words) - 1]

    @cached_property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @cached_property
    def is_right_to_left(self) -> bool:
        return any(unicodedata.bidirectional(character) in ("R", "AL") for character in self.text)

    @cached_property
    def starts(self) -> list[int]:
        """The position in ``text`` at which each word begins."""
        return word_starts([len(word.text) for word in self.words])

    @cached_property
    def letters(self) -> list[range]:
        """The positions in ``text`` of each word's letters."""
        return [
            range(start + word.letters.start, start + word.letters.stop)
            for start, word in zip(self.starts, self.words, strict=True)
        ]

    @cached_property
    def word_at(self) -> list[int]:
        """The word at each position in ``text``. As is usual, a space belongs to the word after it."""
        return [i for i, word in enumerate(self.words) for _ in range(len(word.text) + 1)][1:]


def word_starts(lengths: Sequence[int]) -> list[int]:
    """The position of each word's first letter, with one space between words."""
    return list(accumulate((length + 1 for length in lengths[:-1]), initial=0))


def bare(token: str) -> str:
    """A token in lower case without the punctuation around it, for matching one with another."""
    return re.sub(r"^[\W_]+|[\W_]+$", "", token).casefold().replace("\u2019", "'")


def tokens(text: str) -> list[str]:
    """Split at spaces. Punctuation that stands alone, such as a dash, joins a neighbouring word."""
    return [token.replace(" ", "") for token in written_tokens(text)]


def written_tokens(text: str) -> list[str]:
    """As ``tokens``, with the spaces that set such punctuation off."""
    found: list[str] = []
    leading = ""
    for token in unicodedata.normalize("NFC", text).split():
        if any(character.isalnum() for character in token):
            found.append(leading + token)
            leading = ""
        elif found:
            found[-1] += f" {token}"
        else:
            leading += f"{token} "
    return found


def ends_sentence(token: str, following: str) -> bool:
    """Whether a sentence ends between two tokens, going by punctuation and capitals."""
    first_letter = next((character for character in following if character.isalnum()), "")
    return bool(_SENTENCE_END.search(token)) and not (
        first_letter.islower() or _ABBREVIATION.fullmatch(token)
    )


def look_up_frequency(token: str, language: str | None) -> float | None:
    if language is None:
        return None
    try:
        import wordfreq
    except ImportError as error:
        raise ImportError(
            "text without frequencies needs the wordfreq package: pip install wordfreq, "
            "or give a corpus with a frequency column"
        ) from error
    _check_language(language)
    try:
        share = wordfreq.word_frequency(token, language)
    except ImportError as error:
        raise ImportError(
            f"looking up words in {language!r} needs the extra `cjk`: pip install 'wordfreq[cjk]', or give a "
            "corpus with a frequency column"
        ) from error
    # wordfreq keeps three digits; rounding removes the float noise that scaling adds.
    return round(share * ONE_MILLION, 6)


@cache
def _check_language(language: str) -> None:
    """wordfreq answers for a language that it lacks with one that its speakers may know, as English."""
    import langcodes
    import wordfreq

    known = sorted(wordfreq.available_languages())
    try:
        wanted = langcodes.Language.get(language)
        found = langcodes.closest_supported_match(wanted, known, SAME_LANGUAGE) or wanted.language in known
    except ValueError:
        found = False
    if not found:
        raise ValueError(
            f"wordfreq has no language {language!r}, so give the words' frequencies in a column; it has "
            f"{', '.join(known)}"
        )
