"""Which heading plays which role: as the user says, else as a known layout declares, else by its spelling."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache

from neat_rl_envs.corpora.tables.layouts import LAYOUTS, Layout

_MILLISECONDS = re.compile(r"[\W_]+(in[\W_]+)?(ms|msec)\W*$")

Named = Mapping[str, str | None]
"""The user's own choice of a heading for each role. None says that no column has the role."""


@dataclass(frozen=True)
class Schema:
    """A kind of table: each role's usual headings in order of preference, and the roles that it needs."""

    spellings: Mapping[str, str]
    is_enough: Callable[[Collection[str]], bool]
    needs: str


@dataclass
class Match:
    columns: dict[str, list[int]]
    """For a role, its column, or several that are joined."""
    guesses: dict[str, list[int]]
    """For each other role, the columns that are spelt like it."""
    layouts: list[Layout]
    reserved: set[int]
    """Columns whose meaning a layout declares, so that nothing is guessed about them."""


@cache
def plain(heading: str) -> str:
    """A heading's letters and digits in lower case, without a final "ms"."""
    return re.sub(r"[\W_]", "", _MILLISECONDS.sub("", heading.lower()))


def find(headings: list[str], wanted: str) -> list[int]:
    """The column with that heading, or those that "a+b" names; none unless all are there."""
    for names, choice in ((headings, wanted), (list(map(plain, headings)), plain(wanted))):
        if choice in names:
            return [names.index(choice)]
    parts = [find(headings, part) for part in wanted.split("+")] if "+" in wanted else []
    return [part[0] for part in parts] if all(parts) else []


def find_all(headings: list[str], choices: str) -> list[list[int]]:
    return [found for choice in choices.split() if (found := find(headings, choice))]


def match_headings(headings: list[str], schema: Schema, named: Named) -> Match:
    columns = {role: find(headings, heading) for role, heading in named.items() if heading}
    layouts = [layout for layout in LAYOUTS if find_all(headings, layout.marks)]
    reserved: set[int] = set()
    for layout in layouts:
        reserved.update(*find_all(headings, layout.ignored))
        for role, choices in layout.columns.items():
            taken = {i for found in columns.values() for i in found}
            free = [found for found in find_all(headings, choices) if taken.isdisjoint(found)]
            reserved.update(*free)
            if free and role in schema.spellings and role not in named:
                columns.setdefault(role, free[0])
    taken = reserved.union(*columns.values())
    names = ["" if i in taken else plain(heading) for i, heading in enumerate(headings)]
    guesses = {
        role: found
        for role, spellings in schema.spellings.items()
        if role not in named and role not in columns
        if (found := [names.index(spelling) for spelling in spellings.split() if spelling in names])
    }
    return Match(columns, guesses, layouts, reserved)


def is_known_heading_row(headings: list[str], schema: Schema, named: Named, separator: str) -> bool:
    match = match_headings(headings, schema, named)
    roles = {*match.columns, *match.guesses} | ({"text"} if "text" in map(plain, headings) else set())
    if not all(match.columns.values()) or not schema.is_enough(roles):
        return False
    if any(named.values()):
        return True
    # A line of prose may happen to mention words or frequency.
    known = {name for spellings in schema.spellings.values() for name in spellings.split()}
    n_known = sum(plain(heading) in known or i in match.reserved for i, heading in enumerate(headings))
    punctuated = headings[-1].endswith((".", "!", "?", ":", ","))
    if separator == " ":
        return not punctuated and (len(match.reserved) > 2 or n_known >= max(2, 0.6 * len(headings)))
    return n_known > 1 or not (punctuated or (separator == "," and any(h.count(" ") > 3 for h in headings)))


def could_be_headings(cells: list[str]) -> bool:
    """Names, and not numbers or sentences."""
    filled = list(filter(None, cells))
    names = [cell for cell in filled if re.search(r"[^\W\d_]", cell)]
    prose = [cell for cell in filled if cell.count(" ") > 4 or (" " in cell and cell[-1] in ".!?")]
    return 2 * len(names) > len(filled) and not prose
