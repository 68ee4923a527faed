"""Writing a champion as a policy that runs without this package."""

import json
import os
from pathlib import Path
from typing import Protocol

import numpy as np

from neat_rl_agent.export.c_source import c_source
from neat_rl_agent.export.description import Description, describe
from neat_rl_agent.export.onnx_graph import onnx_bytes
from neat_rl_agent.export.program import Program
from neat_rl_agent.export.python_source import python_source
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.rollout.policy import Policy
from neat_rl_envs._files import replacing

__all__ = ["export_model"]

_PRECISIONS = {
    ".c": ("float64", "float32", "int16"),
    ".onnx": ("float64", "float32"),
    ".py": ("float64",),
    ".json": ("float64",),
}


class _Model(Protocol):
    @property
    def champion(self) -> Genome: ...
    @property
    def policy(self) -> Policy: ...
    @property
    def env_id(self) -> str | None: ...
    @property
    def observation_names(self) -> list[str] | None: ...
    @property
    def action_names(self) -> list[str] | None: ...
    @property
    def uses_action_masks(self) -> bool: ...
    def _inputs_seen(self) -> np.ndarray | None: ...


def export_model(model: _Model, path: str | os.PathLike[str], precision: str | None = None) -> None:
    """Write a `NEATAgent`'s champion in the format that the suffix names: `.py`, `.c`, `.json` or `.onnx`.

    The result takes the environment's own observations and acts as `predict(deterministic=True)`.
    """
    path = Path(path).expanduser()
    suffix, policy = checked_format(path, precision), _described(model)
    if policy["afterstates"] and suffix in (".c", ".onnx"):
        raise ValueError(
            f"This policy chooses among afterstates, which {suffix} cannot hold. Export it as .py or .json."
        )
    if suffix == ".onnx":
        content = onnx_bytes(policy, precision)
    elif suffix == ".c":
        content = c_source(c_program(model, precision), path.stem).encode()
    elif suffix == ".py":
        content = python_source(policy).encode()
    else:
        content = (json.dumps(policy, indent=1, allow_nan=False) + "\n").encode()
    with replacing(path) as file:
        file.write(content)


def checked_format(path: Path, precision: str | None) -> str:
    """The suffix, if it names a format that has this precision."""
    suffix = path.suffix.lower()
    if suffix not in _PRECISIONS:
        raise ValueError(f"Cannot tell a format from {path.name!r}. End the name in .py, .c, .json or .onnx.")
    if precision is not None and not (isinstance(precision, str) and precision in _PRECISIONS[suffix]):
        choices = " or ".join(_PRECISIONS[suffix])
        hint = ". Export it as .c" if precision in _PRECISIONS[".c"] and suffix != ".c" else ""
        raise ValueError(f"The precision of {path.name} can be {choices}, not {precision!r:.40}{hint}.")
    return suffix


def c_program(model: _Model, precision: str | None) -> Program:
    return Program(_described(model), precision or "float64", model._inputs_seen())


def _described(model: _Model) -> Description:
    # The champion's own network: under a VecNormalize, `model.policy` would need that wrapper's statistics.
    network, interface = model.champion.network, model.policy.interface
    facts = model.env_id, model.observation_names, model.action_names, model.uses_action_masks
    return describe(network, interface, *facts, model.policy.input_bounds)
