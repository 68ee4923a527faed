"""The jobs whose episodes are being played."""

from dataclasses import dataclass, field, replace

from neat_rl_agent.episodes import Bundle, Episode, Request
from neat_rl_agent.search.trials import Job

_MOST_BUNDLE_STEPS = 1000  # A task's episodes can cease to be brief at any time.


@dataclass(eq=False)
class _Order:
    part: str
    job: Job
    episodes: list[Episode] = field(default_factory=list)
    places: list[int] = field(default_factory=list)  # Of those episodes in the bundle.
    size: int = 1
    steps: int = 0


@dataclass(eq=False)
class Orders:
    """A job becomes one request, or a bundle of them on consecutive seeds."""

    _unasked: list[Request] = field(default_factory=list)
    _out: dict[Request, tuple[_Order, int]] = field(default_factory=dict)

    def place(self, part: str, job: Job, size: int) -> Request:
        """The job's first request."""
        order, first = _Order(part, job, size=size), job.request
        if size > 1:
            network, seed, rate = first.network, first.seed, first.exploration
            self._unasked = [
                Request(network, seed + place, rate, gaussian=first.gaussian) for place in range(size)[::-1]
            ]
            self._out |= {request: (order, request.seed - seed) for request in self._unasked}
            return self._unasked.pop()
        self._out[first] = order, 0
        return first

    def next_request(self) -> Request | None:
        """Of the latest job, while it has any left."""
        return self._unasked.pop() if self._unasked else None

    def settle(self, request: Request, episode: Episode) -> tuple[str, Job, Episode] | None:
        """The job that this completes, if any, with its part and its result."""
        order, place = self._out.pop(request)
        order.episodes.append(episode)
        order.places.append(place)
        order.steps += len(episode.rewards)
        if order.steps > _MOST_BUNDLE_STEPS and self._unasked and self._out[self._unasked[0]][0] is order:
            order.size -= len(self._unasked)
            while self._unasked:
                del self._out[self._unasked.pop()]
        if len(order.episodes) < order.size:
            return None
        if order.size > 1:
            by_place = dict(zip(order.places, order.episodes, strict=True))
            episode = Bundle.of([by_place[place] for place in range(order.size)])
        return order.part, order.job, episode

    def disown(self, heir: str) -> None:
        """The episodes are still played, for `heir`, but no job hears of them."""
        for order, _ in self._out.values():
            order.part, order.job = heir, replace(order.job, on_result=lambda episode: None)
