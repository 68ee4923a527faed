"""Whether a "trial" column names the items, or only the order in which each reader met them."""

from neat_rl_envs.corpora.grouping import trial_labels
from neat_rl_envs.corpora.notes import Notes, column_option
from neat_rl_envs.corpora.tables.table import Row, Table


def settle_trials(table: Table, notes: Notes) -> None:
    """Without a column of items, trials are items if all readers had the same words in them."""
    if "trial" not in table or "item" in table or "item" in table.named:
        return
    readers, trials = trial_labels(table, ["reader"]), trial_labels(table, ["trial"])
    readings: dict[tuple[str, str], list[Row]] = {}
    for row in table.rows:
        readings.setdefault((readers[row.line], trials[row.line]), []).append(row)
    if _readers_agree(table, readings):
        table.columns["item"] = table.columns.pop("trial")
        return

    numbers: dict[tuple[str, ...], str] = {}
    texts = {
        key: numbers.setdefault(tuple(_shown(table, row) for row in rows), str(len(numbers) + 1))
        for key, rows in readings.items()
    }
    differs = f"readers had different texts under one {table.heading('trial')!r}, so"
    for column in [*([table.columns["sentence"]] if "sentence" in table else []), *table.unused()]:
        pairs = {
            ((row.cells[column], table.label(rows[0], "condition")), texts[key])
            for key, rows in readings.items()
            for row in rows
        }
        if len(pairs) == len(numbers) == len({label for label, _ in pairs}):
            table.columns = {role: i for role, i in table.columns.items() if i != column} | {"item": column}
            notes.warn(f"{differs} the column {table.headings[column]!r}, which follows them, is the item")
            return
    table.add_column("item", "its words", [texts[readers[row.line], trials[row.line]] for row in table.rows])
    notes.warn(f"{differs} items were numbered by their words; or set {column_option('item')}")


def _shown(table: Table, row: Row) -> str:
    return table.cell(row, "word") or table.cell(row, "text") or table.cell(row, "length")


def _readers_agree(table: Table, readings: dict[tuple[str, str], list[Row]]) -> bool:
    seen: dict[tuple[object, ...], tuple[str, set[str]]] = {}
    for (reader, trial), rows in readings.items():
        own: dict[tuple[object, ...], set[str]] = {}
        for place, row in enumerate(rows):
            labels = (table.label(row, role) for role in ("condition", "word_number"))
            own.setdefault((trial, *labels, "word_number" in table or place), set()).add(_shown(table, row))
        for key, shown in own.items():
            first, expected = seen.setdefault(key, (reader, shown))
            if first != reader and shown.isdisjoint(expected):
                return False
    return True
