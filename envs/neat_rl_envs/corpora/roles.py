"""The columns of a corpus: their usual headings, and what their contents show them to be."""

import re
from difflib import SequenceMatcher
from statistics import fmean

from neat_rl_envs.corpora.notes import Notes, column_option
from neat_rl_envs.corpora.presentation import settle_trials
from neat_rl_envs.corpora.tables.headings import Schema, plain
from neat_rl_envs.corpora.tables.opening import lacks_columns
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.corpora.text import bare

# In order of preference, in lower case and with only their letters and digits.
SPELLINGS = {
    "word": "word token wordform wordtext words wordcleaned ia iatext aoilabel aoitext wort mot "
    "palabra woord",
    "text": "sentencetext fullsentence stimulus stimuli sentenceframe frame satz",
    "frequency": "frequencypermillion freqpermillion permillion freqpm fpm fpmw frequency freq "
    "wordfrequency wordfreq wf f zipf zipffrequency zipffreq zipfvalue",
    "cloze": "cloze clozeprobability clozeprob cp predictability pred orthographicmatch",
    "surprisal": "surprisal surprisalbits surp",
    "length": "length wordlength len wlen nletters",
    "word_number": "wordn wordnumber wordnum wordnr wordno wordidx wordindex wordid "
    "wordposition wordpos position ianum iaindex zone wn wnum tokenid targetposition targetpos "
    "targetindex targetnumber targetwordnumber",
    "word_count": "nw nwords",
    "item": "textid storyid story passageid passage paragraphid paragraph itemid item itemnumber itemnum "
    "itemnr itemno text",
    "trial": "trial trialid trialindex trialnumber trialnum",
    "sentence": "sentenceid sentid sentencenumber sentencenum sentencenr sentenceno sentnum sentnr sentn "
    "sent sn sentence sentences",
    "condition": "condition cond conditionname bedingung",
    "target": "target targetword istarget critical criticalword iscritical",
    "reader": "reader readerid participant participantid subject subjectid subj subjid sub subid workerid",
}
CORPUS = Schema(
    SPELLINGS,
    lambda roles: bool({"word", "text", "sentence"} & {*roles}) or {"length", "frequency"} <= {*roles},
    "a 'word' column, a 'sentence' column of whole sentences, or 'length' and 'frequency' columns",
)
SAMPLE_ROWS = 200
_LEVEL = re.compile(r"(un|non)?-?(high|low|hi|lo|mid|medium|[hlm][fpc]?|pred\w*|neutral|frequent|rare)", re.I)


def settle_roles(table: Table, notes: Notes) -> None:
    """Correct the roles that headings suggest by what the columns hold."""
    find_text(table)
    if not {"word", "text", "length"} & table.columns.keys() and "text" not in table.named:
        _find_versions(table, notes)
    if "word" not in table and "text" not in table and not ("length" in table and "frequency" in table):
        if "sentence" not in table:
            raise lacks_columns(table, CORPUS)
        others = ", ".join(repr(table.headings[i]) for i in table.unused())
        raise ValueError(
            f"line {table.rows[0].line}: the sentences are only numbers or labels, and no column is known to "
            f"hold the words{f' (there are also {others})' if others else ''}; set {column_option('word')}"
        )
    settle_word_numbers(table)
    if "word" not in table and "word" not in table.named and "text" in table:
        _find_words(table)
    if "condition" not in table.named and ("condition" not in table or table.is_guessed("condition")):
        _find_factors(table)
    if "word" in table and "length" in table:
        del table.columns["length"]
    settle_trials(table, notes)


def settle_word_numbers(table: Table) -> None:
    """Some files have the word's number under "word", and the word under "word_id"."""
    if table.is_guessed("word") and table.is_guessed("word_number"):
        word, number = table.columns["word"], table.columns["word_number"]
        if table.is_numeric(word) and not table.is_numeric(number):
            table.columns |= {"word": number, "word_number": word}


