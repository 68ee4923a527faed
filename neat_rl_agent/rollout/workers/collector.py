"""The training loop's view of the workers: one environment, whose episodes follow one another."""

import itertools
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.policy.acting import outputs_of
from neat_rl_agent.rollout.collector import Ending, Result, Step, mark_cut
from neat_rl_agent.rollout.workers.dispatcher import Dispatcher
from neat_rl_agent.rollout.workers.order import Order
from neat_rl_agent.spaces.codecs import leaves
from neat_rl_agent.spaces.interface import Interface

# One in play and one waiting, for the time in which the driver learns. More would only be staler.
_REQUESTS_PER_WORKER = 2


class WorkerCollector:
    """Counts out each finished episode step by step, so that budgets and callbacks stay exact."""

    is_seeded = True

    def __init__(self, pool: Dispatcher, interface: Interface) -> None:
        self.width, self.steps = _REQUESTS_PER_WORKER * pool.size, 0
        self.n_workers = pool.size
        self._pool, self._interface = pool, interface
        self._seats = itertools.cycle(range(pool.size))
        self._order = Order(pool.size)
        self._untold = 0
        self._current: Result | None = None
        self._counted = self._ended = 0  # Its steps, and its episodes if it is a batch.
        self._left = 0  # Steps to the end of the episode that is being counted out.
        self._last: tuple[Result, int, int, Result | Ending | None] | None = None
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

    def advance(self, limit: int) -> list[Result | Ending]:
        result = self._episode_in_turn()
        left = self._left or result.episode.lengths[self._ended]
        steps = min(limit, left)
        self.steps += steps
        self._counted, self._left = self._counted + steps, left - steps
        is_last = self._ended == len(result.endings)
        end = None if self._left else result if is_last else result.endings[self._ended]
        self._last = result, self._counted, self._counted + self._ended, end
        if end is None:
            return []
        self._ended += 1
        if is_last:
            self._current, self._counted, self._ended = None, 0, 0
            self._untold -= 1
        return [end]

    def last_step(self) -> Step:
        assert self._last is not None
        result, steps, index, end = self._last
        episode, done, info = result.episode, False, {"TimeLimit.truncated": False}
        shown = episode, index
        if end is not None and not (end is result and result.goes_on):
            done, info = True, end.info
            mark_cut(info, self._observation(*shown), bool(episode.terminal[index]))
            # As after a VecEnv's own reset.
            shown = (self._episode_in_turn().episode, 0) if end is result else (episode, index + 1)
        batch: Any = create_empty_array(self._seen_space, 1)
        return Step(
            concatenate(self._seen_space, [self._observation(*shown)], batch),
            self._interface.actions.decode(episode.actions[steps - 1 : steps]),
            episode.rewards[steps - 1 : steps].astype(np.float32),
            np.array([done]),
            [info],
        )

    def reset_waiting(self) -> None:
        """The workers have done so."""

    def pause(self) -> None:
        self._pool.pause()

    def resume(self) -> bool:
        return self._pool.resume()

    def abandon(self) -> None:
        self._order.drop_all()
        self._current = None
        self._counted = self._ended = self._left = self._untold = 0

    close = abandon  # Its name in 0.1.0.

    def _episode_in_turn(self) -> Result:
        if self._current is None:
            self._current = self._pool.wait_for(self._order.pop)
        return self._current

    def _observation(self, episode: Episode, row: int) -> Any:
        """The observation back from its encoding, which is Gymnasium's own flattening."""
        codec = self._interface.observations
        flat = {field.path: episode.inputs[row, field.first :][: field.size] for field in codec.fields}
        for each, frames in zip(codec.pictures, episode.frames, strict=True):
            flat[each.path] = each.picture.values(frames.planes[frames.places[row]])
        return spaces.unflatten(
            self._seen_space, np.hstack([flat[path] for path, _ in leaves(self._seen_space)])
        )
