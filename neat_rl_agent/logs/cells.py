"""A column of a table's cells as numbers."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from neat_rl_envs.corpora.tables.files import NumberReader, tidy

# As Python and spreadsheets write them, also in German, French, Spanish, Italian, Portuguese and Dutch.
_TRUTHS = dict.fromkeys(
    ["true", "t", "yes", "y", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"], 1.0
)
_TRUTHS |= dict.fromkeys(["false", "f", "no", "n", "falsch", "faux", "falso", "onwaar"], 0.0)
# What stands around the numbers of a printed list, array or tensor.
_CALLS = re.compile(r"dtype=[\w.]+|[a-z][\w.]*\(")
_SIGNS = "-+\u2212"
_PUNCTUATION = str.maketrans("[](),;", "      ")


class ColumnReader:
    def __init__(self, sample: Sequence[str]) -> None:
        self._number = NumberReader(cell.strip().lstrip(_SIGNS) for cell in sample if not _is_list(cell))
        self._has_decimal_commas = False
        with suppress(ValueError):
            self._has_decimal_commas = self._number("1,500", "") == 1.5

    def __call__(self, cells: Sequence[str], blank: float | None, place: Callable[[int], str]) -> np.ndarray:
        """A number for each cell, or a row of them for cells like "[0.1, 0.2]"."""
        if not _is_list(cells[0]):
            return self._numbers(cells, blank, place, self._has_decimal_commas)
        text = "\n".join(cells)
        text = (_CALLS.sub(" ", text) if "(" in text else text).translate(_PUNCTUATION)
        rows = list(map(str.split, text.split("\n")))
        width = len(rows[0])
        for index, row in enumerate(rows):
            if len(row) != width or not row:
                raise ValueError(
                    f"{place(index)}: the cell has {len(row)} numbers; expected {width or 'some'}."
                )
        values = self._numbers(text.split(), None, lambda index: place(index // width), False)
        return values.reshape(len(cells), width)

    def _numbers(
        self, cells: Sequence[str], blank: float | None, place: Callable[[int], str], has_commas: bool
    ) -> np.ndarray:
        with suppress(ValueError):
            plain = "\n".join(cells).replace(".", "?").replace(",", ".").split("\n") if has_commas else cells
            values = np.fromiter(map(float, plain), float, len(cells))
            if np.isfinite(values).all():
                return values
        known: dict[str, float] = {}
        for cell in dict.fromkeys(cells):
            try:
                known[cell] = self._value(tidy(cell).strip(), blank)
            except ValueError as error:
                raise ValueError(f"{place(cells.index(cell))}: {error}.") from None
        return np.fromiter(map(known.__getitem__, cells), float, len(cells))

    def _value(self, cell: str, blank: float | None) -> float:
        if (value := _TRUTHS.get(cell.lower(), None if cell else blank)) is not None:
            return value
        # The reader of numbers sees no thousands behind a sign.
        is_signed = re.match(rf"[{_SIGNS}]\d", cell) is not None
        if (value := self._number(cell[is_signed:80], "value")) is None:
            raise ValueError(f"the value is missing ({cell!r})" if cell else "the cell is empty")
        return -value if is_signed and cell[0] != "+" else value


def _is_list(cell: str) -> bool:
    return "[" in cell or ("(" in cell and bool(re.search(r"\w\(|,\s|,\)", cell)))
