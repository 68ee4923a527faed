"""The jobs whose episodes are being played."""

from dataclasses import dataclass, field, replace

from neat_rl_agent.episodes import Request
from neat_rl_agent.search.trials import Job


@dataclass(eq=False)
class Orders:
    _out: dict[Request, tuple[str, Job]] = field(default_factory=dict)

    def place(self, part: str, job: Job, bundle_size: int) -> Request:
        """A job that fixes its own size is compared with later playings, so any player must seed it alike."""
        request, size = job.request, job.bundle_size or bundle_size
        if size > 1:
            request = replace(request, floor=None, episodes=size, spares_seeding=job.bundle_size is None)
        self._out[request] = part, job
        return request

    def settle(self, request: Request) -> tuple[str, Job]:
        """The job that this was for, with its part."""
        return self._out.pop(request)

    def disown(self, heir: str) -> None:
        """The episodes are still played, for `heir`, but no job hears of them."""
        for request, (_, job) in self._out.items():
            self._out[request] = heir, replace(job, on_result=lambda episode: None)
