"""Trees of dataclasses to JSON and pooled arrays, and back.

Reading is directed by the annotations of the class that the caller
expects. Nothing in a file names a class or a function.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from typing import Any, TypeVar, get_origin

import cattrs
import numpy as np
from gymnasium import spaces

from neat_rl_agent.learners.protocol import Learner
from neat_rl_agent.learners.registry import LEARNERS
from neat_rl_agent.policy.encoder import Encoder
from neat_rl_agent.policy.genome import Genome, Topology
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.search import Search
from neat_rl_agent.search.history import Snapshot
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.parts.registry import PARTS
from neat_rl_agent.search.state import SharedState
from neat_rl_agent.storage.archive import DTYPES, Pools
from neat_rl_agent.storage.schema import SchedulerSection, saved_fields, scheduler_version
from neat_rl_agent.storage.spaces import space_from, space_to

T = TypeVar("T")

# Immutable and widely shared, so each is stored once. A table refers only to those before it.
_TABLES: dict[str, type] = {
    "encoders": Encoder,
    "scalings": Scaling,
    "topologies": Topology,
    "genomes": Genome,
}


def _is_array(annotation: Any) -> bool:
    return np.ndarray in (annotation, get_origin(annotation))


def _writer(converter: cattrs.Converter, cls: type) -> Callable[[Any], dict[str, Any]]:
    saved = saved_fields(cls).items()
    return lambda value: {name: converter.unstructure(getattr(value, name), kind) for name, kind in saved}


def _reader(converter: cattrs.Converter, cls: type) -> Callable[[Any, Any], Any]:
    """A key that is missing raises `KeyError`, even where the field has a default."""
    saved = saved_fields(cls).items()
    return lambda data, _: cls(**{name: converter.structure(data[name], kind) for name, kind in saved})


def _register_kinds(converter: cattrs.Converter, protocol: Any, kinds: Mapping[str, type]) -> None:
    """Any class of those listed is saved with its name in the list."""
    names = {kind: name for name, kind in kinds.items()}
    converter.register_unstructure_hook_func(
        lambda annotation: annotation is protocol,
        lambda value: {"kind": names[type(value)], **_writer(converter, type(value))(value)},
    )
    converter.register_structure_hook_func(
        lambda annotation: annotation is protocol,
        lambda data, _: _reader(converter, kinds[data["kind"]])(data, _),
    )


def _register_search(converter: cattrs.Converter) -> None:
    def write(search: Search) -> dict[str, Any]:
        section = SchedulerSection(
            search.shared.champion.race, search.parts, search.scheduler, search.detector
        )
        return {
            "shared": converter.unstructure(search.shared),
            # Where programs that were written for earlier formats look for the champion.
            "commons": {"champion": converter.unstructure(search.shared.champion.genome)},
            "snapshots": converter.unstructure(search.snapshots, list[Snapshot]),
            "scheduler": {"version": scheduler_version(), "state": converter.unstructure(section)},
        }

    def read(data: Any, _: Any) -> Search:
        shared = converter.structure(data["shared"], SharedState)
        snapshots = converter.structure(data["snapshots"], list[Snapshot])
        if data["scheduler"]["version"] != scheduler_version():
            return Search(shared, snapshots)
        section = converter.structure(data["scheduler"]["state"], SchedulerSection)
        shared.champion.race = section.race
        return Search(shared, snapshots, section.parts, section.scheduler, section.detector)

    _register_kinds(converter, Learner, LEARNERS)
    _register_kinds(converter, Part, {part.name: part for part in PARTS})
    converter.register_unstructure_hook_func(lambda annotation: annotation is Search, write)
    converter.register_structure_hook_func(lambda annotation: annotation is Search, read)


def encode(value: Any) -> tuple[dict[str, Any], Pools]:
    converter = cattrs.Converter(unstruct_collection_overrides={set: sorted})
    parts: dict[str, list[np.ndarray]] = {}
    sizes: dict[str, int] = {}

    def pooled(array: np.ndarray) -> list[Any]:
        dtype = array.dtype.name
        if dtype not in DTYPES:
            raise ValueError(f"Arrays of {dtype} cannot be saved")
        start = sizes.get(dtype, 0)
        parts.setdefault(dtype, []).append(array.ravel())
        sizes[dtype] = start + array.size
        return [dtype, start, list(array.shape)]

    converter.register_unstructure_hook_factory(is_dataclass, lambda cls: _writer(converter, cls))
    converter.register_unstructure_hook_func(_is_array, pooled)
    converter.register_unstructure_hook(np.random.Generator, lambda rng: rng.bit_generator.state)
    converter.register_unstructure_hook(spaces.Space, lambda space: space_to(space, pooled))
    for plain in (bool, int, float):  # A numpy scalar may stand where these are declared.
        converter.register_unstructure_hook(plain, lambda x: x.item() if isinstance(x, np.generic) else x)
    _register_search(converter)
    content: dict[str, Any] = {name: [] for name in _TABLES}
    for name, cls in _TABLES.items():
        converter.register_unstructure_hook(cls, _tabled(_writer(converter, cls), content[name]))
    content["root"] = converter.unstructure(value)
    return content, {dtype: np.concatenate(arrays) for dtype, arrays in parts.items()}


def _tabled(unstructure: Callable[[Any], Any], table: list[Any]) -> Callable[[Any], int]:
    places: dict[Any, int] = {}  # These classes hash by identity.

    def place_of(value: Any) -> int:
        if value not in places:
            places[value] = len(table)
            table.append(unstructure(value))
        return places[value]

    return place_of


def decode(content: dict[str, Any], pools: Pools, cls: type[T]) -> T:
    converter = cattrs.Converter(detailed_validation=False)
    unclaimed = {dtype: len(pool) for dtype, pool in pools.items()}

    def array_at(reference: Any, _: Any = None) -> np.ndarray:
        dtype, start, shape = reference
        if not all(type(number) is int and number >= 0 for number in (start, *shape)):
            raise ValueError("an array's place is malformed")
        size = math.prod(shape)
        unclaimed[dtype] -= size  # So that a small file cannot unfold into a huge model.
        if unclaimed[dtype] < 0:
            raise ValueError("the arrays are larger than their data")
        return pools[dtype][start : start + size].astype(dtype).reshape(shape)

    converter.register_structure_hook_factory(is_dataclass, lambda cls: _reader(converter, cls))
    converter.register_structure_hook_func(_is_array, array_at)
    converter.register_structure_hook(np.random.Generator, _generator)
    converter.register_structure_hook(spaces.Space, lambda data, _: space_from(data, array_at))
    _register_search(converter)
    for name, shared in _TABLES.items():
        structure = _reader(converter, shared)
        table = [structure(row, shared) for row in content[name]]
        converter.register_structure_hook(shared, lambda place, _, table=table: table[place])  # type: ignore[misc]
    return converter.structure(content["root"], cls)


def _generator(state: Any, _: Any) -> np.random.Generator:
    bits = np.random.PCG64(0)
    bits.state = state
    return np.random.Generator(bits)
