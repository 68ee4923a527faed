"""A local worker process. It talks to its driver over what were its standard input and output."""

import faulthandler
import gc
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.workers.messages import GREETING, send
from neat_rl_agent.rollout.workers.worker import GRACE_SECONDS, Worker

_WIND_SECONDS = 5
_LONGEST_TIMER = 1e6


def main() -> None:
    incoming, outgoing = _take_pipes()
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, inbox), daemon=True).start()
    worker = Worker(interrupted=lambda: not inbox.empty())
    with suppress(OSError):  # The driver is gone.
        outgoing.write(GREETING)
        outgoing.flush()
        _serve(worker, inbox, outgoing)
    worker.close()
    gc.freeze()  # Collecting numba's objects would take most of the time to exit.


def _serve(worker: Worker, inbox: SimpleQueue[Any], outgoing: IO[bytes]) -> None:
    if (setup := inbox.get()) is None:
        return
    send(outgoing, worker.start(setup))
    threading.Thread(target=_exit_if_frozen, args=(setup.timeout,), daemon=True).start()
    while (message := inbox.get()) is not None:
        if isinstance(message, Request):
            for report in worker.roll_out(message):
                send(outgoing, report)


def _exit_if_frozen(timeout: float) -> None:
    """An environment that hangs with the GIL held stops every Python thread, `_listen` included.

    Should the driver be gone by then, only faulthandler's timer can still end this process.
    """
    while True:
        faulthandler.dump_traceback_later(min(timeout, _LONGEST_TIMER) + 6 * _WIND_SECONDS, exit=True)
        time.sleep(_WIND_SECONDS)


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes from the environment: it reads nothing, and what it prints goes to stderr."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return incoming, outgoing


def _listen(incoming: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    """The pipe ends when the driver closes it or dies. Then this process ends, even in mid-step."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(incoming))
    inbox.put(None)
    time.sleep(GRACE_SECONDS)
    _end_with_children()


def _end_with_children() -> None:
    if sys.platform != "win32" and os.getsid(0) == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main()
