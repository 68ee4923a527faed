"""Keeping workers busy and alive: each request goes to whichever is free, and a lost one is replaced."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Protocol, TypeVar

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.collector import Result
from neat_rl_agent.rollout.workers.messages import Failure, Finished, Report, WorkerLost
from neat_rl_agent.rollout.workers.worker import GRACE_SECONDS

_ATTEMPTS = 3
_START_SECONDS = 300.0  # The least time allowed for imports and for building the environment.
_COMPILE_SECONDS = 10.0  # Extra time for a worker's first step, which may have to compile the kernel.
_TICK_SECONDS = 0.1

_log = logging.getLogger(__name__)
T = TypeVar("T")


class Link(Protocol):
    """The driver's end of one worker. Any call may raise `WorkerLost`; only `kill` is for other threads."""

    def start(self) -> Failure | None: ...
    def roll_out(self, request: Request) -> Iterator[Report]: ...
    def interrupt(self) -> None: ...
    def kill(self) -> None: ...
    def close(self) -> None: ...


@dataclass(eq=False)
class Ticket:
    request: Request
    least_steps: int = 1  # Exact once the episode is in.
    result: Result | None = None
    dropped: bool = False
    losses: int = 0
    seat: "_Seat | None" = None  # The one that must play it, since it goes on from where that one is.


@dataclass(eq=False)
class _Seat:
    """The place of one worker and of its replacements."""

    link: Link | None = None
    ready: bool = False
    patience: float | None = None  # Seconds of silence left before the worker counts as hung.
    hung: bool = False
    vacant: bool = False  # No worker could be started for it.


