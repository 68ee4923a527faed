"""A policy as plain data. This is the JSON format, and the source of the other three."""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from neat_rl_agent.export.names import input_names, output_names
from neat_rl_agent.policy.network import Network
from neat_rl_agent.spaces.codecs import ActionCodec, Field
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
    network = network.trimmed()
    inputs = input_names(interface, observation_names, network.cells)
    nodes = [f"h{k + 1}" for k in range(network.n_hidden)] + output_names(interface, action_names)
    parts = [_part(field, bounds) for field in interface.observations.fields]
    return {
        "format": "neat-rl-policy",
        # The oldest version whose readers can run it.
        "version": 3 if any("clip" in part for part in parts) else 2 if network.cells else 1,
        "env_id": env_id,
        "action_masks": has_masks,
        "recurrent": interface.recurrent,
        "afterstates": {"gamma": interface.gamma} if interface.afterstates else None,
        "observation": parts,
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


def _layout(shape: tuple[int, ...], dtype: np.dtype) -> Description:
    return {"shape": [int(side) for side in shape], "dtype": dtype.name}


def _part(field: Field, bounds: np.ndarray | None) -> Description:
    path = [key.item() if isinstance(key, np.generic) else key for key in field.path]
    part = {"path": path, **_layout(field.space.shape, field.space.dtype)}
    if field.options is not None:
        part["options"], part["starts"] = (values.tolist() for values in field.options)
    elif bounds is not None and np.isfinite(ends := bounds[:, field.first : field.first + field.size]).all():
        part["clip"] = ends.T.tolist()
    return part


def _action(actions: ActionCodec) -> Description:
    layout = _layout(actions.shape, actions.dtype)
    if actions.n_continuous:
        return layout | {"low": actions.low.tolist(), "high": actions.high.tolist(), "rounds": actions.rounds}
    return layout | {"options": actions.branches.tolist(), "starts": actions.starts.tolist()}
