"""Keeping Ctrl-C out of the moments in which the search is half updated."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# From a scheduler, from a terminal that has closed, and Ctrl-Break on Windows.
TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Shield:
    """Within `installed()`, `with shield:` holds a Ctrl-C back until the block ends, at no system call.

    So too a termination, if Python code handles it.
    """

    def __init__(self) -> None:
        self._raised = False
        self._held: tuple[int, Any] | None = None
        self._handlers: dict[int, Any] = {}

    @contextmanager
    def installed(self) -> Iterator["Shield"]:
        is_main = threading.current_thread() is threading.main_thread()  # Signals reach no other.
        for number in (signal.SIGINT, *TERMINATIONS) if is_main else ():
            if callable(handler := signal.getsignal(number)):
                self._handlers[number] = handler
                signal.signal(number, self._receive)
        try:
            yield self
        finally:
            for installed, handler in self._handlers.items():
                if signal.getsignal(installed) == self._receive:
                    signal.signal(installed, handler)

    def __enter__(self) -> None:
        self._raised = True

    def __exit__(self, *_: object) -> None:
        self._raised = False
        if self._held is not None:
            held, self._held = self._held, None
            self._receive(*held)

    def _receive(self, number: int, frame: Any) -> None:
        if self._raised:
            self._held = number, frame
        else:
            self._handlers[number](number, frame)