class Dispatcher:
    """A thread serves each worker, so that none has to wait while the driver learns."""

    def __init__(self, size: int, connect: Callable[[], Link], timeout: float) -> None:
        self.size, self._connect, self._timeout = size, connect, timeout
        lock = threading.RLock()
        self._news, self._work = threading.Condition(lock), threading.Condition(lock)
        self._waiting: deque[Ticket] = deque()
        self._error: Exception | None = None
        self._closed = self._paused = False
        self._seats = [_Seat() for _ in range(size)]
        self._threads = [
            threading.Thread(target=self._keep_filled, args=(seat,), name="neat-rl worker", daemon=True)
            for seat in self._seats
        ]
        for thread in self._threads:
            thread.start()

    @property
    def failed(self) -> bool:
        return self._error is not None

    def submit(self, request: Request, seat: int | None = None) -> Ticket:
        ticket = Ticket(request, seat=None if seat is None else self._seats[seat])
        with self._work:
            self._waiting.append(ticket)
            self._work.notify(1 if seat is None else self.size)
        return ticket

    def wait_for(self, found: Callable[[], T | None]) -> T:
        """Block until `found` finds something, raise what went wrong in a worker, and kill hung ones."""
        with self._news:
            while self._error is None:
                if (result := found()) is not None:
                    return result
                began = monotonic()
                self._news.wait(_TICK_SECONDS)
                # Time in which the driver itself was busy or suspended is not held against a worker.
                self._lose_patience(min(monotonic() - began, 2 * _TICK_SECONDS))
            raise self._error

    def pause(self) -> None:
        """Let the workers rest. The episodes that this interrupts start again after `resume`."""
        self._paused = True

    def resume(self) -> bool:
        with self._work:
            self._paused = self._closed
            self._work.notify_all()
        return not self._closed

    def close(self) -> None:
        with self._work:
            self._closed = self._paused = True
            self._work.notify_all()
        try:
            self._join(GRACE_SECONDS)
        finally:
            for seat in self._seats:
                if (link := seat.link) is not None:
                    link.kill()
            self._join(5 * GRACE_SECONDS)

    def _join(self, seconds: float) -> None:
        deadline = monotonic() + seconds
        for thread in self._threads:
            if thread is not threading.current_thread():  # The garbage collector may close from any thread.
                thread.join(max(0.0, deadline - monotonic()))

    def _lose_patience(self, seconds: float) -> None:
        for seat in self._seats:
            if seat.patience is not None and seat.link is not None:
                seat.patience -= seconds
                if seat.patience < 0:
                    seat.patience, seat.hung = None, True
                    seat.link.kill()

    def _keep_filled(self, seat: _Seat) -> None:
        false_starts = 0
        try:
            while not self._closed and self._error is None:
                try:
                    self._employ(seat)
                    false_starts = 0
                except WorkerLost as loss:
                    false_starts += 1
                    with self._work:
                        seat.vacant = True
                        self._work.notify_all()
                    # While others work, a place that cannot be filled only costs speed.
                    if false_starts >= _ATTEMPTS and not any(other.ready for other in self._seats):
                        how = "was not ready in time" if seat.hung else loss
                        raise RuntimeError(
                            f"A worker failed to start {false_starts} times in a row. The last one {how}."
                        ) from None
        except Exception as error:
            with self._news:
                self._error = self._error or error
                self._news.notify()

    def _employ(self, seat: _Seat) -> None:
        """One worker's life. `WorkerLost` gets out only if it ended before the worker was ready."""
        seat.link = link = self._connect()
        try:
            seat.hung, seat.patience = False, max(_START_SECONDS, self._timeout)
            if failure := link.start():
                raise failure.exception()
            seat.ready, seat.vacant, allowance = True, False, self._timeout + _COMPILE_SECONDS
            while ticket := self._take(seat, allowance):
                allowance = self._timeout
                try:
                    if not self._play(seat, link, ticket):
                        return
                except WorkerLost as loss:
                    self._count_loss(ticket, seat, loss)
                    return
                finally:
                    self._hand_back(ticket)
        finally:
            with self._news:
                seat.ready, seat.patience = False, None
            link.close()
            seat.link = None

    def _take(self, seat: _Seat, allowance: float) -> Ticket | None:
        with self._work:
            seat.patience = None
            while not self._closed:
                open_ = (
                    each for each in self._waiting if not each.seat or each.seat is seat or each.seat.vacant
                )
                if self._paused or (ticket := next(open_, None)) is None:
                    self._work.wait()
                    continue
                self._waiting.remove(ticket)
                if not ticket.dropped:
                    seat.patience = allowance
                    return ticket
        return None

    def _play(self, seat: _Seat, link: Link, ticket: Ticket) -> bool:
        """False if the worker's environment can no longer be trusted."""
        interrupted = False
        for report in link.roll_out(ticket.request):
            if isinstance(report, Failure):
                if ticket.dropped:
                    return False
                raise report.exception()
            with self._news:
                if isinstance(report, Finished):
                    ticket.result = report.result(ticket.request)
                    ticket.least_steps = ticket.result.episode.steps
                elif report is not None:
                    ticket.least_steps = max(ticket.least_steps, report + 1)
                    if report:
                        seat.patience = self._timeout
                    else:  # Only the reset is done, so any allowance for compiling still stands.
                        seat.patience = max(seat.patience or 0.0, self._timeout)
                self._news.notify()
            if isinstance(report, int) and (ticket.dropped or self._paused) and not interrupted:
                interrupted = True
                link.interrupt()
        return True

    def _hand_back(self, ticket: Ticket) -> None:
        if ticket.result is None:
            with self._work:
                self._waiting.appendleft(ticket)
                self._work.notify_all()

    def _count_loss(self, ticket: Ticket, seat: _Seat, loss: WorkerLost) -> None:
        if self._closed or ticket.dropped or ticket.result is not None:
            return
        how = f"finished no step in {self._timeout:g} s (worker_timeout)" if seat.hung else str(loss)
        ticket.losses += 1
        if ticket.losses >= _ATTEMPTS:
            raise RuntimeError(
                f"{ticket.losses} workers in a row were lost on the episode with seed {ticket.request.seed}. "
                f"The last one {how}. To debug the environment, train with n_workers=0."
            ) from None
        _log.warning("A worker %s. Another takes its place, and its episode is played again.", how)
