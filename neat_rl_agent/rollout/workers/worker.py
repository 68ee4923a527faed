"""What a worker does, whether it is a local process or a Ray actor."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Any

from threadpoolctl import threadpool_limits

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.collector import Ending, Result
from neat_rl_agent.rollout.rollout import Rollout
from neat_rl_agent.rollout.workers.messages import Failure, Finished, Report, plain_info
from neat_rl_agent.rollout.workers.recipe import Recipe
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.spaces.masks import mask_reader

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
GRACE_SECONDS = 2.0  # For an environment to close, before its worker is killed.
_REPORT_SECONDS = 0.025


@dataclass(frozen=True)
class Setup:
    recipe: Recipe
    interface: Interface
    max_steps: int
    timeout: float

    def plays_as(self, interface: Interface, max_steps: int) -> bool:
        return (self.interface.terms, self.max_steps) == (interface.terms, max_steps)


class Worker:
    def __init__(self, interrupted: Callable[[], bool], folder: str | None = None) -> None:
        if folder is not None:
            os.chdir(folder)
        self._interrupted = interrupted
        self._env: Any = None
        self._left: tuple[Rollout | None, Any] = None, None  # An episode that goes on, and its observation.

    def start(self, setup: Setup) -> Failure | None:
        self._setup = setup
        try:
            self._env = setup.recipe.make()
            self._read_mask = mask_reader(self._env)
        except (Exception, SystemExit) as error:
            error.add_note("A worker could not build its copy of the environment.")
            return Failure.of(error)
        threadpool_limits(1)
        return None

    def roll_out(self, request: Request) -> Iterator[Report]:
        """Report progress now and then, which shows that the worker is not hung, and then the outcome."""
        try:
            env, due = self._env, monotonic() + _REPORT_SECONDS
            # Only requests that continue are dealt out in a fixed order, so only they may leave state here.
            (earlier, observation), self._left = (
                self._left if request.continues else (None, None),
                (None, None),
            )
            if earlier is None:
                observation, _ = env.reset(seed=request.seed)
                if monotonic() > due:
                    yield 0
            rollout = Rollout(request, self._setup.interface, self._setup.max_steps, self._read_mask, earlier)
            endings: list[Ending] = []
            while True:
                if rollout.awaits_reset:
                    observation, _ = env.reset(seed=rollout.next_seed(env))
                observation, reward, terminated, truncated, info = env.step(rollout.act(observation))
                if rollout.record(reward, info) or terminated or truncated:
                    result = rollout.finish(observation, bool(terminated), bool(truncated), info)
                    if isinstance(result, Result):
                        break
                    endings.append(Ending(plain_info(info), result.so_far))
                if monotonic() > due:
                    if self._interrupted() and not request.continues:
                        yield None
                        return
                    yield rollout.steps
                    due = monotonic() + _REPORT_SECONDS
            if result.goes_on and request.continues:
                self._left = rollout, observation
            yield Finished.of(result._replace(endings=tuple(endings)))
        except (Exception, SystemExit) as error:
            yield Failure.of(error)

    def close(self) -> None:
        if self._env is not None:
            self._env.close()
