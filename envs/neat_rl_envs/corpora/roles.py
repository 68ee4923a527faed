"""The columns of a corpus: their usual headings, and what their contents show them to be."""

import re

from neat_rl_envs.corpora.notes import column_option
from neat_rl_envs.corpora.tables.table import Layout, Table, plain
from neat_rl_envs.corpora.text import bare

# In order of preference, in lower case and with only their letters and digits.
SPELLINGS = {
    "word": "word token wordform ialabel wordtext words wordcleaned ia iatext aoilabel aoitext wort mot "
    "palabra woord",
    "text": "sentencetext fullsentence stimulus stimuli sentenceframe frame satz",
    "frequency": "frequencypermillion freqpermillion permillion freqpm fpm fpmw subtlwf frequency freq "
    "wordfrequency wordfreq wf f zipf zipffrequency zipffreq zipfvalue",
    "cloze": "cloze clozeprobability clozeprob cp predictability pred orthographicmatch",
    "length": "length wordlength len wlen nletters",
    "word_number": "wordn wordnumber wordnum wordnr wordno wordidx wordindex wordidwithintrial wordid "
    "wordposition wordpos position iaid ianum iaindex zone wn wnum tokenid targetposition targetpos "
    "targetindex targetnumber targetwordnumber",
    "word_count": "nw nwords",
    "item": "textid storyid story passageid passage paragraphid paragraph itemid item itemnumber itemnum "
    "itemnr itemno trialid trial trialindex text",
    "sentence": "sentenceid sentid sentencenumber sentencenum sentencenr sentenceno sentnum sentnr sentn "
    "sent sn sentence sentences",
    "condition": "condition cond conditionname bedingung",
    "target": "target targetword istarget critical criticalword iscritical",
    "reader": "reader readerid participant participantid subject subjectid subj subjid subid ppnr uniformid "
    "workerid recordingsessionlabel",
}
CORPUS = Layout(
    SPELLINGS,
    lambda roles: bool({"word", "text", "sentence"} & {*roles}) or {"length", "frequency"} <= {*roles},
    "a 'word' column, a 'sentence' column of whole sentences, or 'length' and 'frequency' columns",
)
SAMPLE_ROWS = 200
_LEVEL = re.compile(r"(un|non)?-?(high|low|hi|lo|mid|medium|[hlm][fpc]?|pred\w*|neutral|frequent|rare)", re.I)


def settle_roles(table: Table) -> None:
    """Correct the roles that headings suggest by what the columns hold."""
    find_text(table)
    if "word" not in table and "word" not in table.named and "text" in table:
        _find_words(table)
    if "condition" not in table.named:
        _find_factors(table)
    if "word" not in table and "text" not in table and not ("length" in table and "frequency" in table):
        others = ", ".join(repr(table.headings[i]) for i in table.unused())
        raise ValueError(
            f"line {table.rows[0].line}: the sentences are only numbers or labels, and no column is known to "
            f"hold the words{f' (there are also {others})' if others else ''}; set {column_option('word')}"
        )
    if "word" in table and "length" in table:
        del table.columns["length"]


def _holds_sentences(table: Table, column: int) -> bool:
    values = table.values(column)[:SAMPLE_ROWS]
    return 2 * sum(len(re.findall(r"[^\W\d_]\S*", value)) > 1 for value in values) > len(values)


def find_text(table: Table) -> None:
    """Under "sentence" or "text" there may be the sentences themselves, or only their ids."""
    if "text" in table.named:
        return
    if "text" in table and not _holds_sentences(table, table.columns["text"]):
        column = table.columns.pop("text")
        if "item" not in table:
            table.columns["item"] = column
    names = [plain(heading) for heading in table.headings]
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
    named_so = [i for i in table.unused_like("(?<!se)cond") if i not in factors]
    distinct: list[int] = []
    for column in factors + named_so:
        # A column that only repeats what others say, such as a condition's number, adds nothing.
        cells = {tuple(row.cells[i] for i in (*distinct, column)) for row in table.rows}
        if not distinct or len(cells) > len({levels[:-1] for levels in cells}):
            distinct.append(column)
    if distinct:
        table.join("condition", distinct)
