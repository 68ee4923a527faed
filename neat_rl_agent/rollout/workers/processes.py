"""Workers as processes on this machine.

Not loky's, which serves for comparisons. Its tasks say nothing until they return, so an episode could
neither report progress, by which the order of results and a hang are judged, nor be interrupted without
killing its environment. One crash breaks its whole pool, its workers share the driver's process group and
so its Ctrl-C, and none of them ends by itself when the driver is killed in the middle of a step.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, cast

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.workers.messages import GREETING, INTERRUPT, Failure, Report, WorkerLost, send
from neat_rl_agent.rollout.workers.worker import GRACE_SECONDS, ONE_THREAD, Setup


class ProcessLink:
    """A fresh interpreter. Unlike multiprocessing's, it never runs the user's script or its imports."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", __package__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(setup.recipe.import_path)},
            # Ctrl-C then reaches the driver alone, and a simulator's own processes can be ended as a group.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._outgoing = cast(IO[bytes], self._process.stdin)
        self._incoming = cast(IO[bytes], self._process.stdout)

    def start(self) -> Failure | None:
        with self._noticing_loss():
            any(line.endswith(GREETING) for line in self._incoming)
            send(self._outgoing, self._setup)
            return pickle.load(self._incoming)

    def roll_out(self, request: Request) -> Iterator[Report]:
        with self._noticing_loss():
            send(self._outgoing, request)
            while isinstance(report := pickle.load(self._incoming), int):
                yield report
        yield report

    def interrupt(self) -> None:
        with self._noticing_loss():
            send(self._outgoing, INTERRUPT)

    def kill(self) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        for pipe in (self._outgoing, self._incoming):
            with suppress(OSError):
                pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_SECONDS)
        self.kill()
        self._process.wait()

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            code = self._process.returncode
            how = f"exited with code {code}" if code >= 0 else f"was ended by signal {-code}"
            raise WorkerLost(how if code >= 0 else f"{how} ({signal.strsignal(-code)})") from None
