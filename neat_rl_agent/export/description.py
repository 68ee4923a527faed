"""A policy as plain data. This is the JSON format, and the source of the other three.

It has these keys:

- `format` is `"neat-rl-policy"`, and `env_id` the environment's id or null. `version` is 1; or 2 with
  `cells`, 3 with `clip`, and 4 with `parts`, `stochastic` or `pictures`.
- `observation` has each part's `path` of keys, `shape` and `dtype`. A discrete part has each entry's number
  of `options` and first value (`starts`). A part that a `VecNormalize` clipped has `clip`, a low and a high
  for each entry.
- `pictures` has each picture's `path`, `shape` and `dtype`, and its encoder.
- `action` has `shape` and `dtype`; then `options` and `starts`, or `low`, `high` and whether it `rounds` to
  whole numbers. A Dict or Tuple has those for all its `parts` together. Each part has a `path`, and its
  `first` place among the discrete choices and then the numbers. `nesting` holds the parts' indices, in the
  space's own form.
- `stochastic` is null, or has a `centre` and a `range`. A spread is half of the action's range, times
  `exp(centre + range * output)`, with the output clipped to [-1, 1].
- `inputs` has each input's `name`, `offset` and `scale`.
- `nodes` has each node's `name`, `sources` and `weights`. The first `n_hidden` are hidden, and the rest are
  outputs.
- `action_masks` says whether it should choose only among the allowed options.
- `recurrent` says whether it has memory, and `cells` has each memory cell's `source`, `gates`, `once`,
  `decay` and `lag`.
- `afterstates` is null, or has the `gamma` with which to choose the greatest reward + γ V(successor).

To take one step:

1. Flatten the parts in row-major order, with discrete entries one-hot and others within any `clip`. If
   `recurrent`, append each value's change since the last step, which is 0 at first, and then each cell's
   value after this step's write. Append each picture's features.
2. Fill the slots `[inputs, 1, nodes, memory]`. An input is `(x - offset) * scale`. Memory holds the tanh of
   each node's sum at the last step, which is 0 at first.
3. For each node in order, sum `weights[c] * slots[sources[c]]`. Hidden nodes apply tanh.
4. Each discrete entry takes the first greatest of its `options` outputs, plus its start. A continuous entry
   maps its output from [-1, 1] to the range from `low` to `high`, and clips. Further outputs give a
   stochastic policy's spreads, and are otherwise ignored.

A picture's values lie in the order of its `layout`: channels before, height, width, channels after. To get
its features:

1. Order them by (y, x, channel). With `offsets` and `scales`, each becomes `(x - offset) * scale` for its
   channel. With `codes`, each becomes so many flags, for the values from `lowest + 1` up. The last flag also
   stands for any higher value.
2. Each of the `layers` `reads` and `gives` values of some (height, width, channels). It is a convolution
   without padding, with a `window`, `strides`, `biases`, and `weights` in the order (y, x, channel, filter).
3. After each layer, a sum `s` becomes `min(ceiling, max(s, leak * s))`.
"""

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
