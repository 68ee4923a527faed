"""An encoder as plain data, in which every layer is a convolution over (y, x, channel)."""

from typing import Any

import numpy as np

from neat_rl_agent.kernels.convolution import CEILING, LEAK
from neat_rl_agent.policy.encoder import Encoder


def describe_encoder(encoder: Encoder) -> dict[str, Any]:
    architecture, picture = encoder.architecture, encoder.architecture.picture
    windows = [((each.height, each.width), (each.down, each.across)) for each in architecture.convolutions]
    windows.append((architecture.maps[-1][:2], (1, 1)))
    positions = [each[:2] for each in architecture.maps[1:]] + [(1, 1)]
    layers = []
    for index, ((window, strides), matrix) in enumerate(zip(windows, encoder.weights, strict=True)):
        weights = matrix[:-1]
        if index == 0:
            weights = weights.reshape(-1, *window, matrix.shape[1]).transpose(1, 2, 0, 3)
        layers.append(
            {
                "reads": list(architecture.maps[index]),
                "window": list(window),
                "strides": list(strides),
                "gives": [*positions[index], matrix.shape[1]],
                "weights": _shortest(weights),
                "biases": _shortest(matrix[-1]),
            }
        )
    values = {"offsets": _shortest(encoder.units[0]), "scales": _shortest(encoder.units[1])}
    if architecture.n_codes:
        values = {"lowest": architecture.lowest, "codes": architecture.n_codes}  # type: ignore[dict-item]
    layout = [picture.before, picture.height, picture.width, picture.after]
    return {"layout": layout, **values, "leak": LEAK, "ceiling": CEILING, "layers": layers}


def n_features(picture: dict[str, Any]) -> int:
    return len(picture["layers"][-1]["biases"])


def _shortest(values: np.ndarray) -> list[float]:
    """With no more digits than single precision has."""
    return values.ravel().astype(str).astype(float).tolist()
