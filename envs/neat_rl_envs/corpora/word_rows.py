"""A table with a row for each word, or for each interest area."""

from itertools import pairwise

from neat_rl_envs.corpora.drafts import Draft, Entry
from neat_rl_envs.corpora.grouping import Group, group_rows, word_number
from neat_rl_envs.corpora.notes import Notes, count, located, some
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.corpora.text import MAX_WORD_LETTERS, bare, tokens

NO_WORD = {"", "NA", "NaN", "#N/A", "#NAME?", "#VALUE!", "#REF!"}
SPACES = {"", "_", "\u2423", "space", "SPACE", "<space>"}
YES = {"1", "1.0", "true", "t", "yes", "y", "x", "*", "target", "critical"}
FEWEST_LETTERS = 13


def word_drafts(table: Table, notes: Notes) -> list[Draft]:
    groups = group_rows(table, notes)
    drafts = [Draft(_in_reading_order(table, group, notes), group.item, group.condition) for group in groups]
    if table.is_ez_reader:
        drafts = _cut_at_marks(drafts[0])
    if "word" in table:
        if _are_letters(drafts):
            _join_letters(drafts, notes)
        else:
            _report_gaps(drafts, notes)
            _one_word_each(table, drafts, notes)
    for draft in drafts:
        _mark_target(table, draft, notes)
    if len(drafts) > 1 and (lone := [draft.entries[0].line for draft in drafts if len(draft.entries) == 1]):
        notes.warn(
            f"line {some(lone)}: a trial of one word; check its id, and that no column of sentences is missed"
        )
    if len(drafts) == 1 and drafts[0].item is None:
        return drafts[0].cut(drafts[0].sentence_ends())
    return drafts


def _text(table: Table, row: Row) -> str:
    if "word" in table:
        return table.cell(row, "word")
    length = table.number(row, "length")
    with located(row.line):
        if length is None or length not in range(1, MAX_WORD_LETTERS + 1):
            cell = table.cell(row, "length")
            raise ValueError(f"the length {cell!r} is not a whole number from 1 to {MAX_WORD_LETTERS}")
        if table.number(row, "frequency") is None:
            raise ValueError("the frequency is missing, and there is no word to look up")
    return "x" * int(length)


def _in_reading_order(table: Table, group: Group, notes: Notes) -> list[Entry]:
    """Sorted by word number. A word repeated under the same number, as for each reader, counts once."""
    numbers = [word_number(table, row) for row in group.rows]
    places: list[float] = []
    seen: dict[str, int] = {}
    for row, number in zip(group.rows, numbers, strict=True):
        reader = table.cell(row, "reader")
        seen[reader] = seen.get(reader, 0) + 1
        places.append(seen[reader] if None in numbers or number is None else number)
    entries: dict[tuple[float, str], Entry] = {}
    for place, number, row in sorted(zip(places, numbers, group.rows, strict=True), key=lambda each: each[0]):
        text = _text(table, row)
        entries.setdefault((place, text), Entry(text, row.line, number)).rows.append(row)
    if shared := [
        b.line for (i, a), (j, b) in pairwise((p, e) for (p, _), e in entries.items()) if i == j and a.text
    ]:
        notes.warn(f"line {some(shared)}: two different words have one number, and both were kept")

    promised = table.number(group.rows[0], "word_count")
    if promised is not None and promised != len(entries):
        line = group.rows[0].line
        raise ValueError(f"line {line}: the sentence should have {promised:g} words, but has {len(entries)}")
    return list(entries.values())


def _cut_at_marks(draft: Draft) -> list[Draft]:
    ends = [i for i, entry in enumerate(draft.entries, 1) if entry.text.endswith("@")]
    for entry in draft.entries:
        entry.text = entry.text.removesuffix("@")
    return draft.cut(ends)


def _are_letters(drafts: list[Draft]) -> bool:
    areas = [entry.text for draft in drafts for entry in draft.entries]
    # One character is a whole word in Chinese and its neighbours.
    letters = [text for text in areas if text in SPACES or (len(text) == 1 and text < "\u2e80")]
    has_spaces = any(text in SPACES for text in areas) and len(letters) == len(areas) > 3
    return has_spaces or len(letters) >= max(FEWEST_LETTERS, 0.95 * len(areas))


def _join_letters(drafts: list[Draft], notes: Notes) -> None:
    if not any(entry.text in SPACES for draft in drafts for entry in draft.entries):
        raise ValueError(
            "each row holds one letter, and none a space, so the words cannot be told apart; export one "
            "interest area a word, or mark the spaces with _"
        )
    notes.warn("each row holds one letter, so they were joined into words, and their other cells not used")
    for draft in drafts:
        text = "".join(" " if entry.text in SPACES else entry.text for entry in draft.entries)
        draft.entries = [Entry(token, draft.entries[0].line) for token in tokens(text)]


def _report_gaps(drafts: list[Draft], notes: Notes) -> None:
    pairs = [(a, b) for draft in drafts for a, b in pairwise(draft.entries)]
    gaps = [
        b.line for a, b in pairs if a.number is not None and b.number is not None and b.number > a.number + 1
    ]
    if gaps and len(gaps) < len(pairs):
        notes.warn(f"the word numbers skip before line {some(gaps)}, so words may be missing")


def _one_word_each(table: Table, drafts: list[Draft], notes: Notes) -> None:
    """Leave out empty rows, split regions of several words, and join lone punctuation to its word."""
    entries = [entry for draft in drafts for entry in draft.entries]
    underscored = 2 * sum("_" in entry.text for entry in entries) > len(entries)
    empty, regions = [], []
    for draft in drafts:
        words: list[Entry] = []
        for entry in draft.entries:
            text = entry.text.replace("_", " ").strip() if underscored else entry.text
            described = bool(table.cell(entry.rows[0], "frequency"))
            if text in NO_WORD:
                empty.append(entry.line)
            elif not described and len(tokens(text)) > 1:
                regions.append(entry.line)
                words += [Entry(token, entry.line, entry.number) for token in tokens(text)]
            elif not described and words and not tokens(text):
                words[-1].written = f"{words[-1].written or words[-1].text} {text}"
                words[-1].text += text
            else:
                entry.text = text
                words.append(entry)
        draft.entries = words
    if empty:
        notes.warn(f"{count(len(empty), 'row')} with no word left out: line {some(empty)}")
    if regions:
        notes.warn(f"line {some(regions)}: several words in a row were split, and its other cells not used")


def _mark_target(table: Table, draft: Draft, notes: Notes) -> None:
    """The target column flags one row, or gives the target or its number on every row."""
    cells = [table.label(entry.rows[0], "target").lower() if entry.rows else "" for entry in draft.entries]
    same = len(set(cells)) == 1
    marked = [
        entry
        for entry, cell in zip(draft.entries, cells, strict=True)
        if cell
        and (bare(cell) == bare(entry.text) or (cell == f"{entry.number or -1:g}" if same else cell in YES))
    ]
    if len(marked) > 1:
        notes.warn(f"some sentences have several targets, and the first was taken (as in item {draft.item})")
    if marked:
        marked[0].is_target = True
