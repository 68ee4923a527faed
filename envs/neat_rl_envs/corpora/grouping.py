"""Sorts the rows of a table of words into trials, without ever mixing two."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import combinations, groupby, pairwise

from neat_rl_envs.corpora.notes import Notes, column_option, some
from neat_rl_envs.corpora.tables.table import Row, Table

SAMPLE_GROUPS = 30
MOST_PAIRED_COLUMNS = 12
FEWEST_WORDS = 3


@dataclass
class Group:
    """The rows of one trial, in the file's order."""

    rows: list[Row]
    item: str | None = None
    condition: str | None = None


def word_number(table: Table, row: Row) -> float | None:
    try:
        return table.number(row, "word_number")
    except ValueError:
        return None  # an id such as "w12" says nothing about order


def trial_labels(table: Table, roles: Iterable[str] = ("item", "sentence")) -> dict[int, str]:
    """Each line's ids. One written only on a trial's first row, as in merged cells, holds for those below."""
    labels, ids = {}, {role: "" for role in roles if role in table}
    for row in table.rows:
        ids = {role: table.label(row, role) or old for role, old in ids.items()}
        labels[row.line] = "/".join(filter(None, ids.values()))
    return labels


def group_rows(table: Table, notes: Notes) -> list[Group]:
    items, texts = trial_labels(table), trial_labels(table, ["text"])
    conditions = _conditions(table, items, notes)
    keyed = _split(table.rows, lambda row: (items[row.line], conditions[row.line], texts[row.line]))
    groups = [Group(rows, items[rows[0].line] or None, conditions[rows[0].line] or None) for rows in keyed]
    if "item" not in table and "sentence" not in table and "text" not in table:
        return [part for group in groups for part in _at_restarts(table, group)]

    name_conditions(table, groups, notes)
    columns = _separating_columns(table, groups)
    if columns:
        groups = _separate(table, groups, columns, notes)
    if mixed := [group.item for group in groups if _is_mixed(table, group.rows)]:
        notes.warn(
            f"the word numbers start again within item {some(mixed)}, which was read as several trials; if "
            f"a column tells them apart, set {column_option('condition')}"
        )
    return [
        part
        for group in groups
        for part in (_at_restarts(table, group) if _is_mixed(table, group.rows) else [group])
    ]


def name_conditions(table: Table, groups: list[Group], notes: Notes) -> None:
    """Where an item has several trials and no conditions, take them from a column that tells those apart."""
    items = [group.item for group in groups]
    if "condition" in table or "condition" in table.named or None in items or len(set(items)) == len(items):
        return
    most = max(Counter(items).values())
    for column in table.unused():
        levels = [{row.cells[column] for row in group.rows} for group in groups]
        labels = [min(level) for level in levels]
        constant = all(len(level) == 1 for level in levels) and not table.is_numeric(column)
        if constant and len(set(labels)) == most and len(set(zip(items, labels, strict=True))) == len(groups):
            table.columns["condition"] = column
            notes.warn(f"the column {table.headings[column]!r} was taken as the condition")
            for group, label in zip(groups, labels, strict=True):
                group.condition = label
            return


def _split(rows: list[Row], key: Callable[[Row], Hashable]) -> list[list[Row]]:
    parts: dict[Hashable, list[Row]] = {}
    for row in rows:
        parts.setdefault(key(row), []).append(row)
    return list(parts.values())


def _runs(table: Table, rows: Iterable[Row]) -> list[list[Row]]:
    """A new run starts wherever the word numbers start again."""
    runs: list[list[Row]] = []
    previous = float("-inf")
    for row in rows:
        number = word_number(table, row)
        if not runs or (number is not None and number < previous):
            runs.append([])
        runs[-1].append(row)
        previous = previous if number is None else number
    return runs


def _at_restarts(table: Table, group: Group) -> list[Group]:
    return [Group(run, group.item, group.condition) for run in _runs(table, group.rows)]


