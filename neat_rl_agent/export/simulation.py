"""Acting as the exported C does, without a compiler."""

from typing import Any

import gymnasium
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neat_rl_agent.export.program import Program
from neat_rl_agent.export.standalone import Policy
from neat_rl_agent.spaces.masks import mask_reader


class Simulation(Policy):
    """In int16 it is exact. In floating point, sums are taken in another order and tanh is numpy's."""

    def __init__(self, program: Program) -> None:
        self._layers, self._numbers = program.layers, program.numbers
        self._gates = [program.gate_bounds(cell) for cell in program.policy["cells"]]
        self._filters: dict[int, np.ndarray] = {}
        super().__init__(program.policy)

    def reset(self) -> None:
        cells, starts = self.network["cells"], self._numbers.cell_starts
        self._last: np.ndarray | None = None
        self._slots = np.zeros(self._layers.weights.shape[1], self._numbers.dtype)
        self._registers = [[start] * (1 + cell["lag"]) for cell, start in zip(cells, starts, strict=True)]
        self._written: set[int] = set()

    def act(self, observation: Any, action_masks: Any = None) -> Any:
        layers, numbers, slots = self._layers, self._numbers, self._slots
        seen = inputs = numbers.observed(np.array(self._encode(observation)), slice(layers.n_encoded))
        if layers.has_changes:
            inputs = np.append(seen, numbers.changes(seen, seen if self._last is None else self._last))
        self._last = seen
        registers = [self._stepped(number, seen) for number in range(len(self._registers))]
        slots[: layers.n_inputs] = numbers.input_slots(inputs, registers)
        if layers.has_memory:
            slots[layers.first_memory :] = slots[layers.n_inputs : layers.first_memory]
        for level in layers.levels:
            sums = numbers.sums(level, slots)
            slots[layers.slots_of(level)] = numbers.tanh(level, sums)
        return self._decode(numbers.outputs(level, sums).tolist(), self._allowed(action_masks))

    def episode_return(self, env: gymnasium.Env, seed: int, max_steps: int) -> float:
        self.reset()
        observation, total, read_mask = env.reset(seed=seed)[0], 0.0, mask_reader(env)
        for _ in range(max_steps):
            action = self.act(
                observation, read_mask() if read_mask and "options" in self.network["action"] else None
            )
            observation, reward, *ends, _ = env.step(_typed(action, env.action_space))
            total += float(reward)
            if any(ends):
                break
        return total

    def _convolved(self, layer: dict[str, Any], seen: list[float]) -> list[float]:
        """In numpy, since plain Python would take minutes for one episode of large pictures."""
        if id(layer) not in self._filters:
            self._filters[id(layer)] = np.reshape(layer["weights"], (*layer["window"], -1, layer["gives"][2]))
        windows = sliding_window_view(np.reshape(seen, layer["reads"]), layer["window"], (0, 1))
        down, across = layer["strides"]
        sums = np.tensordot(windows[::down, ::across], self._filters[id(layer)], ((3, 4, 2), (0, 1, 2)))
        return (sums + layer["biases"]).ravel().tolist()

    def _stepped(self, number: int, seen: np.ndarray) -> Any:
        cell, registers = self.network["cells"][number], self._registers[number]
        is_open = [not low <= seen[source] <= high for source, low, high in self._gates[number]]
        value = registers[0]
        if any(is_open or [True]) and not (cell["once"] and number in self._written):
            self._written.add(number)
            value = self._numbers.written(number, value, seen[cell["source"]])
        registers[:] = value, *registers[:-1]
        return registers[-1]


def _typed(action: Any, space: Any) -> Any:
    if isinstance(action, dict):
        return {key: _typed(part, space[key]) for key, part in action.items()}
    if isinstance(action, tuple):
        return tuple(map(_typed, action, space))
    return np.array(action, space.dtype)[()]
