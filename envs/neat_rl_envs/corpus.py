"""Corpora: the built-in sentences, and users' files."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import resources
from itertools import pairwise
from pathlib import Path

from neat_rl_envs._checks import number
from neat_rl_envs._files import NumberReader, read_lines
from neat_rl_envs._tables import Row, Table, find_table
from neat_rl_envs.text import MAX_WORD_LETTERS, Sentence, Word, ends_sentence, look_up_frequency, tokens

SPLITS = ("train", "test", "all")
TEST_EVERY = 5
NUMERIC_COLUMNS = ("frequency", "zipf", "cloze", "length", "position", "word count")


def builtin_corpus(split: str = "all") -> list[Sentence]:
    """300 model-written English sentences with wordfreq's frequencies. Every fifth is in "test"."""
    return take_split(_builtin_sentences(), split)


def take_split(sentences: Sequence[Sentence], split: str) -> list[Sentence]:
    if split not in SPLITS:
        raise ValueError(f"split must be one of {SPLITS}, not {split!r}")
    chosen = [
        sentence
        for count, sentence in enumerate(sentences, 1)
        if split == "all" or (count % TEST_EVERY == 0) == (split == "test")
    ]
    if not chosen:
        raise ValueError(f"the {split!r} split of {len(sentences)} sentences is empty")
    return chosen


@cache
def _builtin_sentences() -> tuple[Sentence, ...]:
    data = resources.files("neat_rl_envs") / "data"
    rows = (data / "frequencies.tsv").read_text("utf-8").splitlines()
    frequency = dict(row.split("\t") for row in rows if not row.startswith("#"))
    return tuple(
        Sentence(tuple(Word(token, float(frequency[Word(token).bare.lower()])) for token in line.split()))
        for line in (data / "sentences.txt").read_text("utf-8").splitlines()
    )


def load_corpus(
    path: str | os.PathLike[str], *, language: str | None = "en", encoding: str | None = None
) -> list[Sentence]:
    """Read plain text, a CSV or TSV table, an E-Z Reader corpus or a SWIFT corpus.

    :param language: The wordfreq language for frequencies that the file lacks. None leaves them unknown.
    :param encoding: By default UTF-8, UTF-16 or UTF-32 as detected, else Windows-1252 with a warning.
    :raises ValueError: With the line and the cause, if the file cannot be read.
    """
    path = Path(path).expanduser()
    try:
        lines = read_lines(path, encoding)
        table = find_table(lines)
        if table is not None:
            sentences = _table_sentences(table, language)
        elif path.suffix.lower() in (".csv", ".tsv", ".dat") or _mostly_numbers(lines):
            raise ValueError(
                "line 1: no heading row found; name a 'word' column, or 'length' and 'frequency' columns, "
                "or a 'sentence' column of whole sentences"
            )
        else:
            sentences = _prose_sentences(lines, language)
        if not sentences:
            raise ValueError("there are no words in it")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return sentences


def split_sentences(text: str, language: str | None = "en") -> list[Sentence]:
    """Running text as sentences, with frequencies from wordfreq, or none if ``language`` is None."""
    return _prose_sentences(text.splitlines(), language)


