"""Finds the table in a file, and which column plays which role."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from neat_rl_envs.corpora.notes import Notes, located, option, some
from neat_rl_envs.corpora.tables import delimited
from neat_rl_envs.corpora.tables.files import MISSING, NumberReader, decode_lines, read_bytes, unambiguous
from neat_rl_envs.corpora.tables.workbooks import Grid, is_workbook, read_sheets

TITLE_LINES = 20
_NUMBER = r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?"
_EZ_READER_ROW = re.compile(rf"\s*{_NUMBER}\s+\d+\s+{_NUMBER}\s+\S*[^\d\s.,]\S*\s*")
_EZ_READER_COLUMNS = ["frequency", "length", "cloze", "word"]
_MILLISECONDS = re.compile(r"[\W_]+(in[\W_]+)?(ms|msec)\W*$")
_LABELS = ("word", "text", "item", "sentence", "condition", "reader")

Named = Mapping[str, str | None]
"""The user's own choice of a heading for each role. None says that no column has the role."""


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """A kind of table: each role's usual headings in order of preference, and the roles that it needs."""

    spellings: Mapping[str, str]
    is_enough: Callable[[Collection[str]], bool]
    needs: str


@dataclass
class Table:
    headings: list[str]
    rows: list[Row]
    columns: dict[str, int]
    named: Named = field(default_factory=dict)
    is_ez_reader: bool = False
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
            with located(row.line):
                name = "cloze probability" if role == "cloze" else role.replace("_", " ")
                self._numbers[cell] = self._read_number(cell, name)
        return self._numbers[cell]

    def is_numeric(self, column: int) -> bool:
        values = self.values(column)
        return 2 * sum(bool(re.match(r"['<\u2212+-]?[.,]?\d", value)) for value in values) > len(values)

    def unused(self) -> list[int]:
        return [i for i in range(len(self.headings)) if i not in self.columns.values()]

    def unused_like(self, pattern: str) -> list[int]:
        return [i for i in self.unused() if re.search(pattern, plain(self.headings[i]))]

    def join(self, role: str, columns: list[int]) -> None:
        """Give a role to several columns together, as the factors of a design make up its conditions."""
        if len(columns) > 1:
            self.headings.append(" + ".join(self.headings[i] for i in columns))
            for row in self.rows:
                row.cells.append("/".join(filter(None, (row.cells[i] for i in columns))))
            self.columns |= {f"{role} {i}": i for i in columns}
        self.columns[role] = columns[0] if len(columns) == 1 else len(self.headings) - 1

    def describe(self) -> list[str]:
        used = [f"{role} = {self.headings[i]!r}" for role, i in self.columns.items() if " " not in role]
        unused = [repr(self.headings[i]) for i in self.unused() if self.headings[i]]
        return [f"Columns: {', '.join(used)}"] + [f"Not used: {', '.join(unused)}"] * bool(unused)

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


def plain(heading: str) -> str:
    """A heading's letters and digits in lower case, without a final "ms"."""
    return re.sub(r"[\W_]", "", _MILLISECONDS.sub("", heading.lower()))


def open_table(
    path: Path, layout: Layout, named: Named | None, sheet: str | None, encoding: str | None, notes: Notes
) -> Table | list[str]:
    """The table below any title lines, or the file's lines if it has no heading row."""
    named = dict(named or {})
    if strays := named.keys() - layout.spellings.keys():
        raise ValueError(f"a column cannot be {min(strays)!r}; the roles are {', '.join(layout.spellings)}")
    raw = read_bytes(path)
    if is_workbook(raw):
        return _from_workbook(read_sheets(raw), layout, named, sheet, notes)
    lines = decode_lines(raw, encoding, notes)
    filled = [index for index, line in enumerate(lines) if line.strip()]
    for index in filled[:TITLE_LINES]:
        if _EZ_READER_ROW.fullmatch(lines[index]) and "cloze" in layout.spellings:
            columns = {role: i for i, role in enumerate(_EZ_READER_COLUMNS) if named.get(role, role)}
            return Table(list(_EZ_READER_COLUMNS), list(_ez_reader_rows(lines, index)), columns, named, True)
        for separator in delimited.SEPARATORS:
            headings = delimited.split(lines[index], separator)
            if _is_heading_row(headings, layout, named, separator):
                records = delimited.records(lines, index + 1, separator if len(headings) > 1 else None)
                return _table(headings, records, separator, layout, named)
    return lines


def no_heading_row(lines: list[str], layout: Layout, named: Named | None) -> ValueError:
    line, first = next((line, text) for line, text in enumerate(lines, 1) if text.strip())
    wanted = [repr(heading) for heading in (named or {}).values() if heading]
    return ValueError(
        f"line {line}: no heading row found{' with ' + ' and '.join(wanted) if wanted else ''}; the file "
        f"begins {first.strip()[:120]!r}. It needs {layout.needs}. Name other headings with `columns` "
        "(--column ROLE=HEADING)"
    )


