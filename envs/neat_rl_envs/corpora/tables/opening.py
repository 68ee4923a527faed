"""Finds the table in a file."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from neat_rl_envs.corpora.notes import Notes, count, option, some
from neat_rl_envs.corpora.tables import delimited
from neat_rl_envs.corpora.tables.files import decode_lines, read_bytes
from neat_rl_envs.corpora.tables.headings import (
    Named,
    Schema,
    could_be_headings,
    find,
    find_all,
    is_known_heading_row,
    match_headings,
)
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.corpora.tables.workbooks import Grid, is_workbook, read_sheets

TITLE_LINES = 20
_NUMBER = r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?"
_EZ_READER_ROW = re.compile(rf"\s*{_NUMBER}\s+\d+\s+{_NUMBER}\s+\S*[^\d\s.,]\S*\s*")
_EZ_READER_COLUMNS = ["frequency", "length", "cloze", "word"]
# Under "letter" or "word_id" there may be the letter or the word itself, and another column has its number.
_COUNTS = ("letter", "word_number")


def open_table(
    path: Path, schema: Schema, named: Named | None, sheet: str | None, encoding: str | None, notes: Notes
) -> Table | list[str]:
    """The table below any title lines, or the file's lines if it is prose. It may lack needed columns."""
    named = dict(named or {})
    if strays := named.keys() - schema.spellings.keys():
        raise ValueError(f"a column cannot be {min(strays)!r}; the roles are {', '.join(schema.spellings)}")
    raw = read_bytes(path)
    if is_workbook(raw):
        return _from_workbook(read_sheets(raw), schema, named, sheet, notes)
    lines = decode_lines(raw, encoding, notes)
    filled = [index for index, line in enumerate(lines) if line.strip()][: 2 * TITLE_LINES]

    def table_from(index: int, separator: str) -> Table:
        headings = delimited.split(lines[index], separator)
        records = delimited.records(lines, index + 1, separator if len(headings) > 1 else None)
        return _table((index + 1, headings), records, separator, schema, named, notes)

    for index in filled[:TITLE_LINES]:
        if _EZ_READER_ROW.fullmatch(lines[index]) and "cloze" in schema.spellings:
            columns = {role: i for i, role in enumerate(_EZ_READER_COLUMNS) if named.get(role, role)}
            return Table(list(_EZ_READER_COLUMNS), list(_ez_reader_rows(lines, index)), columns, named, True)
        for separator in delimited.SEPARATORS:
            if is_known_heading_row(delimited.split(lines[index], separator), schema, named, separator):
                return table_from(index, separator)
    if not (named or path.suffix.lower() in (".csv", ".tsv", ".dat") or _looks_tabular(lines)):
        return lines
    for separator in delimited.SEPARATORS:
        rows = [delimited.split(lines[index], separator) for index in filled]
        if (first := _first_of_table(rows)) is not None:
            return table_from(filled[first], separator)
    if len(filled) > 1 and could_be_headings([lines[filled[0]].strip()]):
        return table_from(filled[0], "\t")
    raise no_heading_row(lines, schema)


def no_heading_row(lines: list[str], schema: Schema) -> ValueError:
    line, first = next((line, text) for line, text in enumerate(lines, 1) if text.strip())
    return ValueError(
        f"line {line}: the file begins {first.strip()[:120]!r}. It needs a heading row with {schema.needs}. "
        "Name other headings with `columns` (--column ROLE=HEADING)"
    )


def lacks_columns(table: Table, schema: Schema) -> ValueError:
    return ValueError(
        f"line {table.heading_line}: the headings are {_listed(table.headings)}, but it needs "
        f"{schema.needs}. Say which is which with `columns` (--column ROLE=HEADING)"
    )


def _listed(headings: list[str]) -> str:
    return ", ".join(repr(heading[:40]) for heading in headings[:40] if heading)


