"""People's measures in a table with a row for each word, averaged over readers or not."""

from statistics import fmean, median

from neat_rl_envs.analysis.measures import DURATIONS, PROBABILITIES
from neat_rl_envs.corpora.notes import Notes, column_option, located
from neat_rl_envs.corpora.tables.table import Row, Table

# In order of preference, as in roles.py.
SPELLINGS = {
    "first_fixation": "firstfixation firstfixationduration firstfixduration firstfixdur firstfix ffd ff "
    "meanffd firstfixationtime",
    "single_fixation": "singlefixation singlefixationduration singlefixdur singlefix sfd meansfd",
    "gaze": "gaze gazeduration gazedur gd meangaze meangd firstpass firstpasstime firstpassduration "
    "firstpassreadingtime fprt rtfirstpass",
    "go_past": "gopast gopasttime gopastduration gpt gp regressionpath regressionpathduration rpd rpdinc "
    "rtgopast",
    "total_time": "totaltime totalreadingtime totalduration totalfixationtime trt tt tft tvt dwelltime dur",
    "skipped": "skipped skip skiprate skipping skippingrate pskip skipprob skipprobability "
    "skippingprobability skippercent",
    "refixated": "refixated refix refixation refixationrate prefix refixationprobability",
    "regression_out": "regressionout regout fpreg",
    "regression_in": "regressionin regin",
    "landing_position": "landingposition landing ilp",
}
FIRST_PASS = {*SPELLINGS} - {"total_time", "skipped", "regression_in"}
_FLAGS = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}
# No typical fixation is as short as this in ms, or as long in seconds.
LONGEST_IN_SECONDS = 10


def read_durations(table: Table, role: str, notes: Notes) -> dict[int, float]:
    """Durations in ms by line. A duration of 0 says that there was no fixation."""
    values = {row.line: value for row in table.rows if (value := table.number(row, role))}
    for line, value in values.items():
        if value < 0:
            raise ValueError(
                f"line {line}: a duration cannot be {value:g} (in the column {table.heading(role)!r}); "
                "leave a missing one empty"
            )
    if values and median(values.values()) < LONGEST_IN_SECONDS:
        if median(values.values()) > 2:
            raise ValueError(
                f"the column {table.heading(role)!r} is too small for ms and too large for seconds; undo any "
                f"logarithm, or leave it out with {column_option(role, '')}"
            )
        notes.warn(f"the column {table.heading(role)!r} was read as seconds")
        return {line: 1000 * value for line, value in values.items()}
    return values


def read_measures(table: Table, notes: Notes) -> dict[str, dict[int, float]]:
    """Each measure that the table has, by line."""
    found = {}
    for role in (role for role in SPELLINGS if role in table):
        if role in DURATIONS:
            found[role] = read_durations(table, role, notes)
        elif role in PROBABILITIES:
            found[role] = _read_probabilities(table, role, notes)
        else:
            found[role] = {row.line: v for row in table.rows if (v := table.number(row, role)) is not None}
    first_pass = found.get("gaze") or found.get("first_fixation")
    # If every row has a total time, then words that were never fixated have no row.
    lists_all = max(len(found.get("total_time", ())), len(first_pass or ())) < len(table.rows)
    if "reader" in table and "skipped" not in found and first_pass and lists_all:
        notes.warn("no column says which words were skipped, so those with no first-pass duration count")
        found["skipped"] = {row.line: float(row.line not in first_pass) for row in table.rows}
    skipped = {line for line, value in found.get("skipped", {}).items() if value == 1}
    if "regression_in" in found:  # reports leave it empty for a word that was never fixated
        never_fixated = skipped.difference(*(found.get(role, ()) for role in DURATIONS))
        found["regression_in"] = dict.fromkeys(never_fixated, 0.0) | found["regression_in"]
    # Eye trackers' reports give a "first" fixation to a word that was skipped and then returned to.
    for role in FIRST_PASS & found.keys():
        found[role] = {line: value for line, value in found[role].items() if line not in skipped}
    return found


def word_means(measures: dict[str, dict[int, float]], rows: list[Row]) -> dict[str, float]:
    values = {role: [by[row.line] for row in rows if row.line in by] for role, by in measures.items()}
    return {role: fmean(each) for role, each in values.items() if each}


def _read_probabilities(table: Table, role: str, notes: Notes) -> dict[int, float]:
    values = {}
    for row in table.rows:
        cell = table.cell(row, role).lower()
        if (value := _FLAGS[cell] if cell in _FLAGS else table.number(row, role)) is not None:
            values[row.line] = value
    scale = 1
    if 2 * sum(value > 1 for value in values.values()) > sum(value > 0 for value in values.values()):
        notes.warn(f"the column {table.heading(role)!r} was read as percentages")
        scale = 100
    for line, value in values.items():
        if not 0 <= value <= scale:
            with located(line):
                raise ValueError(f"{table.heading(role)!r} must be from 0 to {scale}, not {value:g}")
    return {line: value / scale for line, value in values.items()}
