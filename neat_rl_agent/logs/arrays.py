"""Nested arrays with a row for each step, checked against a space."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.spaces.codecs import leaves

Place = Callable[[int], str]
"""Says where a row is, for an error."""
_ROUNDING = 1e-4  # Of a Box's width: what a float32 or a printed number may pass a bound by.


def row_number(row: int) -> str:
    return f"row {row}"


def mapped(function: Callable[..., Any], nested: Any, *others: Any) -> Any:
    if isinstance(nested, dict):
        return {key: mapped(function, part, *(each[key] for each in others)) for key, part in nested.items()}
    if isinstance(nested, tuple):
        return tuple(mapped(function, *parts) for parts in zip(nested, *others, strict=True))
    return function(nested, *others)


def named_arrays(nested: Any, name: str = "") -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(nested, dict | tuple):
        for key, part in nested.items() if isinstance(nested, dict) else enumerate(nested):
            yield from named_arrays(part, f"{name}[{key!r}]")
    else:
        yield name, nested


def rows_of(nested: Any, rows: slice | np.ndarray) -> Any:
    return mapped(lambda array: array[rows], nested)


def as_arrays(value: Any, name: str, place: Place, space: spaces.Space | None = None) -> Any:
    """Arrays of finite numbers, from arrays, lists of rows, or dicts and tuples of those."""
    if isinstance(value, Mapping):
        if not value:
            raise ValueError(f"`{name}` is empty.")
        known = space.spaces if isinstance(space, spaces.Dict) else {}
        return {key: as_arrays(value[key], f"{name}[{key!r}]", place, known.get(key)) for key in value}
    if isinstance(value, tuple) and _holds_parts(value, space):
        parts = space.spaces if isinstance(space, spaces.Tuple) else [None] * len(value)
        return tuple(as_arrays(value[i], f"{name}[{i}]", place, part) for i, part in enumerate(parts))
    if not isinstance(value, list | tuple):
        value = np.asarray(value)
        if value.ndim == 0:
            raise ValueError(f"`{name}` must have a row for each step, and is {value.item()!r:.80}.")
    if isinstance(value, list | tuple) or value.dtype.hasobject:
        if len(value) and _is_nested_row(value[0], space):
            return as_arrays(_by_part(value, name, place), name, place, space)
        value = _stacked(list(value), name, place)
    if value.dtype.kind not in "biuf":
        raise ValueError(f"`{name}` holds {value.dtype} values from {place(0)} on, and must hold numbers.")
    if value.dtype.kind == "f":
        refuse(~np.isfinite(value), value, name, place, "is not a finite number")
    return value


def _holds_parts(value: tuple, space: spaces.Space | None) -> bool:
    """A tuple may also hold rows, as `zip(*steps)` leaves them."""
    if space is not None:
        return isinstance(space, spaces.Tuple) and len(value) == len(space)
    return any(isinstance(part, np.ndarray) and part.ndim and len(part) > len(value) for part in value[:1])


def _is_nested_row(row: Any, space: spaces.Space | None) -> bool:
    return isinstance(row, Mapping) or (isinstance(row, tuple) and isinstance(space, spaces.Tuple))


def _by_part(rows: Any, name: str, place: Place) -> Any:
    def keys(row: Any) -> Any:
        return row.keys() if isinstance(row, Mapping) else isinstance(row, tuple) and range(len(row))

    for index, row in enumerate(rows):
        if keys(row) != keys(rows[0]):
            raise ValueError(f"`{name}`, {place(index)}: its parts are not those of the first row.")
    parts = {key: [row[key] for row in rows] for key in keys(rows[0])}
    return parts if isinstance(rows[0], Mapping) else tuple(parts.values())


def _stacked(rows: list, name: str, place: Place) -> np.ndarray:
    def numbers(value: Any) -> np.ndarray | None:
        try:
            array = np.asarray(value)
        except ValueError:
            return None
        return array if array.dtype.kind in "biuf" else None

    if (whole := numbers(rows)) is not None:
        return whole
    for index, row in enumerate(rows):
        if (array := numbers(row)) is None:
            raise ValueError(f"`{name}`, {place(index)}: {row!r:.80} is not a number or an array of numbers.")
        if array.shape != np.shape(rows[0]):
            raise ValueError(
                f"`{name}`, {place(index)}: the shape is {array.shape}, "
                f"and that of the first row is {np.shape(rows[0])}."
            )
    raise ValueError(f"`{name}` is not an array of numbers.")


def refuse(is_bad: np.ndarray, values: np.ndarray, name: str, place: Place, fault: str) -> None:
    if is_bad.any():
        index = np.unravel_index(is_bad.argmax(), is_bad.shape)
        raise ValueError(f"`{name}`, {place(int(index[0]))}: {values[index]:g} {fault}.")


def in_space(nested: Any, space: spaces.Space, name: str, place: Place, keeps_bounds: bool = False) -> Any:
    """With the space's nesting, shapes and types. Observations often pass a Box's bounds, and may."""
    if isinstance(space, spaces.Dict):
        given = {str(key): part for key, part in nested.items()} if isinstance(nested, dict) else {}
        if missing := [key for key in space if str(key) not in given]:
            raise ValueError(f"`{name}` has no part {missing[0]!r}, which its space has.")
        return {
            key: in_space(given[str(key)], part, f"{name}[{key!r}]", place, keeps_bounds)
            for key, part in space.items()
        }
    if isinstance(space, spaces.Tuple):
        parts = zip(_tuple_parts(nested, space, name), space.spaces, strict=True)
        return tuple(in_space(*pair, f"{name}[{i}]", place, keeps_bounds) for i, pair in enumerate(parts))
    ((_, leaf),) = leaves(space)
    if not isinstance(nested, np.ndarray):
        raise ValueError(f"`{name}` has parts, and its space, {space}, has none.")
    values = with_shape(nested, leaf.shape, name, place)
    if leaf.dtype.kind != "f" and values.dtype.kind == "f":
        refuse(values % 1 != 0, values, name, place, f"is not a whole number, as {space} needs")
    if keeps_bounds or leaf.dtype.kind != "f":
        low, high = bounds_of(leaf)
        width = high - low
        slack = np.where(np.isfinite(width) & (leaf.dtype.kind == "f"), width, 0) * _ROUNDING
        refuse((values < low - slack) | (values > high + slack), values, name, place, f"is outside {space}")
        values = np.clip(values, low, high) if slack.any() else values
    with np.errstate(over="ignore"):
        typed = values.astype(leaf.dtype, copy=False)
    if typed is not values and leaf.dtype.kind == "f":
        refuse(np.isinf(typed), values, name, place, f"is too large for {leaf.dtype}")
    return typed


def with_shape(values: np.ndarray, shape: tuple[int, ...], name: str, place: Place) -> np.ndarray:
    """Rows may be flat, as a table's are, and may have spare axes of length one."""
    found, wanted = ([length for length in each if length != 1] for each in (values.shape[1:], shape))
    if found not in (wanted, [math.prod(shape)]):
        raise ValueError(
            f"`{name}`, {place(0)}: the shape is {values.shape[1:]}; expected {shape or 'one number'}."
        )
    return values.reshape(len(values), *shape)


def bounds_of(space: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(space, spaces.Box):
        return space.low.astype(float), space.high.astype(float)
    if isinstance(space, spaces.MultiBinary):
        return np.array(0), np.array(1)
    return space.start, space.start + (space.n if isinstance(space, spaces.Discrete) else space.nvec) - 1


def _tuple_parts(nested: Any, space: spaces.Tuple, name: str) -> list[Any]:
    """They may also be numbered, as in a file, or stand side by side in one matrix."""
    if isinstance(nested, dict) and set(map(str, nested)) == set(map(str, range(len(space)))):
        return [nested[key] for key in sorted(nested, key=int)]
    if isinstance(nested, tuple) and len(nested) == len(space):
        return list(nested)
    sizes = [sum(math.prod(leaf.shape) for _, leaf in leaves(part)) for part in space.spaces]
    if isinstance(nested, np.ndarray) and math.prod(nested.shape[1:]) == sum(sizes):
        return np.split(nested.reshape(len(nested), -1), np.cumsum(sizes)[:-1], axis=1)
    raise ValueError(f"`{name}` does not have the {len(space)} parts of its space, {space}.")
