"""The ONNX format, in opset 17: one matrix product for each level of the network.

The input `observation` and the output `action` have their space's type and shape, after a batch axis. A Dict
or Tuple has one for each part, such as `observation.goal`, `observation.0` or `action.speed`.

A recurrent policy also takes `state` and returns `next_state`; a row of zeros starts an episode. A policy
that learned with masks also takes the boolean `action_masks`. A stochastic policy also returns
`probabilities`, `mean` and `spread`.

Inputs are not checked for NaN, unknown discrete values or masks that allow nothing. In single precision, two
nearly tied options can swap.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from neat_rl_agent.export.description import Description, action_parts
from neat_rl_agent.export.layers import Layers
from neat_rl_agent.export.onnx_encoder import features
from neat_rl_agent.version import __version__

# Old enough for most runtimes; left alone, `onnx` writes versions that they do not read yet.
_OPSET, _IR_VERSION = 17, 8


def onnx_bytes(policy: Description, precision: str | None = None) -> bytes:
    try:
        import onnx
    except ImportError as error:
        raise ImportError("Exporting to ONNX needs the onnx package: pip install onnx") from error

    is_double = any(part["dtype"] == "float64" for part in policy["observation"])
    graph = _Graph(onnx, np.dtype(precision or ("float64" if is_double else "float32")).type)
    parts = [_encoded(graph, part) for part in policy["observation"]]
    inputs = encoded = graph.joined(parts + [features(graph, picture) for picture in policy["pictures"]])
    size, n_nodes = (len(policy["inputs"]) - len(policy["cells"])) // 2, len(policy["nodes"])
    state_size = 1 + size + n_nodes + sum(2 + cell["lag"] for cell in policy["cells"])
    memory = None
    if policy["recurrent"]:
        state = graph.input("state", graph.real, [state_size])
        started, previous, memory = (
            graph.columns(state, range(*ends)) for ends in pairwise([0, 1, 1 + size, 1 + size + n_nodes])
        )
        held, registers = _cells(graph, policy["cells"], encoded, state, 1 + size + n_nodes)
        inputs = graph.joined([encoded, graph.op("Mul", graph.op("Sub", encoded, previous), started), *held])
    hidden, outputs = _network(graph, policy, inputs, memory)
    action = policy["action"]
    scores = outputs
    if policy["action_masks"]:
        allowed = graph.input("action_masks", np.bool_, [sum(action["options"])])
        scores = graph.op("Where", allowed, outputs, graph.numbers(-np.inf))
    for part in action_parts(action):
        name = ".".join(map(str, ["action", *part["path"]]))
        graph.output(name, _decoded(graph, action, part, scores), part["dtype"], part["shape"])
    if policy["stochastic"]:
        _distribution(graph, action, policy["stochastic"], scores)
    if policy["recurrent"]:
        ones = graph.op("Add", graph.op("Mul", started, graph.numbers(0)), graph.numbers(1))
        state = graph.joined([ones, encoded, *hidden, graph.op("Tanh", outputs), *registers])
        graph.output("next_state", state, graph.real, [state_size])

    model = onnx.helper.make_model(
        onnx.helper.make_graph(graph.nodes, "policy", graph.inputs, graph.outputs, graph.constants),
        opset_imports=[onnx.helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="neat-rl-agent",
        producer_version=__version__,
    )
    onnx.helper.set_model_props(model, {"env_id": policy["env_id"] or ""})
    return model.SerializeToString()


class _Graph:
    """Collects operators. A tensor is its name, and has the batch as its first axis."""

    def __init__(self, onnx: Any, real: type) -> None:
        self._onnx, self.real = onnx, real
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.inputs: list[Any] = []
        self.outputs: list[Any] = []

    def op(self, kind: str, *inputs: str, **attributes: Any) -> str:
        name = f"{kind}_{len(self.nodes)}"
        self.nodes.append(self._onnx.helper.make_node(kind, inputs, [name], **attributes))
        return name

    def numbers(self, values: Any, dtype: Any = None) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(self._onnx.numpy_helper.from_array(np.array(values, dtype or self.real), name))
        return name

    def input(self, name: str, dtype: Any, shape: list[int]) -> str:
        while any(name == taken.name for taken in self.inputs):  # As for the keys "a.b", and "b" within "a".
            name += "_"
        self.inputs.append(self._declared(name, dtype, shape))
        return name

    def output(self, name: str, tensor: str, dtype: Any, shape: list[int]) -> None:
        shaped = self.reshaped(self.cast(tensor, dtype), shape)
        self.nodes.append(self._onnx.helper.make_node("Identity", [shaped], [name]))
        self.outputs.append(self._declared(name, dtype, shape))

    def cast(self, tensor: str, dtype: Any) -> str:
        return self.op("Cast", tensor, to=self._type(dtype))

    def reshaped(self, tensor: str, shape: list[int]) -> str:
        return self.op("Reshape", tensor, self.numbers([-1, *shape], np.int64))

    def columns(self, tensor: str, places: Any) -> str:
        return self.op("Gather", tensor, self.numbers(places, np.int64), axis=1)

    def joined(self, tensors: list[str]) -> str:
        return tensors[0] if len(tensors) == 1 else self.op("Concat", *tensors, axis=1)

    def _type(self, dtype: Any) -> int:
        return self._onnx.helper.np_dtype_to_tensor_dtype(np.dtype(dtype))

    def _declared(self, name: str, dtype: Any, shape: list[int]) -> Any:
        return self._onnx.helper.make_tensor_value_info(name, self._type(dtype), ["batch", *shape])


def _encoded(graph: _Graph, part: Description) -> str:
    tensor = graph.input(".".join(map(str, ["observation", *part["path"]])), part["dtype"], part["shape"])
    tensor = graph.reshaped(tensor, [math.prod(part["shape"])])
    if "options" in part:
        entries = np.repeat(np.arange(len(part["options"])), part["options"])
        values = np.concatenate([np.arange(size) for size in part["options"]]) + np.take(
            part["starts"], entries
        )
        tensor = graph.columns(graph.cast(tensor, np.int64), entries)
        tensor = graph.op("Equal", tensor, graph.numbers(values, np.int64))
    tensor = graph.cast(tensor, graph.real)
    if "clip" in part:
        low, high = map(graph.numbers, np.transpose(part["clip"]))
        tensor = graph.op("Min", graph.op("Max", tensor, low), high)
    return tensor


def _cells(
    graph: _Graph, cells: list[Description], encoded: str, state: str, first: int
) -> tuple[list[str], list[str]]:
    """The memory cells' values and their next registers, which lie in `state` from `first` on."""
    values, registers = [], []
    for cell in cells:
        written, value = graph.columns(state, [first]), graph.columns(state, [first + 1])
        opens = graph.numbers(1)
        if cell["gates"]:
            inputs, centres, radii = (
                [gate[key] for gate in cell["gates"]] for key in ("input", "centre", "radius")
            )
            gaps = graph.op("Abs", graph.op("Sub", graph.columns(encoded, inputs), graph.numbers(centres)))
            are_open = graph.cast(graph.op("Greater", gaps, graph.numbers(radii)), graph.real)
            opens = graph.op("ReduceMax", are_open, axes=[1])
        writes = graph.op("Greater", opens, graph.op("Mul", written, graph.numbers(cell["once"])))
        kept = graph.op("Mul", value, graph.numbers(cell["decay"]))
        value = graph.op(
            "Where", writes, graph.op("Add", kept, graph.columns(encoded, [cell["source"]])), value
        )
        registers += [graph.op("Max", written, opens), value]
        if cell["lag"]:
            registers.append(graph.columns(state, range(first + 1, first + 1 + cell["lag"])))
            value = graph.columns(state, [first + cell["lag"]])
        values.append(value)
        first += 2 + cell["lag"]
    return values, registers


