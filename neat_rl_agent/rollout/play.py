"""One episode in progress: the step-by-step work that every way of playing shares."""

import math
from typing import Any

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.network.acting import NOT_FINITE, act, sample_action
from neat_rl_agent.rollout.exploration import exploration_plan, pink_noise
from neat_rl_agent.rollout.interface import Interface

_FIRST_ROWS = 256
_NO_ACTIONS = np.empty((0, 0))


class NotFiniteError(ValueError):
    """The environment gave a NaN or an infinity."""


class Play:
    """Call `act` with each observation and `record` with each reward, then `finish`."""

    def __init__(self, request: Request, interface: Interface, max_steps: int) -> None:
        self.request, self.interface, self.max_steps = request, interface, max_steps
        self.steps, self.total, self.abandoned = 0, 0.0, False
        self.floor: list[float] = [] if request.floor is None else request.floor.tolist()
        shape, network = interface.shape, request.network
        self._rewards: list[float] = []
        self._rng = (
            np.random.default_rng([request.seed, 1]) if request.exploration or request.gaussian else None
        )
        self._inputs = np.zeros((_FIRST_ROWS, shape.n_inputs))
        self._actions = self._plan(_FIRST_ROWS)
        slots = np.zeros(network.n_slots)
        self._arguments = (*network.arrays, shape.branches, slots)
        self._outputs = slots[network.first_output : network.first_memory]
        self._copies = interface.observations.is_vector and not interface.recurrent
        self._indices = range(0) if interface.recurrent else interface.observations.indices
        actions = interface.actions
        self._discrete = (actions.dtype.type, int(actions.starts[0])) if actions.is_discrete else None

    def act(self, observation: Any) -> Any:
        row = self.steps
        self._write(observation)
        if self.interface.afterstates:
            choice = self._choose_afterstate(observation)
        elif self.request.gaussian:
            choice = act(*self._arguments, self._inputs, _NO_ACTIONS, row)
            sample_action(self._outputs, self._actions, row)
        else:
            choice = act(*self._arguments, self._inputs, self._actions, row)
        if choice == NOT_FINITE:
            raise self._not_finite("observation", self._inputs[row])
        if self._discrete:
            return self._discrete[0](choice + self._discrete[1])
        return self.interface.actions.decode(self._actions[row])

    def record(self, reward: float) -> bool:
        """Count a step. True if the episode should be cut here."""
        self._rewards.append(reward)
        self.total += reward
        self.steps += 1
        if not math.isfinite(self.total):
            raise self._not_finite("reward", reward)
        if self.floor and self.total < self.floor[min(self.steps, len(self.floor)) - 1]:
            self.abandoned = True
        return self.abandoned or self.steps >= self.max_steps

    def finish(self, observation: Any, terminated: bool, truncated: bool) -> Episode:
        self._write(observation)
        inputs = self._inputs[: self.steps + 1]
        if not np.isfinite(inputs[-1]).all():
            raise self._not_finite("observation", inputs[-1])
        abandoned = self.abandoned and not (terminated or truncated)
        return Episode(inputs, self._actions[: self.steps], np.array(self._rewards), terminated, abandoned)

    def _write(self, observation: Any) -> None:
        row = self.steps
        if row == len(self._inputs):
            self._inputs = np.concatenate([self._inputs, np.zeros_like(self._inputs)])
            self._actions = np.concatenate([self._actions, self._plan(row)])
        if self._copies:
            self._inputs[row] = observation
            return
        if type(observation) is int and observation in self._indices:
            self._inputs[row, observation] = 1.0
            return
        self.interface.observations.write(observation, self._inputs[row : row + 1])
        if self.interface.recurrent and row:
            size = self.interface.observations.size
            self._inputs[row, size:] = self._inputs[row, :size] - self._inputs[row - 1, :size]

    def _plan(self, steps: int) -> np.ndarray:
        if self._rng is None:
            return np.zeros((steps, self.interface.shape.n_actions))
        if self.request.gaussian:
            return pink_noise(steps, self.interface.shape.n_actions, self._rng)
        return exploration_plan(self.interface.shape, steps, self.request.exploration, self._rng)

    def _choose_afterstate(self, observation: Any) -> int:
        if not np.isfinite(self._inputs[self.steps]).all():
            return NOT_FINITE
        choice = int(self._actions[self.steps, 0]) - 1
        if choice < 0:
            parts = (observation[key] for key in ("rewards", "successors", "terminals"))
            choice = self.interface.best_afterstate(self.request.network, *parts)
        self._actions[self.steps, 0] = choice
        return choice

    def _not_finite(self, what: str, value: Any) -> NotFiniteError:
        return NotFiniteError(
            f"The environment gave a NaN or infinite {what} ({value}) at step {self.steps} of an episode"
        )


def play_episode(env: Any, request: Request, interface: Interface, max_steps: int) -> Episode:
    """Play a whole episode on a Gymnasium environment."""
    play = Play(request, interface, max_steps)
    observation, _ = env.reset(seed=request.seed)
    while True:
        observation, reward, terminated, truncated, _ = env.step(play.act(observation))
        if play.record(float(reward)) or terminated or truncated:
            return play.finish(observation, bool(terminated), bool(truncated))
