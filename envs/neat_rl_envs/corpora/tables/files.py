"""Text and numbers as people and spreadsheets really save them."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from neat_rl_envs.corpora.notes import Notes, option

MAX_FILE_BYTES = 20_000_000
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-", "\u2013", "\u2014"}

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))
# How a workbook stores a tab or a line break in a cell. Programs that convert workbooks pass it on.
_EXCEL_BREAK = re.compile(r"_x000[9A-D]_", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}\b)")


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        raw = file.read(MAX_FILE_BYTES + 1)
    if len(raw) > MAX_FILE_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return raw


def decode_lines(raw: bytes, encoding: str | None, notes: Notes) -> list[str]:
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b", b"{\\rtf")):
        raise ValueError(
            "this is an old or locked workbook, a document or an archive; save it as CSV or .xlsx"
        )
    encoding = encoding or detect_encoding(raw, notes)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(f"there is no encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line}: not {encoding} text; name the encoding, or save as UTF-8") from None
    lines = re.split(r"\r*\n|\r", tidy(text))
    for line, content in enumerate(lines, 1):
        if control := _CONTROL.search(content):
            raise ValueError(f"line {line}: the control character {control[0]!r} has no place in a text file")
    if not any(map(str.strip, lines)):
        raise ValueError("the file is empty")
    return ["" if content.startswith("```") else content for content in lines]


def tidy(text: str) -> str:
    return unicodedata.normalize("NFC", _EXCEL_BREAK.sub(" ", text.translate(_INVISIBLE)))


def detect_encoding(raw: bytes, notes: Notes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if raw[1::2].count(0) > len(raw) / 4:
        return "utf-16-le"
    if raw[::2].count(0) > len(raw) / 4:
        return "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        if not raw.decode("utf-8", "ignore").isascii():
            return "utf-8"  # with a damaged byte, which decoding will point to
        notes.warn(f"not UTF-8, so it was read as Windows-1252; set {option('encoding')} if that is wrong")
        return "cp1252"
    return "utf-8"


def unambiguous(value: float) -> str:
    """A number as text that ``NumberReader`` reads alike whatever the file's decimal mark."""
    text = repr(value).removesuffix(".0")
    return f"{text}0" if _MAYBE_THOUSANDS.fullmatch(text) else text


class NumberReader:
    """Reads a file's numbers with the decimal mark that its unambiguous numbers show."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._marks = {mark for cell in cells if (mark := _decimal_mark(cell))}

    def __call__(self, cell: str, name: str) -> float | None:
        """The cell's value, or None if it is marked as missing."""
        if cell.lower() in MISSING:
            return None
        digits = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        digits = _GROUPING_SPACE.sub("", digits.removesuffix("%").strip().removeprefix("'"))
        mark = _decimal_mark(digits)
        if _MAYBE_THOUSANDS.fullmatch(digits):
            if len(self._marks) != 1 and "," in digits:
                raise ValueError(
                    f"the {name} {cell!r} could be {digits.replace(',', '')} or "
                    f"{digits.replace(',', '.')}; write it as one of those"
                )
            mark = "," if self._marks == {","} else "."
        grouping = "." if mark == "," else ","
        if re.fullmatch(rf"\d{{1,3}}([{grouping}]\d{{3}})+([.,]\d*)?", digits):
            digits = digits.replace(grouping, "")
        try:
            value = float(digits.replace(",", "."))
        except ValueError:
            raise ValueError(f"the {name} {cell!r} is not a number") from None
        if not math.isfinite(value):
            raise ValueError(f"the {name} {cell!r} is not a finite number")
        return value / 100 if cell.endswith("%") else value


def _decimal_mark(cell: str) -> str | None:
    marks = re.findall(r"[.,](?=\d)", cell)
    if not marks or _MAYBE_THOUSANDS.fullmatch(cell) or marks.count(marks[-1]) > 1:
        return None
    return marks[-1]