def _from_workbook(
    sheets: dict[str, Grid], layout: Layout, named: Named, sheet: str | None, notes: Notes
) -> Table | list[str]:
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"there is no sheet {sheet!r}; it has {', '.join(map(repr, sheets))}")
    filled = {name: grid for name, grid in sheets.items() if grid and sheet in (None, name)}
    if not filled:
        raise ValueError("the file is empty")
    headers = {}
    for name, grid in filled.items():
        for index, (_, cells) in enumerate(grid[:TITLE_LINES]):
            if name not in headers and _is_heading_row(cells, layout, named, "\t"):
                headers[name] = index
    name, *others = headers or filled
    notes.facts.append(f"Sheet: {name!r}")
    if others:
        notes.warn(f"the sheet {name!r} was read, and not {some(map(repr, others))}; set {option('sheet')}")
    grid = filled[name]
    if not headers:
        return [line for _, cells in grid for line in ("\t".join(filter(None, cells)), "")]
    headings = grid[headers[name]][1]
    headings += [""] * (max(len(cells) for _, cells in grid) - len(headings))
    return _table(headings, grid[headers[name] + 1 :], "\t", layout, named)


def _find(headings: list[str], wanted: str) -> list[int]:
    """The column with that heading, or those that "a+b" names; none unless all are there."""
    for names, choices in ((headings, [wanted]), (list(map(plain, headings)), [plain(wanted)])):
        if choices[0] in names:
            return [names.index(choices[0])]
    parts = [_find(headings, part) for part in wanted.split("+")] if "+" in wanted else []
    return [part[0] for part in parts] if all(parts) else []


def _match(headings: list[str], layout: Layout, named: Named) -> dict[str, list[int]]:
    columns = {role: _find(headings, heading) for role, heading in named.items() if heading}
    taken = {i for found in columns.values() for i in found}
    names = ["" if i in taken else plain(heading) for i, heading in enumerate(headings)]
    for role, spellings in layout.spellings.items():
        found = [names.index(spelling) for spelling in spellings.split() if spelling in names]
        if found and role not in named:
            columns[role] = found[:1]
    return columns


def _is_heading_row(headings: list[str], layout: Layout, named: Named, separator: str) -> bool:
    columns = _match(headings, layout, named)
    roles = set(columns) | ({"text"} if "text" in map(plain, headings) else set())
    if not all(columns.values()) or not layout.is_enough(roles):
        return False
    if any(named.values()):
        return True
    # A line of prose may happen to mention words or frequency.
    known = {name for spellings in layout.spellings.values() for name in spellings.split()}
    n_known = sum(plain(heading) in known for heading in headings)
    punctuated = headings[-1].endswith((".", "!", "?", ":", ","))
    if separator == " ":
        return not punctuated and n_known >= max(2, 0.6 * len(headings))
    return n_known > 1 or not (punctuated or (separator == "," and any(h.count(" ") > 3 for h in headings)))


def _table(
    headings: list[str],
    records: Iterable[tuple[int, list[str]]],
    separator: str,
    layout: Layout,
    named: Named,
) -> Table:
    columns = _match(headings, layout, named)
    table = Table(headings, list(_rows(records, separator, headings)), {}, named)
    for role, found in columns.items():
        table.join(role, found)
    return table


def _rows(records: Iterable[tuple[int, list[str]]], separator: str, headings: list[str]) -> Iterator[Row]:
    width, has_row_names = len(headings), None
    for line, cells in records:
        if not any(cells) or cells == headings or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if has_row_names is None:
            # R's write.table numbers the rows and gives that column no heading.
            numbered = len(cells) == width + 1 and cells[0] == "1" and cells[-1]
            has_row_names = separator in ("\t", " ") and numbered
        cells = cells[1:] if has_row_names else cells
        if any(cells[width:]) or (separator == " " and len(cells) < width):
            advice = "" if separator in "\t " else f"; put quotes around a cell that holds {separator!r}"
            raise ValueError(f"line {line}: {len(cells)} cells under {width} headings{advice}")
        yield Row(line, [" ".join(cell.split()) for cell in cells[:width]] + [""] * (width - len(cells)))


def _ez_reader_rows(lines: list[str], first: int) -> Iterator[Row]:
    for index, line in enumerate(lines):
        cells = line.split()
        is_title = index < first and not (len(cells) <= 4 and re.search(r"\d\s+\d", line))
        if not cells or is_title or cells[0].startswith("#"):
            continue
        if len(cells) != len(_EZ_READER_COLUMNS):
            raise ValueError(
                f"line {index + 1}: an E-Z Reader row has frequency, length, cloze and word, "
                f"but this has {len(cells)} fields"
            )
        yield Row(index + 1, cells)
