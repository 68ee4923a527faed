"""Rows under headings, with a role for some of the columns."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from neat_rl_envs.corpora.tables.files import MISSING, NumberReader, unambiguous
from neat_rl_envs.corpora.tables.headings import Named, plain
from neat_rl_envs.corpora.tables.layouts import Layout

_LABELS = ("word", "text", "item", "sentence", "condition", "reader", "trial")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Table:
    headings: list[str]
    rows: list[Row]
    columns: dict[str, int]
    named: Named = field(default_factory=dict)
    is_ez_reader: bool = False
    heading_line: int = 1
    layouts: list[Layout] = field(default_factory=list)
    reserved: set[int] = field(default_factory=set)
    """Columns whose meaning a layout declares."""
    _numbers: dict[str, float | None] = field(default_factory=dict)
    _labels: dict[tuple[str, str], str] = field(default_factory=dict)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def heading(self, role: str) -> str:
        return self.headings[self.columns[role]]

    def cell(self, row: Row, role: str) -> str:
        return row.cells[self.columns[role]] if role in self.columns else ""

    def label(self, row: Row, role: str) -> str:
        """An id or a condition, spelt as on the first row that has it."""
        cell = self.cell(row, role)
        if (role, cell) not in self._labels:
            label = canonical(cell)
            self._labels[role, cell] = self._labels.setdefault((f"first {role}", label.casefold()), label)
        return self._labels[role, cell]

    def values(self, column: int) -> list[str]:
        return [cell for row in self.rows if (cell := row.cells[column]).lower() not in MISSING]

    def number(self, row: Row, role: str) -> float | None:
        cell = self.cell(row, role)
        if cell not in self._numbers:
            name = "cloze probability" if role == "cloze" else role.replace("_", " ")
            try:
                self._numbers[cell] = self._read_number(cell, name)
            except ValueError as error:
                raise ValueError(f"line {row.line}: {error} (in the column {self.heading(role)!r})") from None
        return self._numbers[cell]

    def is_numeric(self, column: int) -> bool:
        values = self.values(column)
        return 2 * sum(bool(re.match(r"['<\u2212+-]?[.,]?\d", value)) for value in values) > len(values)

    def unused(self) -> list[int]:
        """The columns that are open to a guess."""
        taken = self.reserved.union(self.columns.values())
        return [i for i in range(len(self.headings)) if i not in taken]

    def is_guessed(self, role: str) -> bool:
        return role in self and role not in self.named and self.columns[role] not in self.reserved

    def unused_like(self, pattern: str) -> list[int]:
        return [i for i in self.unused() if re.search(pattern, plain(self.headings[i]))]

    def add_column(self, role: str, heading: str, cells: list[str]) -> None:
        self.columns[role] = len(self.headings)
        self.headings.append(heading)
        for row, cell in zip(self.rows, cells, strict=True):
            row.cells.append(cell)

    def join(self, role: str, columns: list[int]) -> None:
        """Give a role to several columns together, as the factors of a design make up its conditions."""
        self.columns[role] = columns[0]
        if len(columns) > 1:
            cells = ["/".join(filter(None, (canonical(row.cells[i]) for i in columns))) for row in self.rows]
            self.add_column(role, " + ".join(self.headings[i] for i in columns), cells)
            self.columns |= {f"{role} {i}": i for i in columns}

    def describe(self) -> list[str]:
        used = [f"{role} = {self.headings[i]!r}" for role, i in self.columns.items() if " " not in role]
        unused = [
            repr(name) for i, name in enumerate(self.headings) if name and i not in self.columns.values()
        ]
        return [
            *[f"Layout: {', '.join(layout.name for layout in self.layouts)}"] * bool(self.layouts),
            f"Columns: {', '.join(used)}",
            *[f"Not used: {', '.join(unused)}"] * bool(unused),
        ]

    @cached_property
    def _read_number(self) -> NumberReader:
        labels = {self.columns.get(role) for role in _LABELS}
        measured = [i for i in self.columns.values() if i not in labels]
        return NumberReader({row.cells[i] for row in self.rows for i in measured})


def canonical(label: str) -> str:
    """A label without a final stop, or the decimals that a statistics package gives a whole number."""
    label = unicodedata.normalize("NFKC", label).removesuffix(".")
    if re.fullmatch(r"\d+([.,]0+|(\.\d+)?[eE]\+\d\d)", label):
        return unambiguous(float(label.replace(",", ".")))
    return "" if label in ("NA", "NaN", "n/a", "#N/A") else label
