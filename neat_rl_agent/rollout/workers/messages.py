"""What a worker tells the driver, and how it travels down a pipe."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import cloudpickle
import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.rollout.collector import Ending, Result

GREETING = b"neat-rl worker\n"  # Whatever comes before it was printed while Python started.
INTERRUPT = "interrupt"
_LARGEST_INFO_ARRAY = 1024


class WorkerTraceback(Exception):
    """Where an exception was raised in a worker."""


class WorkerLost(Exception):
    """A worker died, or was killed."""


@dataclass(frozen=True)
class Failure:
    """An exception on its way to the driver."""

    pickled: bytes
    summary: str
    trace: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        pickled = b""
        if isinstance(error, Exception):  # An environment's sys.exit() should not end the driver silently.
            with suppress(Exception):
                pickled = cloudpickle.dumps(error)
        return cls(pickled, f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))

    def exception(self) -> Exception:
        """The exception itself where it can be rebuilt, with the worker's traceback as its cause."""
        try:
            error = pickle.loads(self.pickled)
        except Exception:
            error = RuntimeError(f"The environment raised {self.summary}")
        error.__cause__ = WorkerTraceback(f"in a worker\n\n{self.trace}")
        return error


@dataclass(frozen=True)
class Finished:
    """An episode with each array in the smallest type that keeps every bit, and its last step's info."""

    narrow: Episode
    info: dict[str, Any]
    so_far: tuple[int, float]
    goes_on: bool
    endings: tuple[Ending, ...]

    @classmethod
    def of(cls, result: Result) -> "Finished":
        narrow = _converted(result.episode, _narrowest)
        narrow = replace(narrow, infos=narrow.infos and list(map(plain_info, narrow.infos)))
        return cls(narrow, plain_info(result.info), result.so_far, result.goes_on, result.endings)

    def result(self, request: Request) -> Result:
        episode = _converted(self.narrow, lambda values: values.astype(np.float64))
        return Result(request, episode, self.info, self.so_far, self.goes_on, self.endings)


# A number is the steps played so far in an episode that goes on. None ends an interrupted episode.
Report = int | Finished | Failure | None


def _converted(episode: Episode, convert: Callable[[np.ndarray], np.ndarray]) -> Episode:
    inputs, actions, rewards = map(convert, (episode.inputs, episode.actions, episode.rewards))
    return replace(episode, inputs=inputs, actions=actions, rewards=rewards)


def plain_info(info: dict[str, Any]) -> dict[str, Any]:
    """The numbers, text and small arrays. Anything else may be huge, or impossible to send."""
    kept: dict[str, Any] = {}
    for key, value in info.items():
        if isinstance(value, dict):
            kept[key] = plain_info(value)
        elif isinstance(value, np.ndarray | np.generic):
            if value.size <= _LARGEST_INFO_ARRAY and not value.dtype.hasobject:
                kept[key] = value.copy()
        elif value is None or type(value) in (bool, int, float, str):
            kept[key] = value
    return kept


def _narrowest(values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        for dtype in (np.int8, np.float32):
            narrow = values.astype(dtype)
            if narrow.astype(values.dtype).tobytes() == values.tobytes():
                return narrow
    return values


def send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
