"""Lines of text as rows of cells."""

import csv
from collections.abc import Iterator

SEPARATORS = "\t,;| "
MAX_CELL_LINES = 20


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def records(lines: list[str], first: int, separator: str | None) -> Iterator[tuple[int, list[str]]]:
    index = first
    while index < len(lines):
        line = lines[index]
        index += 1
        if separator is None:
            yield index, [_unquote(line.strip())]
        elif separator == " ":
            yield index, [_unquote(cell) for cell in line.split()]
        elif separator == "\t":
            # Tab-separated files often leave quotation marks bare, so only a wholly quoted cell is unquoted.
            yield index, [_unquote(cell.strip()) for cell in line.split("\t")]
        else:
            start = index
            while (cells := _parse_quoted(line, separator)) is None:
                if index == len(lines) or index - start > MAX_CELL_LINES:
                    raise ValueError(
                        f'line {start}: a quotation mark is not closed; write a literal one as ""'
                    )
                line, index = f"{line} {lines[index]}", index + 1
            if index > start and any(cell.count(separator) >= len(cells) - 1 > 1 for cell in cells):
                raise ValueError(f'line {start}: a quotation mark runs into the next row; write it as ""')
            yield start, cells


def _parse_quoted(line: str, separator: str) -> list[str] | None:
    """The cells of a line, or None if it ends inside quotes."""
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return [cell.strip() for cell in cells] if reader.line_num == 1 else None


def _unquote(cell: str) -> str:
    return cell[1:-1].replace('""', '"').strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
