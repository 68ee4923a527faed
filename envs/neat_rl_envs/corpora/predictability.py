"""Columns of cloze and of surprisal."""

import math
import re

from neat_rl_envs.corpora.notes import Notes, column_option
from neat_rl_envs.corpora.tables.table import Row, Table


def read_surprisals(table: Table, rows: list[Row], notes: Notes) -> dict[int, float]:
    """Surprisals in bits by line. They are taken as nats only if the heading says so."""
    if "surprisal" not in table and "surprisal" not in table.named:
        derived = table.unused_like("prev|next|lag|spill|cent[er]+d|scaled|sd$|z$|^z")
        likely = [i for i in table.unused_like("surpris") if i not in derived and table.is_numeric(i)]
        if len(likely) == 1:
            table.columns["surprisal"] = likely[0]
        elif likely:
            headings = [table.headings[i] for i in likely]
            notes.warn(
                f"none of {', '.join(map(repr, headings))} was used; choose one with "
                f"{column_option('surprisal', headings[0])}"
            )
    if "surprisal" not in table:
        return {}
    heading = table.heading("surprisal")
    try:
        values = {row.line: v for row in rows if (v := table.number(row, "surprisal")) is not None}
        if negative := [line for line, value in values.items() if value < 0]:
            raise ValueError(f"line {negative[0]}: a surprisal cannot be below 0 (in the column {heading!r})")
    except ValueError as error:
        if "surprisal" in table.named:
            raise
        notes.warn(f"no surprisal was used, because of {error}")
        del table.columns["surprisal"]
        return {}
    in_nats = bool(re.search(r"(?<![a-z])(nats?|ln)(?![a-z])", heading.lower()))
    notes.facts.append(f"Surprisals: {heading!r}, read as {'nats' if in_nats else 'bits'}")
    return {line: value / math.log(2) if in_nats else value for line, value in values.items()}


def read_clozes(table: Table, rows: list[Row], notes: Notes) -> dict[int, float]:
    """Cloze probabilities by line."""
    if "cloze" not in table and "cloze" not in table.named:
        _look_for_cloze(table, notes)
    if "cloze" not in table:
        return {}
    cells = [(row, v) for row in rows if (v := table.number(row, "cloze")) is not None]
    heading = table.heading("cloze")
    if "surprisal" in table:
        notes.facts.append(
            f"Where a word has both, TextReading-v2 takes its surprisal; for {heading!r} instead, set "
            f"{column_option('surprisal', '')}"
        )
    above_one = sum(value > 1 for _, value in cells)
    scale = 1
    if above_one and (
        2 * above_one > sum(value != 0 for _, value in cells) or re.search("%|perc|pct", heading.lower())
    ):
        notes.warn(f"the column {heading!r} was read as percentages")
        scale = 100
    for row, value in cells:
        if not 0 <= value <= scale:
            raise ValueError(
                f"line {row.line}: a cloze probability must be from 0 to 1, not {value / scale:g}. Convert "
                f"{heading!r} if it holds logits or logarithms, or leave it out with "
                f"{column_option('cloze', '')}"
            )
    return {row.line: value / scale for row, value in cells}


def _look_for_cloze(table: Table, notes: Notes) -> None:
    hints = [i for i in table.unused_like("cloze|close(p|$)|pred|prob") if table.is_numeric(i)]
    transformed = table.unused_like("log|^ln|surpris|entropy|sd$|count|^n[a-z]?cloze|prev|next|cent[er]+d|z$")
    likely = [i for i in table.unused_like("cloze|predictab") if i in hints and i not in transformed]
    if len(likely) == 1:
        table.columns["cloze"] = likely[0]
    elif hints and "surprisal" not in table:
        headings = [table.headings[i] for i in hints]
        notes.warn(
            f"every cloze is 0, as {', '.join(map(repr, headings))} was not used; if it holds probabilities, "
            f"set {column_option('cloze', headings[0])}"
        )
