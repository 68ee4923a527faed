"""The training loop's view of the workers: one environment, whose episodes follow one another."""

import itertools
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from neat_rl_agent.episodes import Request
from neat_rl_agent.network.acting import outputs_of
from neat_rl_agent.rollout.interface import Interface
from neat_rl_agent.rollout.player import Result, Step, mark_cut
from neat_rl_agent.rollout.workers.order import Order
from neat_rl_agent.rollout.workers.pool import Pool

# One in play and one waiting, for the time in which the driver learns. More would only be staler.
_REQUESTS_PER_WORKER = 2


class WorkerPlayer:
    """Counts out each finished episode step by step, so that budgets and callbacks stay exact."""

    is_seeded = True

    def __init__(self, pool: Pool, interface: Interface) -> None:
        self.width, self.steps = _REQUESTS_PER_WORKER * pool.size, 0
        self.n_workers = pool.size
        self._pool, self._interface = pool, interface
        self._seats = itertools.cycle(range(pool.size))
        self._order = Order(pool.size)
        self._untold = 0
        self._current: Result | None = None
        self._counted = 0  # Steps of the current episode.
        self._last: tuple[Result, int] | None = None
        space = interface.observation_space
        self._seen_space = spaces.Dict(state=space["state"]) if interface.afterstates else space
        pool.resume()

    @property
    def has_room(self) -> bool:
        return self._untold < self.width

    def start(self, request: Request) -> None:
        if self._untold == self.steps == 0:
            # Compile the kernel once, here, so that every worker finds it in the cache.
            outputs_of(request.network, np.zeros((1, request.network.n_inputs)))
        self._untold += 1
        self._order.add(self._pool.submit(request, next(self._seats) if request.continues else None))

    def advance(self, limit: int) -> list[Result]:
        result = self._episode_in_turn()
        steps = min(limit, result.episode.steps - self._counted)
        self.steps += steps
        self._counted += steps
        self._last = result, self._counted
        if self._counted < result.episode.steps:
            return []
        self._current, self._counted = None, 0
        self._untold -= 1
        return [result]

    def last_step(self) -> Step:
        assert self._last is not None
        result, steps = self._last
        episode = result.episode
        row, done = episode.inputs[steps], steps == episode.steps and not result.goes_on
        info = result.info if done else {"TimeLimit.truncated": False}
        if done:
            mark_cut(info, self._observation(row), episode.terminated)
            row = self._episode_in_turn().episode.inputs[0]  # As after a VecEnv's own reset.
        batch: Any = create_empty_array(self._seen_space, 1)
        return Step(
            concatenate(self._seen_space, [self._observation(row)], batch),
            self._interface.actions.decode(episode.actions[steps - 1 : steps]),
            episode.rewards[steps - 1 : steps].astype(np.float32),
            np.array([done]),
            [info],
        )

    def pause(self) -> None:
        self._pool.pause()

    def resume(self) -> bool:
        return self._pool.resume()

    def abandon(self) -> None:
        self._order.drop_all()
        self._current, self._counted, self._untold = None, 0, 0

    def _episode_in_turn(self) -> Result:
        if self._current is None:
            self._current = self._pool.wait_for(self._order.pop)
        return self._current

    def _observation(self, inputs: np.ndarray) -> Any:
        """The observation back from its encoding, which is Gymnasium's own flattening."""
        return spaces.unflatten(self._seen_space, inputs[: self._interface.observations.size])
