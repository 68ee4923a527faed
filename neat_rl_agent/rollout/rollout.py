"""One request in progress: the step-by-step work that every way of playing shares."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from neat_rl_agent.episodes import Episode, EpisodeBatch, Request
from neat_rl_agent.policy.acting import NOT_FINITE, NOTHING_ALLOWED, act, choose_allowed, drawn, sample_action
from neat_rl_agent.policy.cells import remember
from neat_rl_agent.rollout.camera import cameras_for
from neat_rl_agent.rollout.collector import Ending, Result
from neat_rl_agent.rollout.exploration import exploration_plan, fill_prefix
from neat_rl_agent.rollout.streams import Streams
from neat_rl_agent.spaces.checks import single
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.spaces.masks import checked_masks, mask_reader, nothing_allowed

_PREFIX_ROWS, _NEXT_ROWS = 8, 256  # An episode of a few steps must not pay for a long one's plan.
_MOST_BATCH_STEPS = 1000  # A task's episodes can cease to be brief at any time.
_NO_ACTIONS, _NO_BRANCHES = np.empty((0, 0)), np.empty(0, np.int64)


class NotFiniteError(ValueError):
    """The environment gave a NaN or an infinity."""


class Rollout:
    """Call `act` with each observation and `record` with each reward, then `finish`.

    If that gives an `Ending`, reset the environment with `next_seed` and go on in the same way.
    `read_mask` gives the environment's present action mask. `earlier` is the play whose episode this one
    carries on.
    """

    def __init__(
        self,
        request: Request,
        interface: Interface,
        max_steps: int,
        read_mask: Callable[[], Any] | None = None,
        earlier: "Rollout | None" = None,
    ) -> None:
        self.request, self.interface = request, interface
        self.steps, self.abandoned = 0, False
        self.total = 0.0  # In the present episode.
        self.awaits_reset = False
        self._ends: list[tuple[int, bool]] = []  # Each leaves a further row, for its final state.
        self._row = self._first_row = self._first_step = 0  # The last two are the present episode's.
        self._streams: Streams | None = None
        self.goes_on = False  # Whether this was only a fragment of an episode, which is not over.
        self.stop_below: list[float] = (
            [] if request.stop_below is None or request.continues else request.stop_below.tolist()
        )
        self._before: tuple[int, float] = (0, 0.0) if earlier is None else earlier.so_far
        self._max_steps = max_steps
        self._set_limits()

        shape, network = interface.shape, request.network
        self._rewards: list[float] = []
        self._infos: list[dict[str, Any]] | None = [] if interface.has_goals else None
        self._rng: np.random.Generator | None = None
        self._inputs = np.zeros((_PREFIX_ROWS * request.episodes, shape.n_inputs))
        self._actions = np.zeros((len(self._inputs), shape.n_actions))
        if request.exploration or request.gaussian:
            manner = request.exploration, request.gaussian, request.is_careful
            fill_prefix(self._actions, shape.branches, request.seed, *manner)
        self._samples = shape.stochastic and not (request.exploration or request.gaussian)
        self._read_mask = read_mask if interface.obeys_masks else None
        self._masks: list[np.ndarray] = []
        self._slots = np.zeros(network.n_slots)
        self._is_plain = not (
            interface.afterstates
            or request.gaussian
            or request.external_policy
            or self._read_mask
            or self._samples
        )
        self._arguments = (*network.arrays, shape.branches if self._is_plain else _NO_BRANCHES, self._slots)
        if not self._is_plain:
            self._outputs = self._slots[network.first_output : network.first_memory]
            self._all_allowed = np.ones((1, shape.n_logits), bool)
        memory = network.memory
        self._cells = (*memory.arrays, np.zeros(memory.n_registers)) if memory and memory.cells else None
        self._cameras = cameras_for(network, interface.observations) if shape.pictures else ()
        self._copied_shape = None if interface.recurrent else interface.observations.vector_shape
        self._indices = range(0) if interface.recurrent else interface.observations.indices
        self._discrete = interface.actions.discrete

    @property
    def so_far(self) -> tuple[int, float]:
        """The steps and the return since the environment's reset."""
        return self._before[0] + self.steps - self._first_step, self._before[1] + self.total

    @property
    def last_reward(self) -> float:
        return self._rewards[-1]

    def act(self, observation: Any) -> Any:
        row = self._row
        self._write(observation)
        if self._is_plain:
            choice = act(*self._arguments, self._inputs, self._actions, row)
        else:
            choice = self._choose(observation, row)
        if choice == NOT_FINITE:
            raise self._not_finite("observation", self._inputs[row])
        if self._discrete:
            return self._discrete[0](choice + self._discrete[1])
        return self.interface.actions.decode(self._actions[row])

    def record(self, reward: Any, info: dict[str, Any]) -> bool:
        """Count a step. True if the play should be cut here."""
        try:
            reward = float(reward)
        except (TypeError, ValueError):
            reward = single(reward, "reward")
        self._rewards.append(reward)
        if self._infos is not None:
            self._infos.append(dict(info))
        self.total += reward
        self.steps += 1
        self._row += 1
        if not math.isfinite(self.total):
            raise self._not_finite("reward", reward)
        if self.stop_below and self.total < self.stop_below[min(self.steps, len(self.stop_below)) - 1]:
            self.abandoned = True
        return self.abandoned or (self.steps >= self._stop and self._stops())

    def finish(
        self,
        observation: Any,
        terminated: bool,
        truncated: bool,
        info: dict[str, Any],
        is_current: bool = True,
    ) -> Result | Ending:
        """`is_current` unless the environment has moved on from `observation`, whose mask is then lost."""
        self._write(observation)
        final = self._inputs[self._row]
        if not math.isfinite(sum(final.tolist())) and not np.isfinite(final).all():
            raise self._not_finite("observation", final)
        if self._read_mask:
            self._masks.append(
                self._mask() if is_current and not terminated else np.zeros_like(self._masks[0])
            )
        ended = terminated or truncated
        self.goes_on = self.goes_on and not ended
        self._ends.append((self.steps - self._first_step, terminated))
        if len(self._ends) < self.request.episodes and self.steps <= _MOST_BATCH_STEPS and not self.goes_on:
            self.awaits_reset = True
            return Ending(info, self.so_far)
        return Result(self.request, self._episode(ended), info, self.so_far, self.goes_on)

    def next_seed(self, env: Any = None) -> int | None:
        """Begin the batch's next episode. None if `env`, which played the last, has been seeded in place."""
        request, place = self.request, len(self._ends)
        self._row = self._first_row = self._row + 1
        self._first_step, self.total, self._before, self.awaits_reset = self.steps, 0.0, (0, 0.0), False
        self._set_limits()
        self._slots.fill(0.0)
        if self._cells:
            self._cells[-1].fill(0.0)
        if place == 1 and request.spares_seeding:
            self._streams = Streams.of(env, request.seed)
        if self._streams is None:
            return request.seed + place
        self._streams.go_to(place)
        return None

    def _episode(self, ended: bool) -> Episode:
        inputs, actions = self._inputs[: self._row + 1], self._actions[: self._row]
        rewards, masks = np.array(self._rewards), np.concatenate(self._masks) if self._masks else None
        terminated = any(flag for _, flag in self._ends)
        frames = tuple(camera.recorder.frames() for camera in self._cameras)
        if self.request.episodes == 1:
            abandoned = self.abandoned and not ended
            return Episode(inputs, actions, rewards, terminated, abandoned, masks, self._infos, frames)
        final_rows = np.cumsum([steps + 1 for steps, _ in self._ends]) - 1
        actions = np.delete(actions, final_rows[:-1], axis=0)
        return EpisodeBatch(
            inputs, actions, rewards, terminated, False, masks, self._infos, frames, ends=self._ends
        )

    def _set_limits(self) -> None:
        """The steps at which the present episode reaches its cap, and at which it may first be cut."""
        left = length = self._max_steps - self._before[0]
        if self.request.fragment:  # Of even lengths, so that their returns can be compared.
            length = math.ceil(left / max(1, round(left / self.request.fragment)))
        self._cap, self._stop = self.steps + left, self.steps + length

    def _stops(self) -> bool:
        if self.steps < self._cap:
            # Until the rewards differ there is nothing to learn from, and the length is all that counts.
            if not self.request.continues and min(self._rewards) == max(self._rewards):
                self._stop = min(2 * self._stop, self._cap)
                return False
            self.goes_on = True
        return True

    def _write(self, observation: Any) -> None:
        row = self._row
        if row == len(self._inputs):
            more = max(_NEXT_ROWS, row - _PREFIX_ROWS)
            self._inputs = np.concatenate([self._inputs, np.zeros((more, self._inputs.shape[1]))])
            self._actions = np.concatenate([self._actions, self._plan(more)])
        if type(observation) is np.ndarray and observation.shape == self._copied_shape:
            self._inputs[row] = observation
            return
        if type(observation) is int and observation in self._indices:
            self._inputs[row, observation] = 1.0
            return
        self.interface.observations.write_one(observation, self._inputs[row : row + 1])
        for camera in self._cameras:
            camera.see(observation, self._inputs[row])
        if self.interface.recurrent and row > self._first_row:
            size = self.interface.observations.size
            self._inputs[row, size : 2 * size] = self._inputs[row, :size] - self._inputs[row - 1, :size]
        if self._cells:
            remember(*self._cells, self._inputs, row)

    def _plan(self, steps: int) -> np.ndarray:
        request, shape = self.request, self.interface.shape
        if not (request.exploration or request.gaussian):
            return np.zeros((steps, shape.n_actions))
        self._rng = self._rng or np.random.default_rng([request.seed, 1])
        return exploration_plan(request, shape, steps, self._rng)

    def _choose(self, observation: Any, row: int) -> int:
        if act(*self._arguments, self._inputs, _NO_ACTIONS, row) == NOT_FINITE:
            return NOT_FINITE
        interface, scores, shape = self.interface, self._outputs, self.interface.shape
        if self.request.gaussian:
            if count := len(shape.branches):
                choose_allowed(scores, shape.branches, self._all_allowed[0], self._actions[:, :count], row)
            sample_action(scores, self._actions, row, count)
            return 0
        if interface.afterstates:
            [scores] = interface.afterstate_values(self.request.network, observation, None)
        if self._read_mask:
            self._masks.append(mask := self._mask())
        else:
            mask = self._all_allowed
        if external_policy := self.request.external_policy:
            scores = external_policy(self._inputs[row], mask[0] if self._read_mask else None)
        elif self._samples:
            scores = drawn(scores, shape.n_logits, self.request.seed, row)
        choice = choose_allowed(scores, shape.branches, mask[0], self._actions, row)
        if choice == NOTHING_ALLOWED:
            raise nothing_allowed(mask[0])
        return choice

    def _mask(self) -> np.ndarray:
        assert self._read_mask is not None
        return checked_masks(self._read_mask(), self.interface.shape.branches)

    def _not_finite(self, what: str, value: Any) -> NotFiniteError:
        step = self.steps - self._first_step
        return NotFiniteError(
            f"The environment gave a NaN or infinite {what} ({value}) at step {step} of an episode"
        )


def roll_out(env: Any, request: Request, interface: Interface, max_steps: int) -> Episode:
    """Play a whole episode or batch on a Gymnasium environment."""
    observation, _ = env.reset(seed=request.seed)
    rollout = Rollout(request, interface, max_steps, mask_reader(env))
    while True:
        observation, reward, terminated, truncated, info = env.step(rollout.act(observation))
        if rollout.record(reward, info) or terminated or truncated:
            result = rollout.finish(observation, bool(terminated), bool(truncated), {})
            if isinstance(result, Result):
                return result.episode
            observation, _ = env.reset(seed=rollout.next_seed(env))
