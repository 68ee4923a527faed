"""A researcher's own eye-tracking data, by word or by fixation."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from neat_rl_envs.analysis.trials import Scanpath
from neat_rl_envs.corpora import roles
from neat_rl_envs.corpora.corpus import Corpus, read_corpus, table_corpus
from neat_rl_envs.corpora.grouping import trial_labels
from neat_rl_envs.corpora.language import AUTO
from neat_rl_envs.corpora.notes import Notes, column_option, count, located, option
from neat_rl_envs.corpora.tables.headings import Schema
from neat_rl_envs.corpora.tables.opening import lacks_columns, no_heading_row, open_table
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.corpora.units import checked_unit
from neat_rl_envs.experiments.human import fixation_rows, word_measures
from neat_rl_envs.experiments.human.matching import match_words
from neat_rl_envs.experiments.human.texts import Place, Text, match_texts

HUMAN = Schema(
    roles.SPELLINGS
    | {"word_number": f"{roles.SPELLINGS['word_number']} fixatedword", "sentence_in_item": ""}
    | word_measures.SPELLINGS
    | fixation_rows.SPELLINGS,
    lambda found: len(found) > 1 and bool({"duration", *word_measures.SPELLINGS} & {*found}),
    "a 'duration' column of fixations, or measures of words such as 'gaze' and 'skipped'",
)


@dataclass(frozen=True)
class HumanData:
    """The sentences that people read, and how. Printed, it says what was understood and left out."""

    sentences: list[Sentence]
    means: dict[Place, dict[str, float]]
    """From a file by word: each measure's mean, by the index of the sentence and of the word."""
    scanpaths: list[tuple[int, Scanpath]]
    """From a file by fixation: each reading, with the index of its sentence."""
    has_letters: bool
    notes: Notes
    by_reader: dict[str, dict[Place, dict[str, float]]] = field(default_factory=dict)
    """From a file by word and reader: each reader's own ``means``."""

    def __str__(self) -> str:
        return str(self.notes)


def read_human_data(
    path: str | os.PathLike[str],
    corpus: Corpus | str | os.PathLike[str] | None = None,
    *,
    language: str | None = AUTO,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    frequency_unit: str | float | None = None,
    sheet: str | None = None,
) -> HumanData:
    """Read a table with a row for each word, for each word and reader, or for each fixation.

    Rows are matched to the corpus by ``item`` and ``condition``. Fixations are grouped by ``reader`` and
    ``trial``, and sorted by ``order``. Whether words and letters count from 0 or 1 is worked out. Durations
    may be in ms or seconds, and rates may be percentages. A dash between spaces counts as a word of its own,
    unless the rows' words show otherwise.

    Where several columns could name the item, or the only one may be the order of presentation, the content
    decides. If it settles nothing, the file is refused until ``columns`` names the item's.

    The other parameters are those of ``read_corpus``; ``columns`` also takes the measures' roles.

    :param corpus: The sentences, if the table does not hold them: a file, or what ``read_corpus`` returned.
    """
    path, notes = Path(path).expanduser(), Notes()
    unit = None if frequency_unit is None else checked_unit(frequency_unit)
    if isinstance(corpus, str | os.PathLike):
        corpus = read_corpus(corpus, language=language, frequency_unit=unit)
    with located(path):
        table = open_table(path, HUMAN, columns, sheet, encoding, notes)
        if not isinstance(table, Table):
            raise no_heading_row(table, HUMAN)
        if not HUMAN.is_enough(table.columns):
            raise lacks_columns(table, HUMAN)
        if not table.rows:
            raise ValueError("there are no data in it")
        by_fixation = _settle_kind(table)
        if corpus is None and not by_fixation:
            corpus = table_corpus(table, language, unit, notes)
            drafts = enumerate(corpus.drafts)
            rows = {(s, w): entry.rows for s, draft in drafts for w, entry in enumerate(draft.entries)}
            return _by_word(table, corpus, rows, notes)

        if corpus is None:
            corpus, texts = _own_sentences(table, language)
        else:
            texts = match_texts(table, corpus.sentences, corpus.drafts, notes)
        for role in {"frequency", "cloze", "surprisal", "length", "target"} & table.columns.keys():
            del table.columns[role]
        notes.facts += [*(f"Corpus: {fact}" for fact in corpus.notes.facts), *table.describe()]
        notes.warnings += [f"in the corpus, {warning}" for warning in corpus.notes.warnings]
        if not by_fixation:
            return _by_word(table, corpus, _rows_by_word(table, texts, notes), notes)
        scanpaths = fixation_rows.read_scanpaths(table, texts, notes)
        if not scanpaths:
            raise ValueError("none of its fixations has both a duration and a place on the text")
    fixations, readers = sum(len(s.fixations) for _, s in scanpaths), len({s.reader for _, s in scanpaths})
    size = f"{count(fixations, 'fixation')} in {count(len(scanpaths), 'trial')}"
    notes.facts.append(f"By fixation: {size}, of {count(readers, 'reader')}")
    return HumanData(corpus.sentences, {}, scanpaths, "letter" in table, notes)


