"""Finding how large the useful actions are, where the bounds are too wide to say."""

from dataclasses import replace
from typing import Any

import numpy as np

from neat_rl_agent.episodes import Request
from neat_rl_agent.evolution.neat.innovations import Innovations
from neat_rl_agent.evolution.neat.structure import minimal_genome
from neat_rl_agent.rollout.collector import Result
from neat_rl_agent.settings import Settings
from neat_rl_agent.spaces.actions import MEANS_UNBOUNDED, UNIT_SCALE, guessed_scale
from neat_rl_agent.spaces.interface import Interface

_SEEDS, _STEPS = 8, 32
_GROWTH = 4.0
_LARGEST = _GROWTH**15
_UNPAIRED_FALL, _UNPAIRED_LARGEST = 8, 1000


class ScaleTrial:
    """Holds actions of size 1, 4, 16, ... for a few steps, each way, against the least action on that seed.

    What the better way gains grows with the size until that overshoots, and then falls. Unlike the
    return itself, this tells "too small to matter" from "just right". Where episodes cannot be seeded, the
    actions are held one after another, and only a much clearer fall counts.
    """

    def __init__(
        self, observation_space: Any, action_space: Any, settings: Settings, seed: int | None
    ) -> None:
        self.interface = interface = Interface(
            observation_space, action_space, replace(settings, action_scale=_LARGEST, stochastic=False)
        )
        rng = np.random.default_rng(seed).spawn(2)[1]
        self._seeds = seeds = rng.integers(2**20, 2**31, _SEEDS).tolist()
        self.scale: float | None = None
        self.is_paired = True
        size, shape = (len(seeds), interface.shape.n_continuous), interface.shape
        self._directions = rng.choice([-1, 1], size) * rng.uniform(0.3, 1, size)
        innovations = Innovations(next_node=shape.n_inputs + 1 + shape.n_outputs)
        self._blank = minimal_genome(shape.n_inputs, shape.n_outputs, innovations)
        self._rounds: list[dict[tuple[int, int], np.ndarray]] = [{}]  # The first is of the least action.
        self._gains: dict[float, float] = {}
        self._out: dict[Request, tuple[int, int]] = {}

    @property
    def is_over(self) -> bool:
        return self.scale is not None

    def ask(self) -> Request:
        taken = {*self._rounds[-1], *self._out.values()}
        open_ = [key for key in self._keys() if key not in taken]
        place, sign = open_[0] if open_ else (0, 0)
        actions, network = self.interface.actions, self._blank.network
        held = np.clip(actions.least + sign * self._size * self._directions[place], actions.low, actions.high)
        weights = np.zeros(len(network.weights))
        biases = np.flatnonzero(network.sources == network.n_inputs)[actions.n_logits :][: len(held)]
        weights[biases] = np.where(
            actions.is_wide, (held - actions.centre) / np.maximum(actions.radius, 1), 0
        )
        request = Request(self._blank.with_network_weights(weights).network, self._seeds[place])
        if self.is_paired:
            request = replace(request, stop_below=np.append(np.full(_STEPS - 1, -np.inf), np.inf))
        else:
            request = replace(request, fragment=_STEPS, continues=True)
        if open_:
            self._out[request] = place, sign
        return request

    def tell(self, result: Result) -> None:
        if result.request in self._out:
            self._rounds[-1][self._out.pop(result.request)] = result.episode.rewards
            if len(self._rounds[-1]) == len(self._keys()) and self.scale is None:
                self.scale = self._verdict() if len(self._rounds) > 1 else None
                self._rounds.append({})

    def release(self) -> None:
        self._out.clear()

    @property
    def _size(self) -> float:
        return _GROWTH ** (len(self._rounds) - 2)

    def _keys(self) -> list[tuple[int, int]]:
        signs = (1, -1) if len(self._rounds) > 1 else (0,)
        return [(place, sign) for place in range(len(self._seeds)) for sign in signs]

    def _verdict(self) -> float | None:
        """The scale, or None if a larger size must be tried."""
        least, before, latest = self._rounds[0], self._rounds[-2], self._rounds[-1]
        gains, size, reach = self._gains, self._size, self.interface.actions.reach
        changes = [self._change(rewards, least[place, 0]) for (place, _), rewards in latest.items()]
        gain = sum(float(np.maximum(change, 0).sum()) for change in changes)
        is_last_try = size >= min(reach, MEANS_UNBOUNDED if self.is_paired else _UNPAIRED_LARGEST)
        if not (gains or gain):
            # A fixed cost can hide what larger actions gain. But with no bound they may wreck a simulator.
            is_risky = reach >= MEANS_UNBOUNDED and any(change.any() for change in changes)
            return guessed_scale(reach) if is_last_try or is_risky else None
        if not self.is_paired:
            gains[size] = gain
            if gain > max(gains.values()) / _UNPAIRED_FALL:
                return guessed_scale(reach) if is_last_try else None
        elif gains and all(np.array_equal(before[key], latest[key]) for key in latest):
            gains.pop(size / _GROWTH if len(gains) > 1 else 0, None)  # The environment clips both sizes.
        else:
            gains[size] = gain
            if gain > max(gains.values()) / 2 and size < min(reach, _LARGEST):
                return None
        scale = UNIT_SCALE * max(each for each in gains if gains[each] >= max(gains.values()) / 2)
        return scale if scale < reach else 0.0

    def _change(self, rewards: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """Step by step. An episode that has ended earns nothing, if it had the same start."""
        length = (max if self.is_paired else min)(len(rewards), len(plain))
        ours, theirs = (np.pad(each, (0, length))[:length] for each in (rewards, plain))
        return ours - theirs