def _first_of_table(rows: list[list[str]]) -> int | None:
    """The row of unknown headings: the first that is as wide as most, if it could be one."""
    width, n_rows = Counter(map(len, rows)).most_common(1)[0]
    if width < 2 or 2 * n_rows <= len(rows):
        return None
    # A spreadsheet pads a title with empty cells, and R gives its row names no heading.
    wide = (i for i, row in enumerate(rows) if len(row) >= width - 1 and sum(map(bool, row)) > 1)
    first = next(wide, None)
    return first if first is not None and could_be_headings(rows[first]) else None


def _looks_tabular(lines: list[str]) -> bool:
    sample = [line.strip() for line in lines if line.strip()][:100]
    text = "".join(sample)
    if sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)) / 2:
        return True
    # Tabs may follow a sentence's number, but prose has none further on.
    return 2 * sum("\t" in line.lstrip("0123456789.) \t") for line in sample) > len(sample)


def _from_workbook(
    sheets: dict[str, Grid], schema: Schema, named: Named, sheet: str | None, notes: Notes
) -> Table | list[str]:
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"there is no sheet {sheet!r}; it has {', '.join(map(repr, sheets))}")
    filled = {name: grid for name, grid in sheets.items() if grid and sheet in (None, name)}
    if not filled:
        raise ValueError("the file is empty")
    known, unknown = dict[str, int](), dict[str, int]()
    for name, grid in filled.items():
        rows = [cells for _, cells in grid[:TITLE_LINES]]
        for index, cells in enumerate(rows):
            if is_known_heading_row(cells, schema, named, "\t"):
                known.setdefault(name, index)
        width = max(map(len, rows))
        if (first := _first_of_table([cells + [""] * (width - len(cells)) for cells in rows])) is not None:
            unknown[name] = first
    headers = known or unknown
    name = next(iter(headers or filled))
    others = ", ".join(repr(other) for other, grid in sheets.items() if grid and other != name)
    notes.facts.append(f"Sheet: {name!r}" + (f", and not {others}" if others and sheet else ""))
    if others and not sheet:
        notes.warn(f"the sheet {name!r} was read, and not {others}; set {option('sheet')}")
    grid = filled[name]
    if not headers:
        lines = [line for _, cells in grid for line in ("\t".join(filter(None, cells)), "")]
        if named or _looks_tabular(lines):
            raise no_heading_row(lines, schema)
        return lines
    line, headings = grid[headers[name]]
    headings += [""] * (max(len(cells) for _, cells in grid) - len(headings))
    return _table((line, headings), grid[headers[name] + 1 :], "\t", schema, named, notes)


def _table(
    heading_row: tuple[int, list[str]],
    records: Iterable[tuple[int, list[str]]],
    separator: str,
    schema: Schema,
    named: Named,
    notes: Notes,
) -> Table:
    line, headings = heading_row
    if missing := [heading for heading in named.values() if heading and not find(headings, heading)]:
        raise ValueError(
            f"line {line}: there is no column {missing[0]!r}; the headings are {_listed(headings)}"
        )
    match = match_headings(headings, schema, named)
    table = Table(headings, list(_rows(records, separator, headings)), {}, named, heading_line=line)
    table.layouts, table.reserved = match.layouts, match.reserved
    _keep_ordinary_rows(table, notes)
    for role, found in match.columns.items():
        table.join(role, found)
    for role, found in match.guesses.items():
        table.columns[role] = max(found, key=table.is_numeric) if role in _COUNTS else found[0]
    return table


def _keep_ordinary_rows(table: Table, notes: Notes) -> None:
    for layout in table.layouts:
        for (column,) in find_all(table.headings, layout.left_out):
            kept = [row for row in table.rows if row.cells[column].lower() not in ("true", "1")]
            if dropped := len(table.rows) - len(kept):
                notes.warn(f"{count(dropped, 'row')} left out, where {table.headings[column]!r} is true")
            table.rows = kept
        for (column,) in find_all(table.headings, layout.constant):
            if len(set(values := [value.casefold() for value in table.values(column)])) > 1:
                raise ValueError(
                    f"the column {table.headings[column]!r} has several values ({some(values)}); save the "
                    "rows of one as a file of their own"
                )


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
