"""A table with a row for each step: a CSV file as people save it, read in blocks, or a workbook."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from neat_rl_agent.logs.arrays import Place
from neat_rl_agent.logs.cells import ColumnReader
from neat_rl_agent.logs.log import check_size
from neat_rl_agent.logs.mappings import gathered
from neat_rl_agent.logs.names import VECTORS, by_role
from neat_rl_envs.corpora.notes import Notes
from neat_rl_envs.corpora.tables import delimited
from neat_rl_envs.corpora.tables.files import detect_encoding, read_bytes, tidy
from neat_rl_envs.corpora.tables.opening import TITLE_LINES
from neat_rl_envs.corpora.tables.table import canonical
from neat_rl_envs.corpora.tables.workbooks import read_sheets

_BLOCK_CHARACTERS = 1_000_000
_SAMPLE_ROWS = 1000
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)|```")  # Not a spreadsheet's error, such as #DIV/0!.
_LIST = re.compile(r"\[[^\[\]\n]*\]|\([^()\n]*\)")

Block = tuple[Sequence[int], Sequence[Sequence[str]]]
"""The numbers of some lines, and their cells by column."""


def steps_of_csv(path: Path) -> tuple[dict[str, Any], Place]:
    check_size(n_bytes=path.stat().st_size)
    with path.open("rb") as file:
        encoding = detect_encoding(file.read(_BLOCK_CHARACTERS), Notes())
    # Only numbers and known headings are read, so a wrong guess at other characters does no harm.
    with path.open(encoding=encoding, errors="replace") as file:
        lines = iter(lambda: file.readline(_BLOCK_CHARACTERS), "")
        filled = ((number, tidy(line).strip("\n")) for number, line in enumerate(lines, 1) if line.strip())
        first = ""
        for number, line in itertools.islice(filled, TITLE_LINES):
            first = first or line
            splits = {separator: delimited.split(line, separator) for separator in delimited.SEPARATORS}
            separator = max(splits, key=lambda each: _known_headings(splits[each]))
            if _is_heading_row(headings := splits[separator], separator):
                return _steps(headings, _blocks(file, number + 1, separator, headings))
    raise _no_headings(first)


def steps_of_workbook(path: Path) -> tuple[dict[str, Any], Place]:
    for grid in read_sheets(read_bytes(path)).values():
        for index, (_, headings) in enumerate(grid[:TITLE_LINES]):
            if _is_heading_row(headings, "\t"):
                return _steps(headings, [_block(grid[index + 1 :], headings)])
    raise _no_headings("")


def _known_headings(cells: list[str]) -> int:
    return sum(map(len, by_role(cells).values()))


def _is_heading_row(cells: list[str], separator: str) -> bool:
    """A title may speak of observations and actions too."""
    roles = by_role(cells)
    names = [cells[position] for members in roles.values() for position, _ in members]
    is_prose = 2 * len(names) <= len(cells) if separator == " " else any(n.count(" ") > 2 for n in names)
    return len(roles) > 1 and not is_prose and (len(roles) > 2 or {"observations", "actions"} <= roles.keys())


def _no_headings(first_line: str) -> ValueError:
    return ValueError(
        "No row of headings names the observations and the actions, as `obs_0, obs_1, action, reward, "
        "terminal` would." + (f" The file begins {first_line[:120]!r}." if first_line else "")
    )


def _blocks(file: TextIO, number: int, separator: str, headings: list[str]) -> Iterator[Block]:
    width = len(headings)
    while text := file.read(_BLOCK_CHARACTERS):
        text += file.readline(_BLOCK_CHARACTERS)
        for _ in range(delimited.MAX_CELL_LINES):  # NumPy prints a long array on several lines.
            text += file.readline(_BLOCK_CHARACTERS) if text.count('"') % 2 else ""
        is_quoted = '"' in text
        if separator == "," and not is_quoted and ("[" in text or "(" in text):
            text = _LIST.sub(lambda found: found[0].replace(",", " "), text)
        lines = text.removesuffix("\n").split("\n")
        is_regular = (
            not is_quoted and separator != " " and {line.count(separator) for line in lines} == {width - 1}
        )
        cells = separator.join(lines).split(separator) if is_regular else []
        if is_regular and not any(map(_may_be_no_step, set(cells[::width]), itertools.repeat(headings))):
            yield range(number, number + len(lines)), [cells[column::width] for column in range(width)]
        else:
            yield _block(_records(lines, number, separator), headings)
        number += len(lines)


def _may_be_no_step(first_cell: str, headings: list[str]) -> bool:
    return first_cell.strip() in ("", headings[0]) or first_cell.startswith(("#", "\ufeff"))


def _records(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = [line if line.isascii() and line.isprintable() else tidy(line) for line in lines]
    try:
        for number, cells in delimited.records(lines, 0, separator):
            yield first + number - 1, cells
    except ValueError as error:
        raise ValueError(re.sub(r"\d+", lambda n: str(first + int(n[0]) - 1), str(error), count=1)) from None


def _block(records: Iterable[tuple[int, list[str]]], headings: list[str]) -> Block:
    width, numbers, rows = len(headings), [], []
    for number, cells in records:
        if not any(cells) or cells == headings or _COMMENT.match(cells[0]):
            continue
        if any(cells[width:]):
            raise ValueError(f"line {number}: {len(cells)} cells under {width} headings.")
        numbers.append(number)
        rows.append(cells[:width] + [""] * (width - len(cells)))
    return numbers, list(zip(*rows, strict=True))


def _steps(headings: list[str], blocks: Iterable[Block]) -> tuple[dict[str, Any], Place]:
    roles = {position: role for role, members in by_role(headings).items() for position, _ in members}
    line_numbers: list[int] = []
    episode_number = _EpisodeCounter()

    def place(row: int) -> str:
        return f"row {row} (line {line_numbers[row]})"

    def column(reader: ColumnReader, position: int, cells: Sequence[str]) -> np.ndarray:
        role, first = roles[position], len(line_numbers) - len(cells)
        if role == "episodes":
            return np.array(list(map(episode_number, cells)))
        blank = None if role in (*VECTORS, "rewards") else 0.0
        return reader(
            cells, blank, lambda row: f"`{role}` (column {headings[position]!r}), {place(first + row)}"
        )

    def read(positions: list[int]) -> dict[int, np.ndarray]:
        parts: dict[int, list[np.ndarray]] = {position: [] for position in positions}
        reader, n_bytes = None, 0
        for numbers, columns in filter(lambda block: block[0], blocks):
            line_numbers.extend(numbers)
            reader = reader or ColumnReader([c for i in positions for c in columns[i][:_SAMPLE_ROWS]])
            for position, found in parts.items():
                found.append(column(reader, position, columns[position]))
                n_bytes += found[-1].nbytes
                if found[-1].shape[1:] != found[0].shape[1:]:
                    raise ValueError(
                        f"line {numbers[0]}: the cells of {headings[position]!r} change in size."
                    )
            check_size(len(line_numbers), n_bytes)
        if reader is None:
            raise ValueError("The table has no rows below its headings.")
        return {position: _typed(np.concatenate(parts.pop(position))) for position in positions}

    return gathered(headings, read), place


class _EpisodeCounter:
    """Episodes may have names, and only their first rows may be filled in."""

    def __init__(self) -> None:
        self._cell, self._label, self._count = "", "", 0

    def __call__(self, cell: str) -> int:
        if cell != self._cell and (label := canonical(cell.strip()).casefold()) not in ("", self._label):
            self._label, self._count = label, self._count + 1
        self._cell = cell
        return self._count


def _typed(values: np.ndarray) -> np.ndarray:
    """A table does not tell 1 from 1.0."""
    is_whole = np.abs(values).max() < 2**31 and not (values % 1).any()
    return values.astype(np.int64) if is_whole else values
