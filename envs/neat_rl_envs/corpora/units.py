"""Frequency columns, in whatever unit they were written."""

import math
import re
from collections.abc import Callable
from functools import partial
from statistics import fmean, median

import numpy as np

from neat_rl_envs.corpora.language import SAMPLE, reference_frequencies
from neat_rl_envs.corpora.notes import Notes, column_option, option
from neat_rl_envs.corpora.tables.headings import plain
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.corpora.text import ONE_MILLION, bare

# From a value in each unit to a frequency per million.
UNITS: dict[str, Callable[[float], float]] = {
    "per_million": lambda value: value,
    "zipf": lambda value: 10 ** (value - 3),
    "log10": lambda value: 10**value,
    "ln": math.exp,
    "proportion": lambda value: value * ONE_MILLION,
}
# Mean distances from wordfreq in log10 units. Two frequency lists of one language differ by about 0.25.
CLOSE, PLAUSIBLE, CLEAR_LEAD = 0.45, 0.7, 0.15
FEWEST_WORDS, FEWEST_WITHOUT_WORDS = 3, 8
# No logarithm of a frequency exceeds this, and in running text some frequency per million always does.
LARGEST_LOGARITHM = 12
_SET_UNIT = (
    f"Set {option('frequency_unit')} to one of {', '.join(UNITS)}, or for counts to the size of their "
    f"corpus; or use wordfreq's frequencies with {column_option('frequency', '')}"
)

Unit = str | float


def checked_unit(unit: Unit) -> Unit:
    """A name from UNITS, or the number of words in the corpus that counts were taken from."""
    name = re.sub(r"[ -]", "_", str(unit).lower())
    if name in UNITS:
        return name
    try:
        if 1 <= (size := float(str(unit).replace(",", ""))) < math.inf:
            return size
    except ValueError:
        pass
    raise ValueError(f"frequency_unit must be one of {', '.join(UNITS)}, or a corpus size, not {unit!r}")


def read_frequencies(
    table: Table,
    rows: list[Row],
    words: dict[int, str],
    unit: Unit | None,
    language: str | None,
    notes: Notes,
) -> dict[int, float]:
    """Frequencies per million by line, from the first column whose unit is given or can be told."""
    usual = table.columns.pop("frequency", None)
    others = [] if "frequency" in table.named else table.unused_like("freq|zipf")
    candidates = [] if usual is None else [usual]
    candidates += [i for i in others if i != usual and table.is_numeric(i)]
    failures = {}
    for column in candidates:
        table.columns["frequency"] = column
        values = {row.line: v for row in rows if (v := table.number(row, "frequency")) is not None}
        if not values:
            del table.columns["frequency"]
            continue
        heading = table.heading("frequency")
        declared = {plain(name): each for layout in table.layouts for name, each in layout.units.items()}
        if unit is None and plain(heading) in declared:
            said, convert = declared[plain(heading)]
            notes.facts.append(f"Frequencies: {heading!r}, read as {said}")
            frequencies = {
                line: _per_million(value, convert, line, heading) for line, value in values.items()
            }
            _check_declared(frequencies, words, language, f"the column {heading!r} is not in {said}")
            return frequencies
        try:
            found = unit or _tell_unit(table, values, words, column == usual, language, notes)
        except ValueError as error:
            failures[column] = error
            del table.columns["frequency"]
            continue
        said = found if isinstance(found, str) else f"counts in {found:,.0f} words"
        notes.facts.append(f"Frequencies: {heading!r}, read as {said}")
        convert = UNITS[found] if isinstance(found, str) else partial(_from_count, size=found)
        return {line: _per_million(value, convert, line, heading) for line, value in values.items()}
    if usual in failures:
        raise failures[usual]
    if unit is not None:
        raise ValueError(
            f"frequency_unit is set, but no column has frequencies; {column_option('frequency')}"
        )
    for failure in failures.values():
        notes.warn(f"wordfreq's frequencies are used, because {failure}")
    return {}


def _from_count(count: float, size: float) -> float:
    return count * ONE_MILLION / size


