"""A table with a row for each sentence, whose other cells describe its target word."""

import re

from neat_rl_envs.corpora.drafts import Draft, Entry
from neat_rl_envs.corpora.grouping import Group, name_conditions, trial_labels, word_number
from neat_rl_envs.corpora.notes import Notes, column_option, count, located, some
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.corpora.text import bare, ends_sentence, tokens, written_tokens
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
        column = table.columns.pop("word")
        if "word" in table.named or "target" not in table.named:
            table.columns["target"] = column
    if empty := [row.line for row in table.rows if table.cell(row, "text") in NO_WORD]:
        notes.warn(f"{count(len(empty), 'row')} with no sentence left out: line {some(empty)}")
    rows = [row for row in table.rows if table.cell(row, "text") not in NO_WORD]
    # Brackets and stars are marks if most sentences have one pair, or if they surround the named target.
    marked = 2 * sum(len(_MARKED.findall(table.cell(row, "text"))) == 1 for row in rows) > len(rows)
    items = trial_labels(table)
    groups: dict[object, tuple[Group, list[str], int | None]] = {}
    for row in rows:
        with located(row.line):
            words, target = _words_and_target(table, row, marked, notes)
        item, condition = items[row.line] or None, table.label(row, "condition") or None
        # Beside other columns, a repeated sentence is the same trial again: for another reader, say.
        key = (item, condition, target, *words) if len(table.headings) > 1 else row.line
        groups.setdefault(key, (Group([], item, condition), words, target))[0].rows.append(row)
    if len(groups) < len(rows):
        notes.facts.append(f"Rows that repeat a sentence, read once: {len(rows) - len(groups):,}")
    name_conditions(table, [group for group, _, _ in groups.values()], notes)

    drafts = [
        Draft([Entry.of(word, group.rows[0].line) for word in words], group.item, group.condition)
        for group, words, _ in groups.values()
    ]
    targets = [target for _, _, target in groups.values()]
    if role := _numbering_role(table):
        targets = _checked_numbers(drafts, targets, table.heading(role), notes)
    for draft, target, (group, _, _) in zip(drafts, targets, groups.values(), strict=True):
        if target is not None:
            draft.entries[target].rows, draft.entries[target].is_target = group.rows, True
    if all(target is None for target in targets):
        _disuse_word_columns(table, notes)
    return drafts


def _numbering_role(table: Table) -> str | None:
    if "target" in table:
        return "target" if table.is_numeric(table.columns["target"]) else None
    return "word_number" if "word_number" in table else None


def _checked_numbers(
    drafts: list[Draft], targets: list[int | None], heading: str, notes: Notes
) -> list[int | None]:
    """Targets' numbers count from 1, unless each then falls just before the word in which versions differ."""
    versions: dict[str | None, list[list[str]]] = {}
    for draft in drafts:
        versions.setdefault(draft.item, []).append([bare(entry.text) for entry in draft.entries])
    differing = {
        item: next((i for i, words in enumerate(zip(*texts, strict=False)) if len(set(words)) > 1), None)
        for item, texts in versions.items()
        if item
    }
    aimed = [(draft, target) for draft, target in zip(drafts, targets, strict=True) if target is not None]
    leads = [
        place - target for draft, target in aimed if (place := differing.get(draft.item or "")) is not None
    ]
    advice = "to be sure, give the target words themselves"
    if set(leads) == {1} and all(target + 1 < len(draft.entries) for draft, target in aimed):
        notes.warn(f"the column {heading!r} was taken to count from 0, as versions differ there; {advice}")
        return [None if target is None else target + 1 for target in targets]
    if any(lead > 0 for lead in leads):
        notes.warn(f"the column {heading!r} puts some targets before the versions begin to differ; {advice}")
    if any(entry.written for draft, target in aimed for entry in draft.entries[:target]):
        notes.warn(f"the column {heading!r} was taken not to count punctuation that stands alone; {advice}")
    return targets


def _disuse_word_columns(table: Table, notes: Notes) -> None:
    for role in ("frequency", "cloze", "surprisal"):
        if role in table:
            notes.warn(
                f"the column {table.heading(role)!r} was not used, since no target word is named; set "
                f"{column_option('target')}"
            )
            del table.columns[role]
    table.named = {**table.named, "frequency": None, "cloze": None, "surprisal": None}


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

    words = written_tokens(text)
    number = word_number(table, row)
    if target.isdigit() and target not in map(bare, words):
        number, target = int(target), ""
    if not target:
        if number is None or ("target" in table.named and "target" not in table):
            return words, None
        if not ("target" in table or "target" in table.heading("word_number").lower()):
            return words, None
        if number not in range(1, len(words) + 1):
            heading = table.heading(_numbering_role(table) or "target")
            raise ValueError(
                f"the target is word {number:g} (in the column {heading!r}), but the words count from 1 to "
                f"{len(words)}"
            )
        return words, int(number) - 1

    source = f"It is from the column {table.heading('target')!r}; if that holds no targets, set "
    source += column_option("target", "")
    wanted = [bare(token) for token in target.split()]
    bares = list(map(bare, words))
    places = [i for i in range(len(words)) if bares[i : i + len(wanted)] == wanted]
    if words and not ends_sentence(words[-1], "") and not places:
        notes.warn(f"targets that their unfinished sentence lacks were put at its end. {source}")
        return words + written_tokens(target), len(words)
    if not places:
        raise ValueError(f"the target {target!r} is not a word of its sentence. {source}")
    if len(wanted) > 1:
        notes.warn("of a target of several words, the first was taken")
    if len(places) > 1:
        places = [place for place in places if number in (place, place + 1)][:1]
    if not places:
        raise ValueError(
            f"the target {target!r} occurs more than once; mark it as *{target}*, or give "
            f"its place with {column_option('word_number')}. {source}"
        )
    return words, places[0]


def _filled(text: str, place: re.Match[str], word: str) -> tuple[list[str], int]:
    before = text[: place.start()]
    return written_tokens(before + word + text[place.end() :]), len(tokens(before + "x")) - 1
