"""Finds the table in a corpus file: CSV or TSV with named columns, SWIFT, or E-Z Reader."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

# Column names in order of preference, in lower case and with only their letters and digits.
COLUMNS = {
    "word": "word token wordform ialabel wordtext words wordcleaned",
    "frequency": "frequencypermillion freqpermillion permillion freqpm fpm fpmw subtlwf frequency freq "
    "wordfrequency wordfreq wf f",
    "zipf": "zipf zipffrequency zipffreq zipfvalue",
    "cloze": "cloze clozeprobability clozeprob cp predictability pred orthographicmatch",
    "length": "length wordlength len wlen nletters",
    "position": "wordn wordnumber wordnum wordnr wordno wordidx wordindex wordid wordposition "
    "position iaid wn",
    "word count": "nw nwords",
    "passage": "textid storyid story passageid passage paragraphid paragraph itemid item trialid trial text",
    "sentence": "sentenceid sentid sentencenumber sentencenum sentencenr sentenceno sentn sent sn sentence "
    "sentences",
}
TITLE_LINES = 20
_KNOWN = {name for names in COLUMNS.values() for name in names.split()}
_NUMBER = r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?"
_EZ_READER_ROW = re.compile(rf"\s*{_NUMBER}\s+\d+\s+{_NUMBER}\s+\S*[^\d\s.,]\S*\s*")

Row = tuple[int, dict[str, str]]


@dataclass
class Table:
    """Each row's line number and cells, keyed as in COLUMNS, and the headings that were not understood."""

    rows: list[Row]
    unused_headings: list[str]
    is_ez_reader: bool = False


def find_table(lines: list[str]) -> Table | None:
    """The table below any title lines, or None if the lines hold none."""
    filled = [index for index, line in enumerate(lines) if line.strip()]
    for index in filled[:TITLE_LINES]:
        if _EZ_READER_ROW.fullmatch(lines[index]):
            return Table(list(_ez_reader_rows(lines, index)), [], is_ez_reader=True)
        for separator in "\t,;| ":
            headings = _split(lines[index], separator)
            columns = _match_columns(headings, separator)
            if columns:
                unused = [heading for i, heading in enumerate(headings) if i not in columns.values()]
                return Table(list(_rows(lines, index, separator, headings, columns)), unused)
    return None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _match_columns(headings: list[str], separator: str) -> dict[str, int] | None:
    names = [re.sub(r"[\W_]", "", heading.lower()) for heading in headings]
    columns = {}
    for column, spellings in COLUMNS.items():
        found = [names.index(spelling) for spelling in spellings.split() if spelling in names]
        if found:
            columns[column] = found[0]
    if not columns or _is_prose(headings, sum(name in _KNOWN for name in names), separator):
        return None
    if "word" in columns or ("length" in columns and columns.keys() & {"frequency", "zipf"}):
        return columns
    whole_texts = [name for name in ("sentence", "sentences", "text") if name in names]
    return {"text": names.index(whole_texts[0])} if whole_texts else None


def _is_prose(headings: list[str], n_known: int, separator: str) -> bool:
    """Whether a line only happens to mention words or frequency."""
    punctuated = headings[-1].endswith((".", "!", "?", ":", ","))
    if separator == " ":
        return punctuated or n_known < max(2, 0.6 * len(headings))
    return n_known == 1 and (punctuated or (separator == "," and any(h.count(" ") > 3 for h in headings)))


def _rows(
    lines: list[str], header: int, separator: str, headings: list[str], columns: dict[str, int]
) -> Iterator[Row]:
    width, has_row_names = len(headings), None
    for line, cells in _records(lines, header + 1, separator if width > 1 else None):
        if not any(cells) or cells == headings or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if has_row_names is None:
            # R's write.table numbers the rows and gives that column no heading.
            has_row_names = separator in "\t " and len(cells) == width + 1 and cells[0] == "1" and cells[-1]
        cells = cells[1:] if has_row_names else cells
        if any(cells[width:]):
            advice = "" if separator.isspace() else f"; put quotes around a cell that holds {separator!r}"
            raise ValueError(f"line {line}: {len(cells)} cells under {width} headings{advice}")
        if separator == " " and len(cells) < width:
            raise ValueError(f"line {line}: {len(cells)} cells under {width} headings")
        cells += [""] * (width - len(cells))
        yield line, {column: cells[i] for column, i in columns.items()}


def _records(lines: list[str], first: int, separator: str | None) -> Iterator[tuple[int, list[str]]]:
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
                if index == len(lines) or index - start > TITLE_LINES:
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


def _ez_reader_rows(lines: list[str], first: int) -> Iterator[Row]:
    columns = ("frequency", "length", "cloze", "word")
    for index, line in enumerate(lines):
        cells = line.split()
        is_title = index < first and not (len(cells) <= len(columns) and re.search(r"\d\s+\d", line))
        if not cells or is_title or cells[0].startswith("#"):
            continue
        if len(cells) != len(columns):
            raise ValueError(
                f"line {index + 1}: an E-Z Reader row has frequency, length, cloze and word, "
                f"but this has {len(cells)} fields"
            )
        yield index + 1, dict(zip(columns, cells, strict=True))
