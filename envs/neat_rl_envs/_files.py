"""The one way in which either package writes a file."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.7)


@contextmanager
def replacing(path: str | os.PathLike[str], mode: str = "wb") -> Iterator[IO[Any]]:
    """A new file that takes the place of `path` once the block ends well. Until then, `path` is untouched.

    With `mode="w"` it takes text, in UTF-8 and with line ends as given. Missing folders are made.
    An `OSError` keeps its kind, and names `path`.
    """
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    given = Path(path).expanduser()
    try:
        if given.exists() and not given.is_file():  # A pipe or a device is not replaced; a folder refuses.
            with given.open(mode, **text) as file:
                yield file
        else:
            with _beside(Path(os.path.realpath(given)), mode, text) as file:  # Through a link, not over it.
                yield file
    except OSError as error:
        if error.errno is None:
            raise OSError(f"Cannot write {given}: {error}") from error
        raise OSError(error.errno, f"Cannot write {given}: {error.strerror}") from error


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a Matplotlib figure in the format that the suffix names, or without one as PNG."""
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower() or "png")


@contextmanager
def _beside(path: Path, mode: str, text: dict[str, Any]) -> Iterator[IO[Any]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open(mode.replace("w", "x"), **text) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # There may be no old file, or no modes on this disk.
            shutil.copymode(path, partial)
        _replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(new: Path, old: Path) -> None:
    """Windows refuses while any process has either file open, as a virus scanner briefly does."""
    for pause in _RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(new, old)
        time.sleep(pause)
    return os.replace(new, old)
