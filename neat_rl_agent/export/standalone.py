"""A policy exported by neat-rl-agent. It needs only Python's standard library.

policy = Policy()
policy.reset()  # At the start of each episode.
action = policy.act(observation)  # Or act(observation, env.action_masks()).
"""

from __future__ import annotations

import math
from operator import mul
from typing import Any


class Policy:
    """Runs `NETWORK` below, or the content of an exported JSON file."""

    def __init__(self, network: dict[str, Any] | None = None) -> None:
        self.network = network or NETWORK
        self.reset()

    def reset(self) -> None:
        """Forget the episode so far. Only a recurrent policy needs this."""
        self._previous: list[float] = []
        self._memory = [0.0] * len(self.network["nodes"])
        self._cells = [_Cell(cell) for cell in self.network.get("cells", ())]

    def act(self, observation: Any, action_masks: Any = None) -> Any:
        """The action for one observation: numbers, in lists, dicts and tuples like its space."""
        allowed = self._allowed(action_masks)
        return self._decode(self._step(observation), allowed)

    def distribution(self, observation: Any, action_masks: Any = None) -> dict[str, list[Any]]:
        """In place of `act`, for a stochastic policy, of which `act` gives only the likeliest action.

        It has the `probabilities` of each discrete choice's options, and each number's `mean` and `spread`.
        """
        log_spread, action = self.network.get("stochastic"), self.network["action"]
        if not log_spread:
            raise ValueError("This policy has no distribution: it was not trained with stochastic=True")
        allowed = self._allowed(action_masks)
        outputs, probabilities = self._step(observation), []
        for i, size in enumerate(action.get("options", ())):
            top = max(outputs[option] for option in allowed[i])
            odds = [math.exp(outputs[k] - top) if k in allowed[i] else 0.0 for k in range(size)]
            probabilities.append([each / sum(odds) for each in odds])
            outputs = outputs[size:]
        spreads = [
            (action["high"][i] / 2 - action["low"][i] / 2)
            * math.exp(log_spread["centre"] + log_spread["range"] * min(1.0, max(-1.0, output)))
            for i, output in enumerate(outputs[len(outputs) // 2 :])
        ]
        return {"probabilities": probabilities, "mean": self._within_bounds(outputs), "spread": spreads}

    def _step(self, observation: Any) -> list[float]:
        inputs = self._encode(observation)
        if self.network["afterstates"]:
            return self._afterstate_values(observation)
        if self.network["recurrent"]:
            previous, self._previous = self._previous or inputs, inputs
            changes = [now - previous[i] for i, now in enumerate(inputs)]
            inputs = inputs + changes + [cell.step(inputs) for cell in self._cells]
        return self._outputs(inputs)

    def _encode(self, observation: Any) -> list[float]:
        inputs = []
        for part in self.network["observation"]:
            values = _values(observation, part)
            for i, (low, high) in enumerate(part.get("clip", ())):
                values[i] = min(high, max(low, values[i]))
            if "options" not in part:
                inputs += values
                continue
            for i, value in enumerate(values):
                options = range(part["starts"][i], part["starts"][i] + part["options"][i])
                if value not in options:
                    raise ValueError(f"The observation {value} is not in {options}")
                inputs += [float(value == option) for option in options]
        for picture in self.network.get("pictures", ()):
            inputs += self._features(picture, _values(observation, picture))
        return inputs

    def _features(self, picture: dict[str, Any], values: list[float]) -> list[float]:
        """Each layer's values lie in the order (y, x, channel), and its weights have the filter last."""
        before, height, width, after = picture["layout"]
        seen: list[float] = []
        for cell in range(height * width):
            for channel in range(before * after):
                value = values[(channel // after * height * width + cell) * after + channel % after]
                if "codes" in picture:
                    code = min(value - picture["lowest"], picture["codes"])
                    seen += [float(code == each + 1) for each in range(picture["codes"])]
                else:
                    seen.append((value - picture["offsets"][channel]) * picture["scales"][channel])
        for layer in picture["layers"]:
            sums = self._convolved(layer, seen)
            seen = [min(picture["ceiling"], max(each, picture["leak"] * each)) for each in sums]
        return seen

    def _convolved(self, layer: dict[str, Any], seen: list[float]) -> list[float]:
        (_, width, depth), (rows, columns, count) = layer["reads"], layer["gives"]
        (high, wide), (down, across) = layer["window"], layer["strides"]
        filters, sums = [layer["weights"][k::count] for k in range(count)], []
        for position in range(rows * columns):
            corner, window = position // columns * down * width + position % columns * across, []
            for cell in range(corner, corner + high * width, width):
                window += seen[cell * depth : (cell + wide) * depth]
            sums += [bias + sum(map(mul, filters[k], window)) for k, bias in enumerate(layer["biases"])]
        return sums

    def _allowed(self, action_masks: Any) -> list[list[int]]:
        """For each discrete choice, the options that may be taken."""
        sizes = self.network["action"].get("options", [])
        flags = [1.0] * sum(sizes) if action_masks is None else _flat(action_masks)
        if len(flags) != sum(sizes):
            raise ValueError(f"Expected {sum(sizes)} flags in the action mask, not {len(flags)}")
        allowed = []
        for size in sizes:
            allowed.append([option for option in range(size) if flags[option]])
            flags = flags[size:]
        if not all(allowed):
            raise ValueError("The action mask allows nothing, for the action or for one of its choices")
        return allowed

    def _outputs(self, inputs: list[float]) -> list[float]:
        """The slots are the scaled inputs, 1, each node, and each node's memory of the last step."""
        nodes, n_hidden, first = self.network["nodes"], self.network["n_hidden"], len(inputs) + 1
        slots = [
            (inputs[i] - each["offset"]) * each["scale"] for i, each in enumerate(self.network["inputs"])
        ]
        slots += [1.0] + [0.0] * len(nodes) + self._memory
        for k, node in enumerate(nodes):
            total = sum(node["weights"][c] * slots[source] for c, source in enumerate(node["sources"]))
            self._memory[k] = math.tanh(total)
            slots[first + k] = self._memory[k] if k < n_hidden else total
        return slots[first + n_hidden : first + len(nodes)]

    def _decode(self, outputs: list[float], allowed: list[list[int]]) -> Any:
        action = self.network["action"]
        values: list[Any] = []
        for i, size in enumerate(action.get("options", ())):
            scores, outputs = outputs[:size], outputs[size:]
            values.append(action["starts"][i] + max(allowed[i], key=scores.__getitem__))
        values += self._within_bounds(outputs)
        parts = [_shaped(values[part.get("first", 0) :], part) for part in action.get("parts", [action])]
        return _nested(action.get("nesting", 0), parts)

    def _within_bounds(self, outputs: list[float]) -> list[float]:
        action, values = self.network["action"], []
        for i, low in enumerate(action.get("low", ())):
            high, output = action["high"][i], 0.0 if math.isnan(outputs[i]) else outputs[i]
            values.append(min(high, max(low, low / 2 + high / 2 + (high / 2 - low / 2) * output)))
        return values

    def _afterstate_values(self, observation: Any) -> list[float]:
        count, size = self.network["action"]["options"][0], len(self.network["inputs"])
        rewards, ends = _numbers(observation["rewards"], count), _numbers(observation["terminals"], count)
        successors = _numbers(observation["successors"], count * size)
        values = [self._outputs(successors[i * size : (i + 1) * size])[0] for i in range(count)]
        gamma = self.network["afterstates"]["gamma"]
        return [rewards[i] + gamma * values[i] * (1 - ends[i]) for i in range(count)]


class _Cell:
    """A latch, a delay line or a fading trace of one input."""

    def __init__(self, cell: dict[str, Any]) -> None:
        self._cell, self._is_written = cell, False
        self._values = [0.0] * (1 + cell["lag"])  # The latest first.

    def step(self, inputs: list[float]) -> float:
        cell, value = self._cell, self._values[0]
        opened = [abs(inputs[gate["input"]] - gate["centre"]) > gate["radius"] for gate in cell["gates"]]
        if any(opened or [True]) and not (cell["once"] and self._is_written):
            self._is_written, value = True, cell["decay"] * value + inputs[cell["source"]]
        self._values = [value, *self._values[:-1]]
        return self._values[-1]


def _values(observation: Any, part: dict[str, Any]) -> list[float]:
    for key in part["path"]:
        observation = observation[key]
    return _numbers(observation, math.prod(part["shape"]))


def _shaped(values: list[Any], part: dict[str, Any]) -> Any:
    values = [round(value) if part.get("rounds") else value for value in values[: math.prod(part["shape"])]]
    for side in reversed(part["shape"]):
        values = [values[i : i + side] for i in range(0, len(values), side)]
    return values[0]


def _nested(nesting: Any, parts: list[Any]) -> Any:
    if isinstance(nesting, dict):
        return {key: _nested(inner, parts) for key, inner in nesting.items()}
    return tuple(_nested(inner, parts) for inner in nesting) if isinstance(nesting, list) else parts[nesting]


def _flat(values: Any) -> list[float]:
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, (list, tuple)):
        return [number for value in values for number in _flat(value)]
    return [float(values)]


def _numbers(values: Any, count: int) -> list[float]:
    numbers = _flat(values)
    if len(numbers) != count:
        raise ValueError(f"Expected {count} numbers in the observation, not {len(numbers)}")
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"The observation is NaN or infinite: {numbers!s:.1000}")
    return numbers


NETWORK: dict[str, Any] = {}
