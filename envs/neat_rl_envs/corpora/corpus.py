"""Corpora: the built-in sentences, and users' files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path

from neat_rl_envs.corpora.drafts import Draft, finish, prose_drafts, within_limit
from neat_rl_envs.corpora.language import AUTO
from neat_rl_envs.corpora.notes import Notes, count, located, some
from neat_rl_envs.corpora.predictability import read_clozes, read_surprisals
from neat_rl_envs.corpora.roles import CORPUS, settle_roles
from neat_rl_envs.corpora.sentence_rows import has_a_row_for_each_sentence, sentence_drafts
from neat_rl_envs.corpora.tables.files import tidy
from neat_rl_envs.corpora.tables.opening import open_table
from neat_rl_envs.corpora.tables.table import Table
from neat_rl_envs.corpora.text import Sentence, Word
from neat_rl_envs.corpora.units import Unit, checked_unit, read_frequencies
from neat_rl_envs.corpora.word_rows import word_drafts

SPLITS = ("train", "test", "all")
TEST_EVERY = 5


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


@dataclass(frozen=True)
class Corpus:
    """A file's sentences. Printed, it says what was understood and what was left out."""

    sentences: list[Sentence]
    notes: Notes
    drafts: list[Draft] = field(repr=False)
    """For each word, its number and rows in the file, by which human data are matched to it."""

    def __str__(self) -> str:
        return str(self.notes)


def load_corpus(
    path: str | os.PathLike[str],
    *,
    language: str | None = AUTO,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    frequency_unit: str | float | None = None,
    sheet: str | None = None,
    passages: bool = False,
) -> list[Sentence]:
    """The sentences of ``read_corpus``. Whatever had to be guessed or left out comes as a warning."""
    corpus = read_corpus(
        path,
        language=language,
        encoding=encoding,
        columns=columns,
        frequency_unit=frequency_unit,
        sheet=sheet,
        passages=passages,
    )
    corpus.notes.emit(path)
    return corpus.sentences


def read_corpus(
    path: str | os.PathLike[str],
    *,
    language: str | None = AUTO,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    frequency_unit: str | float | None = None,
    sheet: str | None = None,
    passages: bool = False,
) -> Corpus:
    """Read plain text, a CSV, TSV or .xlsx table, an E-Z Reader corpus or a SWIFT corpus.

    Plain text is split at sentence-final punctuation and blank lines, or at each line if no line ends in such
    punctuation. A numbered list gives items. Words must be separated by spaces. A word's length leaves out
    the punctuation around it, which still takes up room on the line.

    In a table, a word that is repeated under the same trial and number, as for each participant, counts once.
    Interest areas of one letter are joined into words, and those of several words are split. Rows without a
    word are left out. Columns have these roles:

    - ``word``, or ``text`` for whole sentences. Without either, ``length`` and a frequency are needed.
    - ``frequency``. Where it is missing, it is looked up in wordfreq.
    - ``cloze``, as probabilities or percentages, and ``surprisal``, in bits unless the heading says nats.
    - ``item`` and ``sentence``. Without them, trials are split where word numbers restart, or at punctuation.
    - ``trial``, which serves as the item only if all readers had the same words in it.
    - ``condition``, or a frequency or cloze column that says high and low. Without one, a column that tells
      an item's versions apart is taken.
    - ``target``: the word, its number from 1, or a flag on its row. Without one, it is a word marked as
      ``*word*`` or ``[word]``. A blank, ``___``, is filled with the target. Numbers are taken to count from 0
      if each falls just before the word in which its item's versions differ.
    - ``word_number`` and ``reader``.

    An E-Z Reader corpus has no heading: frequency, length, cloze, word, with ``@`` at a sentence's end. A
    SWIFT corpus has ``sentID``, ``nw``, ``wordID``, ``length`` and ``freq``, and its words are shown as xxxx.

    The limits are 20 MB a file, 5 million cells a workbook and 100 characters a word. If any text has over
    500 words, all are split into their sentences.

    :param language: The wordfreq language for frequencies that the file lacks. None leaves them unknown.
        By default English, and words that plainly are not English are refused.
    :param encoding: By default UTF-8, UTF-16 or UTF-32 as detected, else Windows-1252 with a warning.
    :param columns: The heading for a role, such as ``{"cloze": "p", "condition": "freq+preview"}``. None
        for a heading says that no column has the role.
    :param frequency_unit: "per_million", "zipf", "log10" or "ln" (both of the frequency per million),
        "proportion", or for counts the size of their corpus. By default it is told from heading and values.
    :param sheet: The name of a workbook's sheet. By default the first that holds a table.
    :param passages: Keep each paragraph of plain text whole, and not split it into sentences.
    :raises ValueError: With the line and the cause, if the file cannot be read.
    """
    path, notes = Path(path).expanduser(), Notes()
    unit = None if frequency_unit is None else checked_unit(frequency_unit)
    with located(path):
        found = open_table(path, CORPUS, columns, sheet, encoding, notes)
        if isinstance(found, Table):
            return table_corpus(found, language, unit, notes)
        return _corpus(prose_drafts(found, passages), language, notes)


def table_corpus(table: Table, language: str | None, unit: Unit | None, notes: Notes) -> Corpus:
    if not table.rows:
        raise ValueError("there are no words in it")
    settle_roles(table, notes)
    drafts = (sentence_drafts if has_a_row_for_each_sentence(table) else word_drafts)(table, notes)
    described = [entry for draft in drafts for entry in draft.entries if entry.rows]
    has_words = "word" in table or "text" in table
    words = {entry.rows[0].line: entry.text for entry in described if has_words}
    rows = [row for entry in described for row in entry.rows]
    frequencies = read_frequencies(table, rows, words, unit, language, notes)
    surprisals = read_surprisals(table, rows, notes)
    clozes = read_clozes(table, rows, notes)
    for entry in described:
        lines = [row.line for row in entry.rows]
        entry.frequency = next((frequencies[line] for line in lines if line in frequencies), None)
        entry.cloze = next((clozes[line] for line in lines if line in clozes), None)
        entry.surprisal = next((surprisals[line] for line in lines if line in surprisals), None)
    notes.facts[:0] = table.describe()
    return _corpus(drafts, language, notes)


def split_sentences(text: str, language: str | None = AUTO, passages: bool = False) -> list[Sentence]:
    """Running text as trials, with frequencies from wordfreq, or none if ``language`` is None."""
    notes = Notes()
    sentences = finish(within_limit(prose_drafts(tidy(text).splitlines(), passages), notes), language, notes)
    notes.emit("the text")
    return sentences


def _corpus(drafts: list[Draft], language: str | None, notes: Notes) -> Corpus:
    drafts = within_limit(drafts, notes)
    if not drafts:
        raise ValueError("there are no words in it")
    sentences = finish(drafts, language, notes)
    words = [word for sentence in sentences for word in sentence.words]
    size = f"{count(len(sentences), 'sentence')}, {count(len(words), 'word')}"
    size += f", {sum(word.cloze > 0 for word in words):,} with a cloze above 0"
    if surprisals := sum(word.surprisal is not None for word in words):
        size += f", {surprisals:,} with a surprisal"
    if targets := sum(sentence.target is not None for sentence in sentences):
        size += f", {count(targets, 'target')}"
    if conditions := [sentence.condition for sentence in sentences if sentence.condition]:
        size += f"; {count(len(set(conditions)), 'condition')}: {some(conditions)}"
    notes.facts.insert(0, size)
    return Corpus(sentences, notes, drafts)
