"""The sheets of an .xlsx workbook as rows of cells."""

import io
import warnings
import zipfile

from neat_rl_envs.corpora.tables.files import tidy, unambiguous

MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 5_000_000

Grid = list[tuple[int, list[str]]]


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def read_sheets(raw: bytes) -> dict[str, Grid]:
    """Each sheet's filled rows with their numbers, hidden sheets last. A formula gives its saved value."""
    import openpyxl

    sheets: dict[str, Grid] = {}
    cells = 0
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise OverflowError
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that we do not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
                sheet.reset_dimensions()  # some programs write wrong ones
                grid = sheets[sheet.title] = []
                for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    if (cells := cells + len(values) + 1) > MAX_CELLS:
                        raise OverflowError
                    if any(row := [_as_text(value) for value in values]):
                        grid.append((line, row))
    except OverflowError:
        raise ValueError(
            f"the workbook is over the limit of {MAX_CELLS:,} cells or {MAX_UNPACKED_BYTES // 10**6} MB "
            "unpacked; save the columns that you need as CSV"
        ) from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(
            "this is not an .xlsx workbook, or it is damaged; save it as CSV or .xlsx"
        ) from error
    return sheets


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return unambiguous(value)
    return "" if value is None else " ".join(tidy(str(value)).split())
