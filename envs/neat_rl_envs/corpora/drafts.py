"""Trials as a file gives them, and their last steps to sentences: cutting, and looking up frequencies."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from neat_rl_envs.corpora.language import settle_language
from neat_rl_envs.corpora.notes import Notes, count, located, some
from neat_rl_envs.corpora.tables.table import Row
from neat_rl_envs.corpora.text import (
    MAX_SENTENCE_WORDS,
    Sentence,
    Word,
    ends_sentence,
    look_up_frequency,
    written_tokens,
)

_NUMBERED = re.compile(r"\s*\(?(\d+)(?:[.):]\s+|\t)(?=\S)")


@dataclass(slots=True)
class Entry:
    """A word, with its number in the file and the rows that describe it."""

    text: str
    line: int
    number: float | None = None
    rows: list[Row] = field(default_factory=list)
    is_target: bool = False
    frequency: float | None = None
    cloze: float | None = None
    surprisal: float | None = None
    written: str = ""
    """With the spaces around lone punctuation, which an eye tracker counts; empty if it has none."""

    @classmethod
    def of(cls, written: str, line: int) -> "Entry":
        return cls(written.replace(" ", ""), line, written=written if " " in written else "")


@dataclass
class Draft:
    entries: list[Entry]
    item: str | None = None
    condition: str | None = None

    def cut(self, breaks: Iterable[int]) -> list["Draft"]:
        edges = sorted({0, *breaks, len(self.entries)})
        return [replace(self, entries=self.entries[start:stop]) for start, stop in pairwise(edges)]

    def sentence_ends(self, heed_case: bool = True) -> set[int]:
        pairs = enumerate(pairwise(entry.text for entry in self.entries), 1)
        return {i for i, (word, following) in pairs if ends_sentence(word, following if heed_case else "")}


def prose_drafts(lines: list[str], passages: bool = False) -> list[Draft]:
    """With ``passages``, a trial goes on until a blank line, or a line that ends a sentence."""
    filled = [(line, text) for line, text in enumerate(lines, 1) if text.strip()]
    numbered = [(line, text, found) for line, text in filled if (found := _NUMBERED.match(text))]
    if len(numbered) == len(filled) > 1:
        return [
            Draft([Entry.of(token, line) for token in written_tokens(text[found.end() :])], found[1])
            for line, text, found in numbered
        ]
    # Where no line ends a sentence with punctuation, the lines themselves are the sentences.
    rows = [written_tokens(line) for line in lines]
    line_each = not any(ends_sentence(row[-1], "") for row in rows if row)
    entries: list[Entry] = []
    breaks = set()
    for line, row in enumerate(rows, 1):
        if line_each or not row or (entries and ends_sentence(entries[-1].text, "")):
            breaks.add(len(entries))
        entries += [Entry.of(token, line) for token in row]
    whole = Draft(entries)
    return whole.cut(breaks if passages else breaks | whole.sentence_ends())


def within_limit(drafts: list[Draft], notes: Notes) -> list[Draft]:
    """If any text is too long for one trial, all are split into sentences, so that trials stay alike."""
    drafts = [draft for draft in drafts if draft.entries]
    if all(len(draft.entries) <= MAX_SENTENCE_WORDS for draft in drafts):
        return drafts
    notes.facts.append(f"Texts were split into sentences, since one has over {MAX_SENTENCE_WORDS} words")
    return [
        part for draft in drafts for part in draft.cut(draft.sentence_ends() or draft.sentence_ends(False))
    ]


def finish(drafts: list[Draft], language: str | None, notes: Notes) -> list[Sentence]:
    entries = [entry for draft in drafts for entry in draft.entries]
    lacking = [entry for entry in entries if entry.frequency is None]
    if lacking and language is not None:
        language = settle_language([entry.text for entry in entries], language, notes)
        found = {text: look_up_frequency(text, language) for text in {entry.text for entry in lacking}}
        for entry in lacking:
            entry.frequency = found[entry.text]
        notes.facts.append(f"Frequencies of {count(len(lacking), 'word')}: wordfreq, language {language!r}")
        if unknown := [entry.text for entry in lacking if not entry.frequency]:
            message = f"wordfreq does not know {count(len(unknown), 'word')}, taken as rare: {some(unknown)}"
            if 4 * len(unknown) > len(entries):
                notes.warn(f"{message}; check `language` and `encoding`")
            else:
                notes.facts.append(message)
    return [_sentence(draft) for draft in drafts]


def _sentence(draft: Draft) -> Sentence:
    words = []
    for entry in draft.entries:
        with located(entry.line):
            words.append(
                Word(
                    entry.text, entry.frequency, entry.cloze or 0.0, entry.surprisal, entry.cloze is not None
                )
            )
    target = next((i for i, entry in enumerate(draft.entries) if entry.is_target), None)
    with located(draft.entries[0].line):
        return Sentence(tuple(words), draft.item, draft.condition, target)
