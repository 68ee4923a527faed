"""A genome as the named tensors of `get_parameters`, free of the numbering of any one run."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from neat_rl_agent.neat.genome import RECURRENT, SOURCE, TARGET, Genome, Topology
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.scaling import Scaling
from neat_rl_agent.search import Search


class MismatchError(ValueError, RuntimeError):
    """For tensors that are missing or unknown, SB3 lets torch's `RuntimeError` through."""


def parameters_of(genome: Genome, action_scale: float | None = None) -> dict[str, torch.Tensor]:
    """`links` has a row for each of `weights`: source node, target node, recurrent, enabled."""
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
    if action_scale is not None:
        arrays["action_scale"] = np.array(action_scale)
    return {name: torch.tensor(array) for name, array in arrays.items()}


def genome_from(
    parameters: Mapping[str, Any], current: Genome, shape: Shape, exact_match: bool
) -> tuple[Genome, float | None]:
    """And any action scale. Without `exact_match`, what `parameters` lacks is taken from `current`."""
    own = parameters_of(current)
    given = parameters.get("policy", {})
    if parameters.keys() - {"policy"} or not isinstance(given, Mapping):
        raise ValueError(f"Expected the parameters of 'policy' alone, as a dict, but got {list(parameters)}")
    given = dict(given)
    action_scale = given.pop("action_scale", None)
    if exact_match and given.keys() != own.keys():
        raise MismatchError(
            f"The names of the parameters do not match: expected {list(own)}, got {list(given)}"
        )
    if unknown := [name for name in given if name not in own]:
        warnings.warn(f"Ignoring {unknown}: the policy's parameters are {list(own)}.", stacklevel=3)
    links, weights, depths, offset, scale = (
        torch.as_tensor(given.get(name, tensor), dtype=tensor.dtype).detach().cpu().numpy().copy()
        for name, tensor in own.items()
    )
    try:
        hidden = shape.n_inputs + 1 + shape.n_outputs + np.arange(depths.size, dtype=np.int64)
        if links.ndim != 2 or len(np.unique(links[:, :3], axis=0)) < len(links):
            raise ValueError("links must be a matrix that names no connection twice")
        numbered = np.column_stack([np.arange(len(links), dtype=np.int64), links])
        topology = Topology(shape.n_inputs, shape.n_outputs, hidden, depths, numbered)
        genome = Genome(topology, weights, Scaling(offset, scale))
        genome.validate(shape.n_inputs, shape.n_outputs)
    except ValueError as error:
        raise ValueError(f"The parameters do not fit this agent: {error}") from None
    return genome, None if action_scale is None else float(action_scale)


def start_from(search: Search, genome: Genome) -> None:
    try:
        search.start_from(genome)
    except ValueError as error:
        raise ValueError(f"That champion does not fit these spaces and settings: {error}") from None
