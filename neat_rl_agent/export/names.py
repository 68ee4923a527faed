"""What to call a network's inputs and nodes."""

import math
from collections.abc import Sequence

import numpy as np

from neat_rl_agent.policy.cells import Cell
from neat_rl_agent.policy.network import Network
from neat_rl_agent.policy.pictures import N_FEATURES
from neat_rl_agent.spaces.codecs import Path
from neat_rl_agent.spaces.interface import Interface


def _entries(stem: str, shape: tuple[int, ...]) -> list[str]:
    return [stem + "".join(f"[{i}]" for i in index) for index in np.ndindex(shape)]


def observation_counts(interface: Interface) -> set[int]:
    """How many names fit: one for each value of the observation, or for each value once one-hot."""
    codec = interface.observations
    return {sum(math.prod(field.space.shape) for field in codec.fields), codec.size}


def action_counts(interface: Interface) -> set[int]:
    """How many names fit: one for each value of the action, or for each option."""
    return {interface.shape.n_actions, interface.actions.n_outputs}


def input_names(interface: Interface, given: Sequence[str] | None, cells: Sequence[Cell] = ()) -> list[str]:
    """Names that do not fit the space, as under a wrapper that changes it, are passed over."""
    codec = interface.observations
    own = iter(given if given and len(given) in observation_counts(interface) else ())
    names = []
    for field in codec.fields:
        entries = [next(own, entry) for entry in _entries(_stem(field.path, "obs"), field.space.shape)]
        names += entries if field.options is None else _options(entries, *field.options)
    if given and len(given) == codec.size:
        names = list(given)
    changes = [f"change in {name}" for name in names if interface.recurrent]
    return [*names, *changes, *(_cell_name(cell, names) for cell in cells)]


def feature_names(interface: Interface, network: Network) -> list[str]:
    """Of the inputs that follow those."""
    counts = [encoder.n_features for encoder in network.encoders] or [N_FEATURES] * len(
        interface.shape.pictures
    )
    stems = [".".join(map(str, field.path)) for field in interface.observations.pictures]
    return [
        f"{stem} feature {k + 1}".lstrip() for stem, n in zip(stems, counts, strict=True) for k in range(n)
    ]


def _cell_name(cell: Cell, names: list[str]) -> str:
    name = names[cell.source]
    if cell.once:
        name = f"first {name}"
    elif cell.decay:
        name = f"sum of {name}" if cell.decay == 1 else f"{cell.decay:g}-trace of {name}"
    elif cell.gates:
        name = f"latest {name}"
    if cell.gates and all(gate.input != cell.source for gate in cell.gates):
        name += " at " + " or ".join(names[gate.input] for gate in cell.gates)
    return f"{name}, {cell.lag} back" if cell.lag else name


def output_names(interface: Interface, given: Sequence[str] | None) -> list[str]:
    if interface.afterstates:
        return ["value"]
    actions = interface.actions
    given = None if actions.is_nested else given  # Nothing says in which order they would be.
    if given and len(given) == actions.n_outputs:
        names = list(given)
    else:
        names = list(given) if given and len(given) in action_counts(interface) else []
        names = names or [
            name for part in actions.parts for name in _entries(_stem(part.path, "action"), part.shape)
        ]
        count = len(actions.branches)
        names[:count] = _options(names[:count], actions.branches, actions.starts)
    if interface.shape.stochastic:
        return names + [f"spread of {name}" for name in names[actions.n_logits :]]
    return names + ["value"] * (interface.shape.n_outputs - len(names))


def _stem(path: Path, whole: str) -> str:
    is_keyed = bool(path) and isinstance(path[0], str)
    return ".".join(map(str, path)) if is_keyed else whole + "".join(f"[{key}]" for key in path)


def _options(entries: list[str], sizes: np.ndarray, starts: np.ndarray) -> list[str]:
    return [
        f"{entry} = {start + option}"
        for entry, size, start in zip(entries, sizes.tolist(), starts.tolist(), strict=True)
        for option in range(size)
    ]
