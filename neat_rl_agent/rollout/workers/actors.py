"""Workers as Ray actors."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ray
from ray.exceptions import RayError, TaskCancelledError

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.workers.messages import Failure, Report, WorkerLost
from neat_rl_agent.rollout.workers.worker import GRACE_SECONDS, Setup, Worker

_Actor: Any = ray.remote(Worker)


def _cancelled() -> bool:
    return ray.get_runtime_context().is_canceled()


class ActorLink:
    def __init__(self, setup: Setup, cpus: int, folder: str | None) -> None:
        """`folder` is where the actor works, if it is on this machine."""
        self._setup = setup
        self._actor = _Actor.options(num_cpus=cpus, enable_task_events=False).remote(_cancelled, folder)
        self._reports: Any = None
        self._ready = False

    def start(self) -> Failure | None:
        with _noticing_loss():
            failure = ray.get(self._actor.start.remote(self._setup))
        self._ready = True
        return failure

    def roll_out(self, request: Request) -> Iterator[Report]:
        with _noticing_loss(), suppress(TaskCancelledError):
            self._reports = self._actor.roll_out.remote(request)
            for reference in self._reports:
                yield ray.get(reference)

    def interrupt(self) -> None:
        with _noticing_loss():
            ray.cancel(self._reports)

    def kill(self) -> None:
        if ray.is_initialized():  # Otherwise this call would start a new Ray.
            ray.kill(self._actor)

    def close(self) -> None:
        if self._ready and ray.is_initialized():
            with suppress(RayError):
                ray.get(self._actor.close.remote(), timeout=GRACE_SECONDS)
        self.kill()


@contextmanager
def _noticing_loss() -> Iterator[None]:
    if not ray.is_initialized():
        raise RuntimeError("Ray was shut down while the agent's workers were using it")
    try:
        yield
    except RayError as error:
        raise WorkerLost(f"was lost to Ray ({error})") from None
