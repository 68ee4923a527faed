"""An encoder in ONNX. It is in single precision, which is all that runtimes have for a convolution."""

from typing import Any

import numpy as np

from neat_rl_agent.export.description import Description
from neat_rl_agent.export.encoders import n_features


def features(graph: Any, picture: Description) -> str:
    def single(values: Any, *shape: int) -> str:
        return graph.numbers(np.reshape(values, shape), np.float32)

    name = ".".join(map(str, ["observation", *picture["path"]]))
    before, height, width, after = picture["layout"]
    values = graph.cast(graph.input(name, picture["dtype"], picture["shape"]), np.float32)
    values = graph.op("Transpose", graph.reshaped(values, picture["layout"]), perm=[0, 1, 4, 2, 3])
    values = graph.reshaped(values, [before * after, 1, height, width])
    if "codes" in picture:
        codes = picture["lowest"] + 1 + np.arange(picture["codes"])
        values = graph.op("Equal", graph.op("Min", values, single(codes[-1])), single(codes, -1, 1, 1))
    else:
        values = graph.op("Sub", values, single(picture["offsets"], -1, 1, 1, 1))
        values = graph.op("Mul", values, single(picture["scales"], -1, 1, 1, 1))
    values = graph.reshaped(graph.cast(values, np.float32), [picture["layers"][0]["reads"][2], height, width])
    for layer in picture["layers"]:
        weights = np.reshape(layer["weights"], (*layer["window"], -1, len(layer["biases"]))).transpose(
            3, 2, 0, 1
        )
        constants = single(weights, *weights.shape), single(layer["biases"], -1)
        values = graph.op("Conv", values, *constants, strides=layer["strides"])
        values = graph.op(
            "Min", graph.op("LeakyRelu", values, alpha=picture["leak"]), single(picture["ceiling"])
        )
    return graph.cast(graph.reshaped(values, [n_features(picture)]), graph.real)
