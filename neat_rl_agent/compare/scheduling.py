"""Doing many runs, here or in worker processes, so that one failure costs only its own run."""

import signal
import traceback
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass

import gymnasium
import loky
from gymnasium.envs.registration import EnvSpec

from neat_rl_agent.compare.algorithms import Algorithm, Setup
from neat_rl_agent.compare.records import Run, Task
from neat_rl_agent.compare.training import train, warm_up
from neat_rl_agent.local_modules import LocalModules, variables


@dataclass(frozen=True, eq=False)
class Job:
    task: Task
    algorithm: Algorithm
    setup: Setup
    seed: int

    def __str__(self) -> str:
        return f"{self.task.env}, {self.algorithm.label}, seed {self.seed}"


Outcome = tuple[Run, str]
"""The run, and its traceback if it failed."""


def run_here(jobs: Sequence[Job], tell: Callable[[str], None]) -> Generator[tuple[Job, Outcome], None, None]:
    warm: set[tuple[str, str]] = set()
    for job in jobs:
        tell(str(job))
        yield job, _attempt(job, _is_first(job, warm), tell)


def run_in_workers(
    jobs: Sequence[Job], n_workers: int, tell: Callable[[str], None]
) -> Generator[tuple[Job, Outcome], None, None]:
    waiting = deque(jobs)
    workers = [_Worker() for _ in range(min(n_workers, len(jobs)))]
    idle = list(workers)
    busy: dict[Future[Outcome], tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                worker, job = idle.pop(), waiting.popleft()
                busy[worker.start(job)] = worker, job
            tell(f"{len(busy)} running")
            for future in wait(busy, timeout=1, return_when=FIRST_COMPLETED).done:
                worker, job = busy.pop(future)
                yield job, worker.finish(job, future)
                idle.append(worker)
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A pool of one process, since a crash takes down every job in its pool."""

    def __init__(self) -> None:
        self._pool: loky.ProcessPoolExecutor | None = None
        self._warm: set[tuple[str, str]] = set()

    def start(self, job: Job) -> Future[Outcome]:
        # The worker has not run the script or notebook that may have registered the environment.
        name = job.task.env.rpartition(":")[2]
        specs = [] if ":" in job.task.env else [s for s in gymnasium.registry.values() if _names(name, s)]
        local = LocalModules.installed()
        # Loky starts Python with -m and -c, which would look for every import in the current folder first.
        with variables(PYTHONSAFEPATH="1"):
            self._pool = self._pool or loky.ProcessPoolExecutor(1, initializer=_ignore_interrupts)
            return self._pool.submit(_attempt_in_worker, job, _is_first(job, self._warm), specs, local)

    def finish(self, job: Job, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except Exception as error:
            self.stop()
            return _failure(job, error)

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None
        self._warm.clear()


def _names(env_id: str, spec: EnvSpec) -> bool:
    return env_id in (spec.id, spec.id.rpartition("-v")[0])


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group; the parent alone acts on it, and ends its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _is_first(job: Job, warm: set[tuple[str, str]]) -> bool:
    pair = job.task.env, job.algorithm.label
    is_first = pair not in warm
    warm.add(pair)
    return is_first


def _attempt_in_worker(
    job: Job, needs_warm_up: bool, specs: list[EnvSpec], local: list[LocalModules]
) -> Outcome:
    for modules in local:
        modules.install()
    gymnasium.registry.update({spec.id: spec for spec in specs})
    return _attempt(job, needs_warm_up, lambda _: None)


def _attempt(job: Job, needs_warm_up: bool, tell: Callable[[str], None]) -> Outcome:
    try:
        if needs_warm_up:
            warm_up(job.algorithm, job.task, job.seed)
        return train(job.algorithm, job.task, job.seed, lambda steps: tell(f"{job}: {steps:,} steps")), ""
    except Exception as error:
        return _failure(job, error)


def _failure(job: Job, error: Exception) -> Outcome:
    reason = f"{type(error).__name__}: {error}".strip().splitlines()[0]
    run = Run(job.task.env, job.algorithm.label, job.seed, "failed", reason, job.setup.tuning)
    return run, "".join(traceback.format_exception(error))
