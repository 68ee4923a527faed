"""The order in which episodes are told to the search. It must not depend on timing."""

from collections import deque

from neat_rl_agent.rollout.collector import Result
from neat_rl_agent.rollout.workers.dispatcher import Ticket


class Order:
    """Episodes come in the order in which they would end on ideal workers, where every step takes as long.

    That is as reproducible as the order of asking, but one long episode does not hold back the short
    ones behind it: its progress reports prove that it ends later.
    """

    def __init__(self, n_workers: int) -> None:
        self._n_workers = n_workers
        self._now = 0
        self._began: dict[Ticket, int] = {}  # On the ideal workers, in the order of asking.
        self._queued: deque[Ticket] = deque()

    def add(self, ticket: Ticket) -> None:
        self._queued.append(ticket)
        self._begin()

    def pop(self) -> Result | None:
        """The next episode to tell, or None while that is not in or not yet certain."""
        first = min(self._began, key=self._earliest_end)
        if first.result is None:
            return None
        self._now = self._earliest_end(first)
        del self._began[first]
        self._begin()
        return first.result

    def drop_all(self) -> None:
        for ticket in (*self._began, *self._queued):
            ticket.dropped = True
        self._began.clear()
        self._queued.clear()

    def _earliest_end(self, ticket: Ticket) -> int:
        return self._began[ticket] + ticket.least_steps

    def _begin(self) -> None:
        if self._queued and len(self._began) < self._n_workers:
            self._began[self._queued.popleft()] = self._now
