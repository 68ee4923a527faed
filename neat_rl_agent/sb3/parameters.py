"""A genome as the named tensors of `get_parameters`, free of the numbering of any one run."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from neat_rl_agent.policy.cells import Cell, Memory
from neat_rl_agent.policy.genome import RECURRENT, SOURCE, TARGET, Genome, Topology
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.sb3.encoder_parameters import PREFIX, arrays_of, encoders_from
from neat_rl_agent.search import Search
from neat_rl_agent.search.estimate import Estimate
from neat_rl_agent.spaces.interface import Interface

_MEMORY = "memory_cells", "memory_gates"  # Only a genome that has cells has these.
_MEANINGS = {"action_scale": torch.float64, "input_keys": torch.int64, "input_bounds": torch.float64}


class MismatchError(ValueError, RuntimeError):
    """For tensors that are missing or unknown, SB3 lets torch's `RuntimeError` through."""


@dataclass(frozen=True, eq=False)
class PortableChampion:
    """A genome on its way to another agent, with what gives its inputs and outputs their meaning."""

    genome: Genome
    action_scale: float | None = None
    input_keys: np.ndarray | None = None
    input_bounds: np.ndarray | None = None

    def fitted_to(self, interface: Interface) -> "PortableChampion":
        """The same policy, with the parts of a Dict observation in that interface's order."""
        topology, scaling, bounds = self.genome.topology, self.genome.scaling, self.input_bounds
        size, order = interface.observations.size, interface.input_order(self.input_keys, topology.n_inputs)
        if bounds is not None and (bounds.shape != (2, size) or not (bounds[0] <= bounds[1]).all()):
            raise ValueError(f"That champion does not fit these spaces: it needs bounds for {size} inputs")
        if (np.diff(order) > 0).all():
            return self
        place, links, memory = np.argsort(order).tolist(), topology.links.copy(), scaling.memory
        is_input = links[:, SOURCE] < topology.n_inputs
        links[is_input, SOURCE] = np.take(place, links[is_input, SOURCE])
        if memory is not None:
            memory.validate(topology.n_inputs)
            memory = replace(memory, cells=tuple(_moved(cell, place) for cell in memory.cells))
        scaling = Scaling(scaling.offset[order], scaling.scale[order], memory, scaling.encoders)
        genome = Genome(replace(topology, links=links), self.genome.weights, scaling)
        bounds = None if bounds is None else bounds[:, order[:size]]
        return PortableChampion(genome, self.action_scale, interface.observations.keys, bounds)


def _moved(cell: Cell, place: list[int]) -> Cell:
    gates = tuple(replace(gate, input=place[gate.input]) for gate in cell.gates)
    return replace(cell, source=place[cell.source], gates=gates)


def parameters_of(champion: PortableChampion) -> dict[str, torch.Tensor]:
    """`links` has a row for each of `weights`: source node, target node, recurrent, enabled."""
    genome = champion.genome
    topology = genome.topology
    links = topology.links.copy()
    links[:, SOURCE : TARGET + 1] = np.searchsorted(topology.nodes, links[:, SOURCE : TARGET + 1])
    order = np.lexsort(links[:, [RECURRENT, SOURCE, TARGET]].T)
    arrays = {
        "links": links[order, SOURCE:],
        "weights": genome.weights[order],
        "hidden_depths": topology.depths,
        "input_offset": genome.scaling.offset,
        "input_scale": genome.scaling.scale,
    }
    if genome.scaling.memory and genome.scaling.memory.cells:
        arrays |= dict(zip(_MEMORY, genome.scaling.memory.arrays[:2], strict=True))
    arrays |= arrays_of(genome.scaling.encoders)
    arrays |= {name: np.array(value) for name in _MEANINGS if (value := getattr(champion, name)) is not None}
    return {name: torch.tensor(array) for name, array in arrays.items()}


def champion_from(
    parameters: Mapping[str, Any], current: PortableChampion, shape: Shape, exact_match: bool
) -> PortableChampion:
    """Without `exact_match`, what `parameters` lacks is taken from `current`."""
    own = parameters_of(PortableChampion(current.genome))
    given = parameters.get("policy", {})
    if parameters.keys() - {"policy"} or not isinstance(given, Mapping):
        raise ValueError(f"Expected the parameters of 'policy' alone, as a dict, but got {list(parameters)}")
    given = dict(given)
    action_scale, keys, bounds = (
        _array(given.pop(name), dtype) if name in given else None for name, dtype in _MEANINGS.items()
    )
    bounds = current.input_bounds if bounds is None and not exact_match else bounds
    own_cells, cells = ({name: each.pop(name) for name in _MEMORY if name in each} for each in (own, given))
    own_filters, filters = (
        {name: each.pop(name) for name in list(each) if shape.pictures and str(name).startswith(PREFIX)}
        for each in (own, given)
    )
    if exact_match and given.keys() != own.keys():
        raise MismatchError(
            f"The names of the parameters do not match: expected {list(own)}, got {list(given)}"
        )
    if unknown := [name for name in given if name not in own]:
        warnings.warn(f"Ignoring {unknown}: the policy's parameters are {list(own)}.", stacklevel=3)
    links, weights, depths, offset, scale = (
        _array(given.get(name, tensor), tensor.dtype) for name, tensor in own.items()
    )
    first = shape.n_inputs - shape.n_cells
    n_inputs = max(first, offset.size) if shape.n_cells else first  # Runs differ in their room for cells.
    try:
        memory = _memory_from(cells if exact_match else own_cells | cells, first, n_inputs)
        hidden = n_inputs + 1 + shape.n_outputs + np.arange(depths.size, dtype=np.int64)
        if links.ndim != 2 or len(np.unique(links[:, :3], axis=0)) < len(links):
            raise ValueError("links must be a matrix that names no connection twice")
        numbered = np.column_stack([np.arange(len(links), dtype=np.int64), links])
        topology = Topology(n_inputs, shape.n_outputs, hidden, depths, numbered)
        encoders = encoders_from(filters if exact_match else own_filters | filters, shape.pictures)
        genome = Genome(topology, weights, Scaling(offset, scale, memory, encoders))
        genome.validate(n_inputs, shape.n_outputs)
    except ValueError as error:
        raise ValueError(f"The parameters do not fit this agent: {error}") from None
    return PortableChampion(genome, None if action_scale is None else float(action_scale), keys, bounds)


def _array(tensor: Any, dtype: torch.dtype) -> np.ndarray:
    return torch.as_tensor(tensor, dtype=dtype).detach().cpu().numpy().copy()


def _memory_from(tensors: dict[str, Any], first: int, n_inputs: int) -> Memory | None:
    if not tensors:
        return Memory(first) if n_inputs > first else None
    if len(tensors) < len(_MEMORY):
        raise ValueError(f"{' and '.join(_MEMORY)} go together")
    cells, gates = (_array(tensors[name], torch.float64) for name in _MEMORY)
    return Memory.from_arrays(cells, gates, first)


def start_from(search: Search, genome: Genome, estimate: Estimate | None = None) -> None:
    try:
        search.start_from(genome, estimate)
    except ValueError as error:
        raise ValueError(f"That champion does not fit these spaces and settings: {error}") from None
