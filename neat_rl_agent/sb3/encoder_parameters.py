"""Encoders among the named tensors of `get_parameters`."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
import torch

from neat_rl_agent.policy.encoder import Architecture, Convolution, Encoder
from neat_rl_agent.policy.pictures import Picture

PREFIX = "encoder."


def arrays_of(encoders: Sequence[Encoder]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for number, encoder in enumerate(encoders):
        architecture = encoder.architecture
        own = {
            "convolutions": np.array([astuple(each) for each in architecture.convolutions]),
            "codes": np.array([architecture.lowest, architecture.n_codes]),
            "units": encoder.units,
            **{f"weights.{index}": matrix for index, matrix in enumerate(encoder.weights)},
        }
        arrays |= {f"{PREFIX}{number}.{name}": array for name, array in own.items()}
    return arrays


def encoders_from(tensors: Mapping[str, Any], pictures: Sequence[Picture]) -> tuple[Encoder, ...]:
    def array(number: int, name: str, dtype: torch.dtype = torch.float32) -> np.ndarray:
        if (key := f"{PREFIX}{number}.{name}") not in tensors:
            raise ValueError(f"{key} is missing")
        return torch.as_tensor(tensors[key], dtype=dtype).detach().cpu().numpy().copy()

    encoders = []
    for number, picture in enumerate(pictures if tensors else ()):
        rows, codes = (array(number, name, torch.int64) for name in ("convolutions", "codes"))
        if rows.shape[1:] != (5,) or codes.shape != (2,):
            raise ValueError("an encoder's convolutions or codes are malformed")
        architecture = Architecture(
            picture, tuple(Convolution(*row) for row in rows.tolist()), *codes.tolist()
        )
        weights = tuple(array(number, f"weights.{index}") for index in range(len(rows) + 1))
        encoders.append(Encoder(architecture, array(number, "units"), weights))
        encoders[-1].validate(picture)
    return tuple(encoders)