def _settle_kind(table: Table) -> bool:
    """Whether a row is a fixation. The columns of the other kind are then not used."""
    if table.is_guessed("letter") and not table.is_numeric(table.columns["letter"]):
        del table.columns["letter"]
    roles.settle_word_numbers(table)
    if "word_number" not in table and table.is_guessed("word") and table.is_numeric(table.columns["word"]):
        table.columns["word_number"] = table.columns.pop("word")
    measures = {table.columns[role] for role in word_measures.SPELLINGS if role in table}
    by_fixation = "duration" in table and (
        "duration" in table.named or "letter" in table or measures <= {table.columns["duration"]}
    )
    for role in word_measures.SPELLINGS if by_fixation else fixation_rows.SPELLINGS:
        table.columns.pop(role, None)
    return by_fixation


def _own_sentences(table: Table, language: str | None) -> tuple[Corpus, dict[int, Text]]:
    """The sentences that are written beside the fixations."""
    roles.find_text(table)
    if "text" not in table:
        raise ValueError(
            f"a table of fixations lacks the words that were skipped; give the sentences as "
            f"{option('corpus')}, or set {column_option('text')}"
        )
    written = {row.line: table.cell(row, "text") for row in table.rows if table.cell(row, "text")}
    items = {text: str(number) for number, text in enumerate(dict.fromkeys(written.values()), 1)}
    columns = {"item": 0, "text": 1}
    listed = Table(list(columns), [Row(int(n), [n, text]) for text, n in items.items()], columns)
    corpus = table_corpus(listed, language, None, Notes())
    corpus.notes.facts = [fact for fact in corpus.notes.facts if not fact.startswith("Columns")]
    lines, latest = [], ""
    for row in table.rows:  # a sentence may be written only beside its first fixation
        latest = items[written[row.line]] if row.line in written else latest
        lines.append(Row(row.line, [latest, ""]))
    return corpus, match_texts(replace(listed, rows=lines), corpus.sentences, corpus.drafts, corpus.notes)


def _rows_by_word(table: Table, texts: dict[int, Text], notes: Notes) -> dict[Place, list[Row]]:
    if "word_number" not in table:
        raise ValueError(f"no column says which word a row is about; set {column_option('word_number')}")
    words = match_words(table, texts, notes)
    if lost := len(texts) - len(words):
        notes.warn(f"{count(lost, 'row')} left out, whose word the corpus lacks")
    rows: dict[Place, list[Row]] = {}
    for row in table.rows:
        if row.line in words:
            rows.setdefault(words[row.line], []).append(row)
    return rows


def _by_word(table: Table, corpus: Corpus, rows: dict[Place, list[Row]], notes: Notes) -> HumanData:
    measures = word_measures.read_measures(table, notes)
    means = {
        place: found for place, each in rows.items() if (found := word_measures.word_means(measures, each))
    }
    if not means:
        raise ValueError("no word has a measure")
    notes.facts.append(f"By word: {', '.join(measures)}, of {count(len(means), 'word')}")
    readers, own = trial_labels(table, ["reader"]), dict[str, dict[Place, list[Row]]]()
    for place, each in rows.items() if "reader" in table else ():
        for row in each:
            own.setdefault(readers[row.line], {}).setdefault(place, []).append(row)
    by_reader = {
        reader: {place: word_measures.word_means(measures, each) for place, each in read.items()}
        for reader, read in own.items()
    }
    return HumanData(corpus.sentences, means, [], False, notes, by_reader)