def _conditions(table: Table, items: dict[int, str], notes: Notes) -> dict[int, str]:
    """Each line's condition, which may be written only on a trial's first row or on its target's."""
    conditions = {row.line: table.label(row, "condition") for row in table.rows}
    if "condition" not in table:
        return conditions
    latest = ""
    for _, rows in groupby(table.rows, lambda row: items[row.line]):
        for run in _runs(table, rows):
            labels = [label for row in run if (label := conditions[row.line])]
            numbers = [word_number(table, row) for row in run]
            if None in numbers:  # then a sentence is a run of one label, and has more than a word or two
                changes = sum(a != b for a, b in pairwise(labels))
                within = "condition" not in table.named and changes > max(1, len(run) / 2)
            else:
                within = len(set(labels)) > 1 and len(set(numbers)) == len(run)
            if within:
                notes.warn(
                    f"the column {table.heading('condition')!r} changes within a sentence (line "
                    f"{run[0].line}), so it was not used; set {column_option('condition')}"
                )
                del table.columns["condition"]
                return dict.fromkeys(conditions, "")
            latest = labels[0] if labels else latest
            for row in run:
                latest = conditions[row.line] = (
                    conditions[row.line] if conditions[row.line] in labels else latest
                )
    return conditions


def _words(table: Table, rows: list[Row]) -> list[str]:
    return [table.cell(row, "word") or table.cell(row, "length") for row in rows]


def _is_mixed(table: Table, rows: list[Row]) -> bool:
    """Whether the rows hold different sentences under the same word numbers."""
    numbered = [(word_number(table, row), word) for row, word in zip(rows, _words(table, rows), strict=True)]
    numbers = [number for number, _ in numbered if number is not None]
    if len({pair for pair in numbered if pair[0] is not None and pair[1]}) <= len(set(numbers)):
        return False
    # One stray number is a slip in the file. Two sentences share most of theirs, or at least the first.
    return numbers.count(min(numbers)) > 1


def _are_alike(table: Table, parts: list[list[Row]]) -> bool:
    first, second = (_words(table, part)[:100] for part in parts[:2])
    return (
        min(len(first), len(second)) >= FEWEST_WORDS and SequenceMatcher(None, first, second).ratio() >= 0.5
    )


def _parts(group: Group, columns: tuple[int, ...]) -> list[list[Row]]:
    return _split(group.rows, lambda row: tuple(row.cells[i] for i in columns))


def _separating_columns(table: Table, groups: list[Group]) -> tuple[int, ...]:
    """The column, or two, that tell apart the sentences which share an id."""
    reader = [table.columns["reader"]] if "reader" in table else []
    numbered = any(word_number(table, row) is not None for row in groups[0].rows)
    suspects = [group for group in groups if not numbered or _is_mixed(table, group.rows)][:SAMPLE_GROUPS]
    if not numbered and reader:
        return (reader[0],)

    def separates(columns: tuple[int, ...]) -> bool:
        divided = [parts for group in suspects if len(parts := _parts(group, columns)) > 1]
        if not numbered:
            return bool(divided) and all(_are_alike(table, parts) for parts in divided)
        return len(divided) == len(suspects) and all(
            len({min(word_number(table, row) or 0 for row in part) for part in parts}) == 1
            and not any(_is_mixed(table, part) for part in parts)
            for parts in divided
        )

    unused = (
        sorted(table.unused(), key=lambda i: len({row.cells[i] for row in table.rows})) if suspects else []
    )
    choices = [
        *combinations(unused, 1),
        *combinations(unused[:MOST_PAIRED_COLUMNS], 2),
        *combinations(reader, 1),
    ]
    return next(filter(separates, choices), ()) if suspects else ()


def _separate(table: Table, groups: list[Group], columns: tuple[int, ...], notes: Notes) -> list[Group]:
    divided = [_parts(group, columns) for group in groups]
    if columns == (table.columns.get("reader"),):
        distinct: dict[object, Group] = {}
        for group, parts in zip(groups, divided, strict=True):
            for part in parts:
                key = (group.condition, *_words(table, part))
                distinct.setdefault(key, Group([], group.item, group.condition)).rows.extend(part)
        return list(distinct.values())

    # Versions of one sentence are conditions. Unrelated sentences only share part of their id.
    alike = [_are_alike(table, parts) for parts in divided if len(parts) > 1]
    role = "condition" if 2 * sum(alike) >= len(alike) else "item"
    headings = " + ".join(table.headings[i] for i in columns)
    table.columns |= {f"{role} {i}": i for i in columns}
    notes.warn(f"sentences that share an id were told apart by {headings!r}, taken as part of the {role}")
    separated = []
    for group, parts in zip(groups, divided, strict=True):
        for part in parts:
            new = Group(part, group.item, group.condition)
            setattr(
                new, role, "/".join(filter(None, (getattr(new, role), *(part[0].cells[i] for i in columns))))
            )
            separated.append(new)
    return separated
