"""Arrays by name: a mapping, or an .npz file."""

import math
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib import format as npy

from neat_rl_agent.logs.arrays import as_arrays, row_number
from neat_rl_agent.logs.log import check_size
from neat_rl_agent.logs.names import by_role, columns_in_order
from neat_rl_envs.corpora.notes import some


def gathered(names: Sequence[str], read: Callable[[list[int]], dict[int, Any]]) -> dict[str, Any]:
    """The arrays by role. `read` gives those at some positions, so that no other is ever opened."""
    layout = {role: layout_of(role, members) for role, members in by_role(names).items()}
    for role in ("observations", "actions"):
        if role not in layout:
            raise ValueError(
                f"The log has no `{role}`. It has: {some(name[:40] for name in names) or 'nothing'}."
            )
    values = read([position for part in layout.values() for position in positions_in(part)])

    def assembled(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: assembled(each) for key, each in part.items()}
        if len(part) == 1:
            return values[part[0]]
        columns = [as_arrays(values[position], names[position], row_number) for position in part]
        for position, column in zip(part, columns, strict=True):
            if not isinstance(column, np.ndarray) or column.ndim > 2 or len(column) != len(columns[0]):
                raise ValueError(f"`{names[position]}` cannot stand in a table beside `{names[part[0]]}`.")
        return np.column_stack(columns)

    return {role: value for role, part in layout.items() if (value := assembled(part)) is not None}


def layout_of(role: str, members: list[tuple[int, str]]) -> Any:
    """The positions of a vector's columns, or a dict of such for names like "observations/goal"."""
    if not all(rest.startswith("/") for _, rest in members):
        return columns_in_order(role, members)
    parts: dict[str, list[tuple[int, str]]] = {}
    for position, rest in members:
        key = re.split(r"[/\[]", rest[1:])[0]
        parts.setdefault(key, []).append((position, rest[1 + len(key) :]))
    return {key: layout_of(f"{role}/{key}", part) for key, part in parts.items()}


def positions_in(layout: Any) -> list[int]:
    return (
        [each for part in layout.values() for each in positions_in(part)]
        if isinstance(layout, dict)
        else layout
    )


def steps_of_mapping(mapping: Any) -> dict[str, Any]:
    keys = [key for key in mapping.keys() if not isinstance(mapping, dict) or mapping[key] is not None]  # noqa: SIM118
    return gathered(list(map(str, keys)), lambda positions: {i: mapping[keys[i]] for i in positions})


def steps_of_npz(archive: zipfile.ZipFile) -> dict[str, Any]:
    members = [name for name in archive.namelist() if name.endswith(".npy")]

    def read(positions: list[int]) -> dict[int, Any]:
        sizes = [_declared_size(archive, members[position]) for position in positions]
        check_size(max(rows for rows, _ in sizes), sum(n_bytes for _, n_bytes in sizes))
        return {
            i: _opened(archive, members[i], lambda file: npy.read_array(file, allow_pickle=False))
            for i in positions
        }

    return gathered([name.removesuffix(".npy") for name in members], read)


def _declared_size(archive: zipfile.ZipFile, member: str) -> tuple[int, int]:
    """Rows and bytes, by the header alone."""

    def header(file: Any) -> Any:
        is_first_version = npy.read_magic(file) == (1, 0)
        return (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)

    shape, _, dtype = _opened(archive, member, header)
    if dtype.hasobject:
        raise ValueError(
            f"`{member.removesuffix('.npy')}` holds Python objects, which are never unpickled. Save numbers, "
            'with rows of one shape, and the parts of a dict under names like "observations/goal".'
        )
    item_bytes = 1 if dtype == np.uint8 and len(shape) > 2 else max(dtype.itemsize, 4)  # Once it is read.
    return (shape[0] if shape else 0), abs(math.prod(shape)) * item_bytes


def _opened(archive: zipfile.ZipFile, member: str, read: Callable[[Any], Any]) -> Any:
    try:
        with archive.open(member) as file:
            return read(file)
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"`{member.removesuffix('.npy')}` is damaged: {error}") from None
