"""What a loader understood of a file, and what it had to guess or leave out."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

EXAMPLES = 5


@dataclass
class Notes:
    """``facts`` say how the file was read. ``warnings`` are guesses and omissions, for the user to check."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def emit(self, source: object) -> None:
        """Issue the warnings as Python's, from the line that called the loader."""
        for message in self.warnings:
            warnings.warn(f"{source}: {message}", stacklevel=3)

    def __str__(self) -> str:
        return "\n".join([*self.facts, *(f"Warning: {message}" for message in self.warnings)])


def option(name: str) -> str:
    """An option as both Python and the command line spell it."""
    return f"`{name}` (--{name.replace('_', '-')})"


def column_option(role: str, heading: str = "HEADING") -> str:
    return f"columns={{{role!r}: {heading or None!r}}} (--column {role}={heading})"


def some(things: Iterable[object]) -> str:
    """The first few distinct things."""
    distinct = list(dict.fromkeys(map(str, things)))
    return ", ".join(distinct[:EXAMPLES]) + (", ..." if len(distinct) > EXAMPLES else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Begin the message of a ValueError with a file's name, or a line's number."""
    try:
        yield
    except ValueError as error:
        prefix = f"line {place}: " if isinstance(place, int) else f"{place}: "
        raise ValueError(prefix + str(error).removeprefix(prefix)) from None