@contextmanager
def _at_line(line: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None


def _mostly_numbers(lines: list[str]) -> bool:
    sample = "".join(lines[:100])
    return sum(map(str.isdigit, sample)) > sum(map(str.isalpha, sample)) / 2


def _prose_sentences(lines: list[str], language: str | None) -> list[Sentence]:
    # Where no line ends a sentence with punctuation, the lines themselves are the sentences.
    rows = [tokens(line) for line in lines]
    line_each = not any(ends_sentence(row[-1], "") for row in rows if row)
    words: list[tuple[int, Word]] = []
    breaks = set()
    for line, row in enumerate(rows, 1):
        if line_each or not row or (words and ends_sentence(words[-1][1].text, "")):
            breaks.add(len(words))
        with _at_line(line):
            words += [(line, Word(token, look_up_frequency(token, language))) for token in row]
    return _cut(words, breaks | _punctuation_breaks(words))


def _punctuation_breaks(words: list[tuple[int, Word]]) -> set[int]:
    return {i for i in range(1, len(words)) if ends_sentence(words[i - 1][1].text, words[i][1].text)}


def _cut(words: list[tuple[int, Word]], breaks: set[int]) -> list[Sentence]:
    edges = sorted(breaks | {0, len(words)})
    sentences = []
    for start, stop in pairwise(edges):
        with _at_line(words[start][0]):
            sentences.append(Sentence(tuple(word for _, word in words[start:stop])))
    return sentences


def _table_sentences(table: Table, language: str | None) -> list[Sentence]:
    if not table.rows:
        return []
    columns = table.rows[0][1].keys()
    if "text" in columns:
        if all(cells["text"].isdigit() for _, cells in table.rows):
            raise ValueError(f"line {table.rows[0][0]}: the sentences are only numbers; name a 'word' column")
        sentences = []
        for line, cells in table.rows:
            with _at_line(line):
                sentences.append(Sentence.from_text(cells["text"], language))
        return sentences

    if language and not columns & {"frequency", "zipf"}:
        for heading in table.unused_headings:
            if "freq" in heading.lower():
                warnings.warn(
                    f"the unit of the column {heading!r} is unknown, so wordfreq's frequencies are used; "
                    "name it 'frequency' if it is per million, or 'zipf'",
                    stacklevel=3,
                )
    read = NumberReader(cells[name] for _, cells in table.rows for name in NUMERIC_COLUMNS if name in cells)
    if columns & {"passage", "sentence"}:
        groups = _group_by_id(table.rows)
    elif "position" in columns:
        groups = _group_by_position(table.rows, read)
    else:
        groups = [table.rows]

    sentences = []
    for rows in groups:
        words: list[tuple[int, Word]] = []
        breaks = set()
        for line, cells in _in_reading_order(rows, read):
            if table.is_ez_reader and cells["word"].endswith("@"):
                cells = {**cells, "word": cells["word"][:-1]}
                breaks.add(len(words) + 1)
            with _at_line(line):
                words.append((line, _word(cells, read, language)))
        if len(groups) == 1 and not breaks and not columns & {"passage", "sentence"}:
            breaks = _punctuation_breaks(words)
        sentences += _cut(words, breaks)
    return sentences


def _group_by_id(rows: list[Row]) -> list[list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    key: tuple[str, ...] = ("", "")
    for line, cells in rows:
        # An id written only on a sentence's first row, as in merged cells, holds for the rows below.
        ids = (cells.get("passage", ""), cells.get("sentence", ""))
        key = tuple(new.removesuffix(".0") or old for new, old in zip(ids, key, strict=True))
        groups.setdefault(key, []).append((line, cells))
    return list(groups.values())


def _group_by_position(rows: list[Row], read: NumberReader) -> list[list[Row]]:
    """Without ids, a sentence starts wherever the word numbers start again."""
    groups: list[list[Row]] = []
    previous = float("inf")
    for row in rows:
        position = _position(row, read)
        if position is not None and position < previous:
            groups.append([])
        if not groups:
            return [rows]
        groups[-1].append(row)
        previous = previous if position is None else position
    return groups


def _position(row: Row, read: NumberReader) -> float | None:
    try:
        return read(row[1].get("position", ""), "word number")
    except ValueError:
        return None  # an id such as "w12" says nothing about order


def _in_reading_order(rows: list[Row], read: NumberReader) -> list[Row]:
    """Sorted by word number. A word repeated under the same number, as for each participant, counts once."""
    numbered = [(position, row) for row in rows if (position := _position(row, read)) is not None]
    if len(numbered) == len(rows):
        unique: dict[tuple[float, str | None], Row] = {}
        for position, row in sorted(numbered, key=lambda pair: pair[0]):
            unique.setdefault((position, row[1].get("word")), row)
        rows = list(unique.values())
    line, cells = rows[0]
    with _at_line(line):
        promised = read(cells.get("word count", ""), "word count")
        if promised is not None and promised != len(rows):
            raise ValueError(f"the sentence should have {promised:g} words, but has {len(rows)}")
    return rows


def _word(cells: dict[str, str], read: NumberReader, language: str | None) -> Word:
    frequency = read(cells.get("frequency", ""), "frequency")
    if frequency is None and (zipf := read(cells.get("zipf", ""), "Zipf frequency")) is not None:
        frequency = 10 ** (number("a Zipf frequency", zipf, 0, 9) - 3)
    if "word" in cells:
        text = " ".join(cells["word"].split())
        if not text:
            raise ValueError("the word is empty")
        if frequency is None:
            frequency = look_up_frequency(text, language)
    else:
        length = read(cells["length"], "length")
        if length not in range(1, MAX_WORD_LETTERS + 1) or length is None:
            raise ValueError(
                f"the length {cells['length']!r} is not a whole number from 1 to {MAX_WORD_LETTERS}"
            )
        if frequency is None:
            raise ValueError("the frequency is missing, and there is no word to look up")
        text = "x" * int(length)
    return Word(text, frequency, read(cells.get("cloze", ""), "cloze probability") or 0.0)
