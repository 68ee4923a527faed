"""Writing a champion as a policy that runs without this package."""

import json
import os
from pathlib import Path
from typing import Protocol

from neat_rl_agent.export.c_source import c_source
from neat_rl_agent.export.description import Description, describe
from neat_rl_agent.export.onnx_graph import onnx_bytes
from neat_rl_agent.export.python_source import python_source
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.rollout.policy import Policy
from neat_rl_envs._files import replacing

__all__ = ["export_model"]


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


def export_model(model: _Model, path: str | os.PathLike[str]) -> None:
    """Write a `NEATAgent`'s champion in the format that the suffix names: `.py`, `.c`, `.json` or `.onnx`.

    The result takes the environment's own observations and acts as `predict(deterministic=True)`.
    """
    # The champion's own network: under a VecNormalize, `model.policy` would need that wrapper's statistics.
    network, interface = model.champion.network, model.policy.interface
    facts = model.env_id, model.observation_names, model.action_names, model.uses_action_masks
    write_policy(describe(network, interface, *facts, model.policy.input_bounds), path)


def write_policy(policy: Description, path: str | os.PathLike[str]) -> None:
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in (".py", ".c", ".json", ".onnx"):
        raise ValueError(f"Cannot tell a format from {path.name!r}. End the name in .py, .c, .json or .onnx.")
    if policy["afterstates"] and suffix in (".c", ".onnx"):
        raise ValueError(
            f"This policy chooses among afterstates, which {suffix} cannot hold. Export it as .py or .json."
        )
    if suffix == ".onnx":
        content = onnx_bytes(policy)
    elif suffix == ".c":
        content = c_source(policy, path.stem).encode()
    elif suffix == ".py":
        content = python_source(policy).encode()
    else:
        content = (json.dumps(policy, indent=1, allow_nan=False) + "\n").encode()
    with replacing(path) as file:
        file.write(content)