def _find_versions(table: Table, notes: Notes) -> None:
    """Under unknown headings, one column of sentences is the text, and several alike are its versions."""
    columns = [i for i in table.unused() if _holds_sentences(table, i)]
    headings = ", ".join(repr(table.headings[i]) for i in columns)
    if len(columns) == 1:
        table.columns["text"] = columns[0]
        notes.warn(f"the column {headings} was taken as the sentences")
    elif columns:
        if "condition" in table or not all(_are_versions(table, columns[0], i) for i in columns[1:]):
            raise ValueError(f"the columns {headings} all hold sentences; set {column_option('text')}")
        notes.warn(f"the columns {headings} were taken as versions of each item, and name its conditions")
        if not {"item", "sentence", "trial"} & table.columns.keys():
            table.add_column("item", "row", [str(number) for number, _ in enumerate(table.rows, 1)])
        versions = [(row, i) for row in table.rows for i in columns]
        table.rows = [Row(row.line, list(row.cells)) for row, _ in versions]
        table.add_column("text", headings.replace("'", ""), [row.cells[i] for row, i in versions])
        table.add_column("condition", "their headings", [table.headings[i] for _, i in versions])
        table.columns |= {f"text {i}": i for i in columns}
        table.reserved.add(table.columns["condition"])


def _are_versions(table: Table, first: int, second: int) -> bool:
    pairs = [(row.cells[first].split(), row.cells[second].split()) for row in table.rows[:SAMPLE_ROWS]]
    return fmean([SequenceMatcher(None, a, b).ratio() for a, b in pairs if a and b] or [0]) >= 0.5


def _holds_sentences(table: Table, column: int) -> bool:
    values = table.values(column)[:SAMPLE_ROWS]
    return 2 * sum(len(re.findall(r"[^\W\d_]\S*", value)) > 1 for value in values) > len(values)


def find_text(table: Table) -> None:
    """Under "sentence" or "text" there may be the sentences themselves, or only their ids."""
    if "text" in table.named or ("text" in table and not table.is_guessed("text")):
        return
    if "text" in table and not _holds_sentences(table, table.columns["text"]):
        column = table.columns.pop("text")
        if "item" not in table:
            table.columns["item"] = column
    names = ["" if i in table.reserved else plain(heading) for i, heading in enumerate(table.headings)]
    for name in ("sentence", "sentences", "sent", "text", "passage", "paragraph", "context"):
        if "text" in table or name not in names:
            continue
        column = names.index(name)
        alone = "word" not in table and len(names) == 1 and not table.is_numeric(column)
        if alone or _holds_sentences(table, column):
            table.columns = {role: i for role, i in table.columns.items() if i != column} | {"text": column}


def _find_words(table: Table) -> None:
    """Beside a sentence, a column whose cells are words of that sentence holds its words or its target."""
    rows = table.rows[:SAMPLE_ROWS]
    sentences = [set(map(bare, table.cell(row, "text").split())) for row in rows]
    for column in table.unused():
        inside = sum(bare(row.cells[column]) in words for row, words in zip(rows, sentences, strict=True))
        if inside > 0.8 * len(rows) and len(set(table.values(column))) > 1 and "target" not in table:
            table.columns["word"] = column
            return


def _find_factors(table: Table) -> None:
    """Conditions are in columns named so, and in those of frequency or cloze that say high and low."""
    factors = [table.columns.pop("condition")] if "condition" in table else []
    for role in ("frequency", "cloze"):
        values = (
            set(table.values(table.columns[role])) if role in table and role not in table.named else set()
        )
        if values and all(map(_LEVEL.fullmatch, values)):
            factors.append(table.columns.pop(role))
    named_so = [i for i in table.unused_like("(?<!se)cond") if i not in factors and not _is_graded(table, i)]
    distinct: list[int] = []
    for column in factors + named_so:
        # A column that only repeats what others say, such as a condition's number, adds nothing.
        cells = {tuple(row.cells[i] for i in (*distinct, column)) for row in table.rows}
        if not distinct or len(cells) > len({levels[:-1] for levels in cells}):
            distinct.append(column)
    if distinct:
        table.join("condition", distinct)


def _is_graded(table: Table, column: int) -> bool:
    """Levels may be coded as 0.5 and -0.5, but a measurement has many fractions."""
    fractions = {value for value in table.values(column) if re.fullmatch(r"-?\d*[.,]\d*[1-9]\S*", value)}
    return len(fractions) > 2