def _per_million(value: float, convert: Callable[[float], float], line: int, heading: str) -> float:
    try:
        frequency = convert(value)
    except OverflowError:
        frequency = math.inf
    if not 0 <= frequency <= ONE_MILLION:
        raise ValueError(
            f"line {line}: a frequency per million must be 0 to a million, not {frequency:g} (in the column "
            f"{heading!r}). {_SET_UNIT}"
        )
    return frequency


def _beside_wordfreq(
    values: dict[int, float], words: dict[int, str], language: str | None
) -> tuple[dict[str, float], dict[str, float]]:
    """The column's value and wordfreq's frequency, by word."""
    by_word = {bare(words[line]): value for line, value in values.items() if value and words.get(line)}
    return by_word, reference_frequencies([word for word in by_word if word.isalpha()][:SAMPLE], language)


def _check_declared(
    values: dict[int, float], words: dict[int, str], language: str | None, fault: str
) -> None:
    by_word, reference = _beside_wordfreq(values, words, language)
    errors = [math.log10(by_word[word] / frequency) for word, frequency in reference.items()]
    if len(errors) >= FEWEST_WITHOUT_WORDS and abs(median(errors)) > 1:
        raise ValueError(f"{fault}, going by its words' usual frequencies. {_SET_UNIT}")


def _tell_unit(
    table: Table,
    values: dict[int, float],
    words: dict[int, str],
    usual: bool,
    language: str | None,
    notes: Notes,
) -> str:
    heading = table.heading("frequency")
    name = plain(heading)
    logged = bool(re.search("log|lg|^ln|ln$", name))
    if "zipf" in name:
        return "zipf"
    if re.search("million|fpm|pm$", name) and not logged:
        return "per_million"

    by_word, reference = _beside_wordfreq(values, words, language)
    given = [by_word[word] for word in reference]
    expected = [math.log10(frequency) for frequency in reference.values()]
    presumed = usual and not logged
    if len(reference) < FEWEST_WORDS:
        small = len(values) >= FEWEST_WITHOUT_WORDS and max(values.values()) < LARGEST_LOGARITHM
        if not presumed or (small and not any(words.values())):
            raise ValueError(f"the unit of the column {heading!r} cannot be told. {_SET_UNIT}")
        return "per_million"

    errors = {unit: _distance(given, expected, unit) for unit in UNITS}
    best, second = sorted(errors, key=errors.__getitem__)[:2]
    if presumed and errors["per_million"] < min(PLAUSIBLE, errors[best] + 2 * CLEAR_LEAD):
        return "per_million"
    if errors[best] < CLOSE and errors[second] > errors[best] + CLEAR_LEAD:
        notes.warn(
            f"the column {heading!r} was read as {best}, going by its values; "
            f"set {option('frequency_unit')} if that is wrong"
        )
        return best

    word = max(reference, key=reference.__getitem__)
    evidence = f"{word!r} has {by_word[word]:g}, and about {reference[word]:g} per million is usual"
    kind = _other_unit(given, expected)
    if kind or not presumed:
        raise ValueError(f"the column {heading!r} {kind or 'is in an unknown unit'}: {evidence}. {_SET_UNIT}")
    notes.warn(f"the column {heading!r} was read as per_million, though {evidence}. {_SET_UNIT}")
    return "per_million"


def _distance(given: list[float], expected: list[float], unit: str) -> float:
    """The mean distance without the worst fifth, which may be names, or words with two meanings."""
    try:
        errors = sorted(abs(math.log10(UNITS[unit](v)) - log) for v, log in zip(given, expected, strict=True))
    except (ValueError, OverflowError):
        return math.inf
    return fmean(errors[: len(errors) - len(errors) // 5])


def _other_unit(given: list[float], expected: list[float]) -> str | None:
    """What values are that follow the words' frequencies, but in none of the units."""
    if min(given) > 0:
        ratios = [math.log10(value) - log for value, log in zip(given, expected, strict=True)]
        if fmean(abs(ratio - median(ratios)) for ratio in ratios) < CLOSE < np.std(expected):
            return f"looks like counts in a corpus of about {10 ** median(ratios):.2g} million words"
    varied = len(given) > FEWEST_WORDS and np.ptp(given) and np.ptp(expected)
    if varied and max(given) < 2 * LARGEST_LOGARITHM and abs(np.corrcoef(given, expected)[0, 1]) > 0.8:
        return "looks logarithmic, in an unknown unit"
    return None
