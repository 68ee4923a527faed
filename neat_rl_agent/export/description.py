"""A policy as plain data. This is the JSON format, and the source of the other three."""

from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.export.encoders import describe_encoder
from neat_rl_agent.export.names import feature_names, input_names, output_names
from neat_rl_agent.policy.acting import LOG_SIGMA_CENTRE, LOG_SIGMA_RANGE
from neat_rl_agent.policy.encoder import Encoder
from neat_rl_agent.policy.network import Network
from neat_rl_agent.spaces.actions import ActionCodec
from neat_rl_agent.spaces.codecs import Field, Path
from neat_rl_agent.spaces.interface import Interface

Description = dict[str, Any]


def describe(
    network: Network,
    interface: Interface,
    env_id: str | None,
    observation_names: list[str] | None,
    action_names: list[str] | None,
    has_masks: bool = False,
    bounds: np.ndarray | None = None,
) -> Description:
    if not np.isfinite(np.concatenate([network.weights, network.offset, network.scale])).all():
        raise ValueError("The champion has weights that are NaN or infinite, and cannot be exported")
    encoders = network.encoders or tuple(map(Encoder.blank, interface.shape.pictures))
    network = replace(network, encoders=encoders).trimmed()
    inputs = input_names(interface, observation_names, network.cells) + feature_names(interface, network)
    nodes = [f"h{k + 1}" for k in range(network.n_hidden)] + output_names(interface, action_names)
    parts = [_part(field, bounds) for field in interface.observations.fields]
    is_stochastic = interface.shape.stochastic
    needs = [
        True,
        network.cells,
        any("clip" in part for part in parts),
        interface.actions.is_nested or is_stochastic or encoders,
    ]
    return {
        "format": "neat-rl-policy",
        # The oldest version whose readers can run it.
        "version": max(version for version, need in enumerate(needs, 1) if need),
        "env_id": env_id,
        "action_masks": has_masks,
        "recurrent": interface.recurrent,
        "afterstates": {"gamma": interface.gamma} if interface.afterstates else None,
        "stochastic": {"centre": LOG_SIGMA_CENTRE, "range": LOG_SIGMA_RANGE} if is_stochastic else None,
        "observation": parts,
        "pictures": [
            {
                "path": _plain(field.path),
                **_layout(field.space.shape, field.space.dtype),
                **describe_encoder(encoder),
            }
            for field, encoder in zip(interface.observations.pictures, network.encoders, strict=True)
        ],
        "action": _action(interface.actions),
        "inputs": [
            {"name": name, "offset": offset, "scale": scale}
            for name, offset, scale in zip(
                inputs, network.offset.tolist(), network.scale.tolist(), strict=True
            )
        ],
        "cells": [asdict(cell) | {"gates": list(map(asdict, cell.gates))} for cell in network.cells],
        "n_hidden": network.n_hidden,
        "nodes": [
            {"name": name, "sources": network.sources[a:b].tolist(), "weights": network.weights[a:b].tolist()}
            for name, (a, b) in zip(nodes, pairwise(network.starts), strict=True)
        ],
    }


def action_parts(action: Description) -> list[Description]:
    """The simple spaces in it, each with its place among the discrete choices and then the numbers."""
    return action.get("parts") or [action | {"path": [], "first": 0}]


def _plain(path: Path) -> list[Any]:
    return [key.item() if isinstance(key, np.generic) else key for key in path]


def _layout(shape: tuple[int, ...], dtype: np.dtype) -> Description:
    return {"shape": [int(side) for side in shape], "dtype": dtype.name}


def _part(field: Field, bounds: np.ndarray | None) -> Description:
    part = {"path": _plain(field.path), **_layout(field.space.shape, field.space.dtype)}
    if field.options is not None:
        part["options"], part["starts"] = (values.tolist() for values in field.options)
    elif bounds is not None and np.isfinite(ends := bounds[:, field.first : field.first + field.size]).all():
        part["clip"] = ends.T.tolist()
    return part


def _action(actions: ActionCodec) -> Description:
    action: Description = {}
    if actions.n_logits:
        action |= {"options": actions.branches.tolist(), "starts": actions.starts.tolist()}
    if actions.n_continuous:
        action |= {"low": actions.low.tolist(), "high": actions.high.tolist()}
    parts = [
        _layout(part.shape, part.dtype) | ({"rounds": part.rounds} if part.is_continuous else {})
        for part in actions.parts
    ]
    if not actions.is_nested:
        return parts[0] | action
    for described, part in zip(parts, actions.parts, strict=True):
        described |= {"path": _plain(part.path), "first": part.columns.start}
    return action | {
        "parts": parts,
        "nesting": _nesting(actions.space, [part.path for part in actions.parts]),
    }


def _nesting(space: Any, paths: list[Path], path: Path = ()) -> Any:
    """Dicts and lists, as the space has Dicts and Tuples, of places in `paths`."""
    if isinstance(space, spaces.Dict):
        return {_plain((key,))[0]: _nesting(part, paths, (*path, key)) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return [_nesting(part, paths, (*path, index)) for index, part in enumerate(space)]
    return paths.index(path)
