"""A stopwatch for training time alone."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


class TrainingClock(event.Listener):
    """Seconds since `running` began, less pauses and numba's compiling; by default the wall clock's."""

    def __init__(self, timer: Callable[[], float] | None = None) -> None:
        self._timer = timer or time.perf_counter
        self.compile_seconds = 0.0
        self._origin = self._paused_at = self._compiling_since = 0.0
        self._pauses = self._compilations = 0

    @property
    def seconds(self) -> float:
        return (self._paused_at if self._pauses else self._timer()) - self._origin

    @contextmanager
    def running(self) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            self._origin = self._timer()
            try:
                yield
            finally:
                self._pause()

    @contextmanager
    def paused(self) -> Iterator[None]:
        self._pause()
        try:
            yield
        finally:
            self._resume()

    def on_start(self, _: event.Event) -> None:
        self._pause()
        if not self._compilations:
            self._compiling_since = self._timer()
        self._compilations += 1

    def on_end(self, _: event.Event) -> None:
        self._compilations -= 1
        if not self._compilations:
            self.compile_seconds += self._timer() - self._compiling_since
        self._resume()

    def _pause(self) -> None:
        if not self._pauses:
            self._paused_at = self._timer()
        self._pauses += 1

    def _resume(self) -> None:
        self._pauses -= 1
        if not self._pauses:
            self._origin += self._timer() - self._paused_at
