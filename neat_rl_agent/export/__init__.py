"""Writing a champion as a policy that runs without this package."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from neat_rl_agent.export.c_source import c_source
from neat_rl_agent.export.description import describe
from neat_rl_agent.export.onnx_graph import onnx_bytes
from neat_rl_agent.export.python_source import python_source

if TYPE_CHECKING:
    from neat_rl_agent.agent import NEATAgent

__all__ = ["export_model"]


def export_model(model: "NEATAgent", path: str | os.PathLike[str]) -> None:
    """Write the champion in the format that the suffix names: `.py`, `.c`, `.json` or `.onnx`.

    The result takes the environment's own observations and acts as `predict(deterministic=True)`.
    """
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in (".py", ".c", ".json", ".onnx"):
        raise ValueError(f"Cannot tell a format from {path.name!r}. End the name in .py, .c, .json or .onnx.")
    policy = describe(model)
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
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
