"""Text on its way to a terminal or a pipe."""

import shlex
import subprocess
import sys


def printable(text: object) -> str:
    """With escapes for whatever could move the cursor, end the line or turn the text around."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def quoted(argument: object) -> str:
    """As one argument of a command that is suggested to the user."""
    text = printable(argument)
    if sys.platform != "win32":
        return shlex.quote(text)
    plain = subprocess.list2cmdline([text])
    return f'"{plain}"' if plain == text and set(text) & set("&|<>^();,'") else plain


def tolerate_any_encoding() -> None:
    """A pipe on Windows has a legacy code page, in which a name or a word may not be writable."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
