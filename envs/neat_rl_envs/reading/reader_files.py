"""A reader in a JSON file: an exported policy, with the arguments of its environment."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from neat_rl_envs._files import replacing
from neat_rl_envs.reading.trained_reader import TrainedReader
from neat_rl_envs.reading.v2.constants import RANGES

MAX_BYTES = 20_000_000
# A stranger's file may set numbers and a language, and never name a file to open.
_ARGUMENTS = {*RANGES, "language", "line_width", "time_limit_ms"}


def save_reader(path: str | os.PathLike[str], reader: TrainedReader, env_kwargs: Mapping[str, Any]) -> None:
    with replacing(path, "w") as file:
        json.dump({"env_kwargs": None} | reader.exported | {"env_kwargs": dict(env_kwargs)}, file)


def load_reader(path: str | os.PathLike[str]) -> tuple[TrainedReader, dict[str, Any]]:
    """What ``neat-rl fit`` or ``neat-rl export`` saved: the reader, and the arguments of its environment."""
    path = Path(path).expanduser()
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is larger than a reader's limit of {MAX_BYTES // 10**6} MB")
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != "neat-rl-policy":
            raise ValueError("it is in another format")
        reader, env_kwargs = TrainedReader(saved), dict(saved.get("env_kwargs", {}))
        if strays := env_kwargs.keys() - _ARGUMENTS:
            raise ValueError(f"it may not set {min(strays)!r}")
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise ValueError(f"{path} is not a reader that `neat-rl fit` or `export` saved: {error}") from None
    return reader, env_kwargs
