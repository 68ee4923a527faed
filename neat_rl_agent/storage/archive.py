"""The zip itself: atomic writes, and reads that trust nothing."""

import io
import json
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from neat_rl_agent.version import __version__
from neat_rl_envs._files import replacing

FORMAT_VERSION = 3
MAX_JSON_BYTES = 64_000_000
MAX_BYTES = 2_000_000_000
DTYPES = ("bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
DTYPES += ("float16", "float32", "float64")  # type: ignore[assignment]

_FORMAT = "neat-rl-agent"
_HEADER, _CONTENT = "format.json", "content.json"
_SUFFIXES = {"model": ".zip", "replay buffer": ".replay"}
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OverflowError)

Location = str | os.PathLike[str] | IO[bytes] | io.BufferedIOBase
Pools = dict[str, np.ndarray]


class BadFileError(ValueError):
    """A file that cannot be loaded."""


class TooLargeError(OSError, ValueError):
    """Past the format's own limit, which stops a save as a full disk does."""


def path_to_write(path: str | os.PathLike[str], kind: str = "model") -> Path:
    """As in SB3, a suffix is added only to a path that has none."""
    path = Path(path).expanduser()
    return path if path.suffix else path.with_name(path.name + _SUFFIXES[kind])


def path_to_read(path: str | os.PathLike[str], kind: str = "model") -> Path:
    path = Path(path).expanduser()
    for candidate in (path, Path(f"{path}{_SUFFIXES[kind]}")):
        if candidate.is_file():
            return candidate
    raise FileNotFoundError(f"There is no saved {kind} at {path}")


def name_of(location: Location) -> str:
    return str(location) if isinstance(location, str | os.PathLike) else "The file"


def write_archive(location: Location, kind: str, content: Any, pools: Pools) -> None:
    header = {"format": _FORMAT, "kind": kind, "version": FORMAT_VERSION, "written_by": __version__}
    members: dict[str, Any] = {
        _HEADER: json.dumps(header).encode(),
        _CONTENT: json.dumps(content, separators=(",", ":")).encode(),
    }
    for dtype, pool in pools.items():
        buffer = io.BytesIO()
        np.save(buffer, pool, allow_pickle=False)
        members[f"{dtype}.npy"] = buffer.getbuffer()
    if len(members[_CONTENT]) > MAX_JSON_BYTES or sum(map(len, members.values())) > MAX_BYTES:
        raise TooLargeError(f"This {kind} is too large to be loaded again. Use a smaller population_size.")
    if isinstance(location, str | os.PathLike):
        with replacing(path_to_write(location, kind)) as file:
            _write_members(file, members)
    else:
        _write_members(location, members)


@contextmanager
def as_checkpoint(is_checkpoint: bool = True) -> Iterator[None]:
    """A run is worth more than any one of its checkpoints."""
    try:
        yield
    except OSError as error:
        if not is_checkpoint:
            raise
        warnings.warn(
            f"A checkpoint could not be saved ({error}). The last good file is kept, and training goes on.",
            stacklevel=4,
        )


def _write_members(file: Any, members: dict[str, bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            # A bare ZipInfo has a fixed date, so that equal models make equal files.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)


def read_archive(location: Location, kind: str) -> tuple[int, Any, Pools]:
    """The file's format version, its content and its arrays."""
    name = name_of(location)
    if isinstance(location, str | os.PathLike):
        with path_to_read(location, kind).open("rb") as file:
            return _read(file, kind, name)
    if isinstance(location, io.TextIOBase) or not hasattr(location, "read"):
        raise TypeError(f"Expected a path or a file opened in binary mode, not {type(location).__name__}")
    return _read(location if location.seekable() else io.BytesIO(location.read(MAX_BYTES + 1)), kind, name)


def _read(file: Any, kind: str, name: str) -> tuple[int, Any, Pools]:
    too_large = BadFileError(
        f"{name} is too large for a saved {kind}: the limits are {MAX_BYTES // 10**6:,} MB unpacked, "
        f"{MAX_JSON_BYTES // 10**6} MB of it JSON"
    )
    if file.seek(0, os.SEEK_END) > MAX_BYTES:
        raise too_large
    file.seek(0)
    begins_as_zip = file.read(2) == b"PK"
    try:
        with zipfile.ZipFile(file) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            _check_origin(sizes, name)
            json_bytes = max(sizes[_HEADER], sizes.get(_CONTENT, 0))
            if sum(sizes.values()) > MAX_BYTES or json_bytes > MAX_JSON_BYTES:
                raise too_large
            header = json.loads(_member(archive, _HEADER))
            _check_header(header, kind, name)
            pools = {dtype: _pool(archive, dtype) for dtype in DTYPES if f"{dtype}.npy" in sizes}
            return header["version"], json.loads(_member(archive, _CONTENT)), pools
    except BadFileError:
        raise
    except (*_ZIP_ERRORS, ValueError, KeyError, OSError) as error:
        if not begins_as_zip:
            raise BadFileError(f"{name} is not a saved NEATAgent {kind}: it is not a zip file") from error
        raise BadFileError(f"{name} is truncated or damaged: {error}") from error


def _check_origin(members: dict[str, int], name: str) -> None:
    if "_stable_baselines3_version" in members:
        raise BadFileError(
            f"{name} was saved by another SB3 algorithm, such as PPO. Load it with that class."
        )
    if _HEADER not in members:
        raise BadFileError(f"{name} was not saved by NEATAgent: it has no {_HEADER}")


def _check_header(header: Any, kind: str, name: str) -> None:
    if (
        not isinstance(header, dict)
        or header.get("format") != _FORMAT
        or type(header.get("version")) is not int
        or header["version"] < 1
    ):
        raise BadFileError(f"{name} was not saved by NEATAgent")
    if header["version"] > FORMAT_VERSION:
        raise BadFileError(
            f"{name} has format version {header['version']}, which is newer than the {FORMAT_VERSION} that "
            f"neat-rl-agent {__version__} reads. Upgrade neat-rl-agent."
        )
    if header.get("kind") != kind:
        raise BadFileError(f"{name} holds a {header.get('kind')!r:.40}, not a {kind}")


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed in an unsupported way")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)  # Asking for no more than was declared bounds the unpacking.


def _pool(archive: zipfile.ZipFile, dtype: str) -> np.ndarray:
    """Not by `np.load`, which would allocate whatever the header claims."""
    data = _member(archive, f"{dtype}.npy")
    file = io.BytesIO(data)
    np.lib.format.read_magic(file)
    shape, _, found = np.lib.format.read_array_header_1_0(file)
    if found.name != dtype or shape != ((len(data) - file.tell()) / found.itemsize,):
        raise ValueError(f"{dtype}.npy is not a vector of {dtype}")
    return np.frombuffer(data, found, offset=file.tell())
