"""A table with a row for each sentence, whose other cells describe its target word."""

import re

from neat_rl_envs.corpora.drafts import Draft, Entry
from neat_rl_envs.corpora.grouping import Group, name_conditions, trial_labels, word_number
from neat_rl_envs.corpora.notes import Notes, column_option, count, located, some
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.corpora.text import bare, ends_sentence, tokens
from neat_rl_envs.corpora.word_rows import NO_WORD

_BLANK = re.compile(r"_{2,}|\{\w*\}|\[\s*\]")
_MARKED = re.compile(r"(?<!\w)(?:\*+([^*\s]+)\*+|\[([^\]\s]+)\]|<([^>\s]+)>|\{([^}\s]+)\})(?!\w)")


def has_a_row_for_each_sentence(table: Table) -> bool:
    """False if the rows spell out the sentences that stand beside them."""
    if "text" not in table or "word" not in table:
        return "text" in table
    given: dict[str, set[str]] = {}
    for row in table.rows:
        given.setdefault(table.cell(row, "text"), set()).add(bare(table.cell(row, "word")))
    if "" in given and len(given) > 1 and len(given[""]) > len(given):
        return False  # each sentence is written beside its first word only
    spelt = sum(len(words & set(map(bare, text.split()))) for text, words in given.items())
    return spelt < 2 * len(given) or 3 * spelt <= sum(len(set(map(bare, text.split()))) for text in given)


def sentence_drafts(table: Table, notes: Notes) -> list[Draft]:
    if "word" in table:
        table.columns["target"] = table.columns.pop("word")
    if empty := [row.line for row in table.rows if table.cell(row, "text") in NO_WORD]:
        notes.warn(f"{count(len(empty), 'row')} with no sentence left out: line {some(empty)}")
    rows = [row for row in table.rows if table.cell(row, "text") not in NO_WORD]
    # Brackets and stars are marks if most sentences have one pair, or if they surround the named target.
    marked = 2 * sum(len(_MARKED.findall(table.cell(row, "text"))) == 1 for row in rows) > len(rows)
    items = trial_labels(table)
    groups: dict[object, Group] = {}
    texts = {}
    for row in rows:
        with located(row.line):
            words, target = texts[row.line] = _words_and_target(table, row, marked, notes)
        item, condition = items[row.line] or None, table.label(row, "condition") or None
        # Beside other columns, a repeated sentence is the same trial again: for another reader, say.
        key = (item, condition, target, *words) if len(table.headings) > 1 else row.line
        groups.setdefault(key, Group([], item, condition)).rows.append(row)
    if len(groups) < len(rows):
        notes.facts.append(f"Rows that repeat a sentence, read once: {len(rows) - len(groups):,}")
    name_conditions(table, list(groups.values()), notes)

    drafts = []
    for group in groups.values():
        line = group.rows[0].line
        words, target = texts[line]
        entries = [Entry(word, line) for word in words]
        if target is not None:
            entries[target] = Entry(words[target], line, rows=group.rows, is_target=True)
        drafts.append(Draft(entries, group.item, group.condition))
    if all(target is None for _, target in texts.values()):
        _disuse_word_columns(table, notes)
    return drafts


def _disuse_word_columns(table: Table, notes: Notes) -> None:
    for role in ("frequency", "cloze"):
        if role in table:
            notes.warn(
                f"the column {table.heading(role)!r} was not used, since no target word is named; set "
                f"{column_option('target')}"
            )
            del table.columns[role]
    table.named = {**table.named, "frequency": None, "cloze": None}


def _words_and_target(table: Table, row: Row, marked: bool, notes: Notes) -> tuple[list[str], int | None]:
    text, target = table.cell(row, "text"), table.cell(row, "target").removesuffix(".0")
    target = "" if target in NO_WORD else target
    if (found := _MARKED.search(text)) and (bare(found[0]) == bare(target) if target else marked):
        return _filled(text, found, next(filter(None, found.groups())))
    if found := _BLANK.search(text):
        if not target:
            raise ValueError(
                f"the sentence has a blank, but no word to fill it; set {column_option('target')}"
            )
        return _filled(text, found, target)

    words = tokens(text)
    number = word_number(table, row)
    if target.isdigit() and target not in map(bare, words):
        number, target = int(target), ""
    if not target:
        if number is None or not ("target" in table or "target" in table.heading("word_number").lower()):
            return words, None
        if number not in range(1, len(words) + 1):
            raise ValueError(f"the target is word {number:g}, but the words count from 1 to {len(words)}")
        return words, int(number) - 1

    wanted = [bare(token) for token in target.split()]
    bares = list(map(bare, words))
    places = [i for i in range(len(words)) if bares[i : i + len(wanted)] == wanted]
    if words and not ends_sentence(words[-1], "") and not places:
        notes.warn("targets that their unfinished sentence lacks were put at its end")
        return words + tokens(target), len(words)
    if not places:
        raise ValueError(f"the target {target!r} is not a word of its sentence")
    if len(wanted) > 1:
        notes.warn("of a target of several words, the first was taken")
    if len(places) > 1:
        places = [place for place in places if number in (place, place + 1)][:1]
    if not places:
        raise ValueError(
            f"the target {target!r} occurs more than once; mark it as *{target}*, or give "
            f"its place with {column_option('word_number')}"
        )
    return words, places[0]


def _filled(text: str, place: re.Match[str], word: str) -> tuple[list[str], int]:
    before = text[: place.start()]
    return tokens(before + word + text[place.end() :]), len(tokens(before + "x")) - 1