def _network(graph: _Graph, policy: Description, inputs: str, memory: str | None) -> tuple[list[str], str]:
    """The hidden nodes' values, as tensors to join, and the outputs."""
    layers = Layers.of(policy)
    offsets, scales = (graph.numbers([each[key] for each in policy["inputs"]]) for key in ("offset", "scale"))
    scaled = graph.op("Mul", graph.op("Sub", inputs, offsets), scales)
    if layers.n_inputs < len(policy["inputs"]):
        scaled = graph.columns(scaled, range(layers.n_inputs))
    known = [(scaled, slice(layers.n_inputs))]
    if memory is not None and layers.has_memory:
        known.append((memory, slice(layers.first_memory, None)))
    hidden = []
    for level in layers.levels:
        weights = layers.weights[level]
        read = [(tensor, slots) for tensor, slots in known if weights[:, slots].any()] or known[:1]
        matrix = graph.numbers(np.hstack([weights[:, slots] for _, slots in read]).T)
        product = graph.op("MatMul", graph.joined([tensor for tensor, _ in read]), matrix)
        sums = graph.op("Add", product, graph.numbers(layers.biases[level]))
        if level.start < layers.n_hidden:
            hidden.append(graph.op("Tanh", sums))
            known.append((hidden[-1], layers.slots_of(level)))
    return hidden, sums


