"""Figures and tables as plain text."""

import math
from collections.abc import Sequence

from neat_rl_envs.analysis.measures import DURATIONS

_WHOLE = {*DURATIONS, "words_per_minute", "fixation_mean", "fixation_sd", "iovp"}


def figure(value: float, measure: str = "") -> str:
    """Milliseconds and rates are whole numbers, and the rest have two decimals."""
    return "-" if math.isnan(value) else f"{value:z.{0 if measure in _WHOLE else 2}f}"


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first ``left`` columns are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )
