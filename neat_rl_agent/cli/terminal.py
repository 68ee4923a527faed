"""Text on its way to a terminal or a pipe."""

import errno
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


def is_closed_pipe(error: Exception) -> bool:
    """Whether the reader of the output has gone. Windows reports that as an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        try:
            sys.stdout.flush()  # What could not be written is still waiting.
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def tolerate_any_encoding() -> None:
    """A pipe on Windows has a legacy code page, in which a name or a word may not be writable."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