def _branches(graph: _Graph, action: Description, outputs: str, choices: slice = slice(None)) -> list[str]:
    ends = [*pairwise(np.cumsum([0, *action["options"]]))][choices]
    return [graph.columns(outputs, range(*each)) for each in ends]


def _decoded(graph: _Graph, action: Description, part: Description, outputs: str) -> str:
    own = slice(part["first"], part["first"] + math.prod(part["shape"]))
    if "rounds" not in part:
        choices = [graph.op("ArgMax", scores, axis=1) for scores in _branches(graph, action, outputs, own)]
        return graph.op("Add", graph.joined(choices), graph.numbers(action["starts"][own], np.int64))
    numbers = np.arange(own.start, own.stop) - len(action.get("options", ()))
    # The bounds are applied in the type that holds them exactly.
    exact = np.float64 if part["dtype"] == "float64" else graph.real
    return _within_bounds(graph, action, numbers, outputs, exact, part["rounds"])


def _within_bounds(
    graph: _Graph, action: Description, numbers: np.ndarray, outputs: str, dtype: type, rounds: bool = False
) -> str:
    low, high = np.take(action["low"], numbers), np.take(action["high"], numbers)
    values = graph.columns(outputs, sum(action.get("options", ())) + numbers)
    values = graph.op("Mul", values, graph.numbers(high / 2 - low / 2))
    values = graph.op("Add", values, graph.numbers(low / 2 + high / 2))
    values = graph.op("Round", values) if rounds else values
    values = graph.op("Max", graph.cast(values, dtype), graph.numbers(low, dtype))
    return graph.op("Min", values, graph.numbers(high, dtype))


def _distribution(graph: _Graph, action: Description, log_spread: Description, outputs: str) -> None:
    if n_logits := sum(action.get("options", ())):
        chances = [graph.op("Softmax", scores, axis=1) for scores in _branches(graph, action, outputs)]
        graph.output("probabilities", graph.joined(chances), graph.real, [n_logits])
    if count := len(action.get("low", ())):
        numbers, radii = np.arange(count), np.array(action["high"]) / 2 - np.array(action["low"]) / 2
        graph.output("mean", _within_bounds(graph, action, numbers, outputs, graph.real), graph.real, [count])
        logs = graph.columns(outputs, n_logits + count + numbers)
        logs = graph.op("Min", graph.op("Max", logs, graph.numbers(-1)), graph.numbers(1))
        logs = graph.op("Mul", logs, graph.numbers(log_spread["range"]))
        spreads = graph.op(
            "Mul", graph.op("Exp", logs), graph.numbers(radii * math.exp(log_spread["centre"]))
        )
        graph.output("spread", spreads, graph.real, [count])
