"""Gymnasium spaces as JSON."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces


def space_to(space: spaces.Space, store: Callable[[np.ndarray], Any]) -> dict[str, Any]:
    if isinstance(space, spaces.Dict):
        return {"type": "Dict", "parts": [[key, space_to(part, store)] for key, part in space.items()]}
    if isinstance(space, spaces.Tuple):
        return {"type": "Tuple", "parts": [space_to(part, store) for part in space]}
    if isinstance(space, spaces.Box):
        return {"type": "Box", "low": store(space.low), "high": store(space.high)}
    if isinstance(space, spaces.Discrete):
        return {"type": "Discrete", "n": int(space.n), "start": int(space.start), "dtype": str(space.dtype)}
    if isinstance(space, spaces.MultiDiscrete):
        return {"type": "MultiDiscrete", "nvec": store(space.nvec), "start": store(space.start)}
    assert isinstance(space, spaces.MultiBinary)
    return {"type": "MultiBinary", "n": np.array(space.n).tolist()}


def space_from(data: dict[str, Any], fetch: Callable[[Any], np.ndarray]) -> spaces.Space:
    match data["type"]:
        case "Dict":  # From pairs, which keeps their order: it is the order of the network's inputs.
            return spaces.Dict([(key, space_from(part, fetch)) for key, part in data["parts"]])
        case "Tuple":
            return spaces.Tuple([space_from(part, fetch) for part in data["parts"]])
        case "Box":
            low, high = fetch(data["low"]), fetch(data["high"])
            return spaces.Box(low, high, dtype=low.dtype.type)
        case "Discrete":  # Older versions of Gymnasium have only int64, and no argument for it.
            dtype = {} if data["dtype"] == "int64" else {"dtype": data["dtype"]}
            return spaces.Discrete(data["n"], start=data["start"], **dtype)
        case "MultiDiscrete":
            nvec = fetch(data["nvec"])
            return spaces.MultiDiscrete(nvec, dtype=nvec.dtype.type, start=fetch(data["start"]))
        case "MultiBinary":
            return spaces.MultiBinary(data["n"])
    raise ValueError("a space is of an unknown type")
