"""People's fixations in a table with a row for each."""

from itertools import groupby

from neat_rl_envs.analysis.trials import Fixation, Scanpath
from neat_rl_envs.corpora.grouping import trial_labels
from neat_rl_envs.corpora.notes import Notes, column_option, count, some
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.experiments.human.matching import match_letters, match_words
from neat_rl_envs.experiments.human.texts import Text
from neat_rl_envs.experiments.human.word_measures import read_durations

SPELLINGS = {
    "duration": "duration fixationduration fixduration fixdur fixationtime dur",
    "letter": "letter letterposition letterpos letternumber letternum letternr character char "
    "characterposition charpos charposition charindex charidx",
    "order": "fixationindex fixationnumber fixindex fixnum fixnr fixid fixationid onset start starttime",
}


def read_scanpaths(table: Table, texts: dict[int, Text], notes: Notes) -> list[tuple[int, Scanpath]]:
    """Each reading of a sentence, with the sentence's index. Without letters, the eye is at words' starts."""
    if "word_number" not in table and "letter" not in table:
        raise ValueError(
            f"no column says where a fixation was; set {column_option('word_number')} or "
            f"{column_option('letter')}"
        )
    durations = read_durations(table, "duration", notes)
    words = match_words(table, texts, notes) if "word_number" in table else None
    letters = match_letters(table, texts, words, notes) if "letter" in table else None
    if words is None:
        words = {line: texts[line].word_at(place) for line, place in (letters or {}).items()}
    placed = words.keys() & durations.keys() & (words if letters is None else letters).keys()
    if lost := [line for line in texts if line not in placed]:
        notes.warn(
            f"{count(len(lost), 'fixation')} off the text or with no duration left out: line {some(lost)}"
        )

    scanpaths = []
    for reader, rows in _trials(table, [row for row in table.rows if row.line in placed], texts):
        by_sentence: dict[int, list[Row]] = {}
        for row in rows:
            by_sentence.setdefault(words[row.line][0], []).append(row)
        for index, part in by_sentence.items():
            sentence, fixations, onset = texts[part[0].line].sentences[index], [], 0
            for row in part:
                word, duration = words[row.line][1], round(durations[row.line])
                position = sentence.starts[word] if letters is None else letters[row.line][1]
                fixations.append(Fixation(onset, duration, position, word, None, cut_off=row is part[-1]))
                onset += duration
            scanpaths.append((index, Scanpath(sentence, fixations, reader or None)))
    return scanpaths


def _trials(table: Table, rows: list[Row], texts: dict[int, Text]) -> list[tuple[str, list[Row]]]:
    readers, numbers = trial_labels(table, ["reader"]), trial_labels(table, ["trial"])

    def key(row: Row) -> tuple[str, str, int]:
        return readers[row.line], numbers[row.line], id(texts[row.line])

    if "order" in table and "reader" in table:
        trials: dict[tuple[str, str, int], list[Row]] = {}
        for row in rows:
            trials.setdefault(key(row), []).append(row)
        ordered = [sorted(each, key=lambda row: table.number(row, "order") or 0) for each in trials.values()]
        # Repeated numbers mean that a reader read a text twice, and then only the file's order tells.
        if all(len({table.cell(row, "order") for row in each}) == len(each) for each in ordered):
            return [(readers[each[0].line], each) for each in ordered]
    return [(reader, list(run)) for (reader, _, _), run in groupby(rows, key)]
