"""An agent's workers: how many, of which kind, and for how long they live."""

import atexit
import os
import warnings
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from numbers import Integral, Real
from typing import Any

from neat_rl_agent.rollout.workers.cluster import Cluster, can_stay_on_loopback, import_ray, starts_locally
from neat_rl_agent.rollout.workers.collector import WorkerCollector
from neat_rl_agent.rollout.workers.dispatcher import Dispatcher, Link
from neat_rl_agent.rollout.workers.processes import ProcessLink
from neat_rl_agent.rollout.workers.recipe import Recipe, Source
from neat_rl_agent.rollout.workers.worker import Setup
from neat_rl_agent.spaces.interface import Interface

EVERY_CORE = -1
_MOST_WORKERS = {"process": 256, "ray": 4096}


class WorkerPool:
    """Workers start with the first `learn` and serve the later ones, until `close` or the agent's end."""

    def __init__(self, n_workers: int, backend: str | None, ray_address: str | None, timeout: float) -> None:
        if backend is None:
            backend = "process" if ray_address is None else "ray"
        _check(n_workers, backend, ray_address, timeout)
        if backend == "ray":
            import_ray()
        self.n_workers = int(n_workers) or (EVERY_CORE if backend == "ray" else 0)
        self._backend, self._ray_address, self._timeout = backend, ray_address, float(timeout)
        self._source: Source | None = None
        self._running: tuple[Dispatcher, Setup, weakref.finalize] | None = None

    def set_env(self, env: Any, venv: Any) -> None:
        """Take the user's `env` argument, which became `venv`. Raises `ValueError` if it cannot be sent."""
        if self.n_workers:
            source = _source_of(env, venv)
            Recipe.of(source)
            self._source = source

    def refresh(self) -> None:
        """Close the workers if one has failed, or if the environment has changed since they copied it."""
        if self._running is not None and self._source is not None:
            pool, setup, _ = self._running
            if pool.failed or Recipe.of(self._source) != setup.recipe:
                self.close()

    def collector(self, interface: Interface, max_steps: int, venv: Any = None) -> WorkerCollector:
        """A copy of a pool has no environment yet, and takes `venv`."""
        if self._source is None:
            self._source = _source_of(venv, venv)
        self.refresh()
        if self._running is None or not self._running[1].plays_as(interface, max_steps):
            self.close()
            self._running = self._start(Setup(Recipe.of(self._source), interface, max_steps, self._timeout))
        return WorkerCollector(self._running[0], interface)

    player = collector  # Its name in 0.1.0 and 0.2.0.

    def close(self) -> None:
        running, self._running = self._running, None
        if running is not None:
            atexit.unregister(running[2])
            running[2]()

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts workers of its own, on its agent's copy of the environment."""
        return self.__dict__ | {"_running": None, "_source": None}

    def _uses_ray(self) -> bool:
        if self._backend == "ray" and starts_locally(self._ray_address) and not can_stay_on_loopback():
            warnings.warn(
                f"Ray {import_ray().__version__} cannot be started without its contacting other hosts, so "
                "the workers are plain processes, which give the same result. To use Ray all the same, "
                "call ray.init() first.",
                stacklevel=6,
            )
            return False
        return self._backend == "ray"

    def _start(self, setup: Setup) -> tuple[Dispatcher, Setup, weakref.finalize]:
        size = _cores() if self.n_workers == EVERY_CORE else self.n_workers
        connect: Callable[[], Link] = partial(ProcessLink, setup)
        with ExitStack() as undo:
            if self._uses_ray():
                from neat_rl_agent.rollout.workers.actors import ActorLink

                cluster = Cluster(self._ray_address, size)
                undo.callback(cluster.close)
                size = cluster.fit(None if self.n_workers == EVERY_CORE else size)
                connect = partial(ActorLink, setup, cluster.cpus_per_worker, cluster.folder)
            pool = Dispatcher(size, connect, self._timeout)
            undo.callback(pool.close)
            finalizer = weakref.finalize(self, undo.pop_all().close)
        atexit.register(finalizer)  # Once more, so that it comes before Ray's own exit handler.
        return pool, setup, finalizer


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _source_of(env: Any, venv: Any) -> Source:
    from stable_baselines3.common.vec_env import DummyVecEnv

    if not isinstance(venv, DummyVecEnv) or venv.num_envs > 1:
        raise ValueError(
            f"Workers cannot copy a vector environment (here a {type(venv).__name__} of {venv.num_envs}): "
            "they take its place. Pass an id, a single environment or a function that returns one, or "
            "leave out n_workers. The agent normalises observations itself, without a VecNormalize."
        )
    if venv.has_attr("results_writer") and venv.get_attr("results_writer")[0]:
        warnings.warn("Episodes played by workers do not reach this Monitor's file.", stacklevel=4)
    if isinstance(env, str):
        return env.rpartition(":")[2]  # The module has done its registering, and the registry is sent.
    is_factory = callable(env) and (isinstance(env, type) or not hasattr(env, "step"))
    return env if is_factory else venv.envs[0]


def _check(n_workers: Any, backend: Any, ray_address: Any, timeout: Any) -> None:
    if backend not in ("process", "ray"):
        raise ValueError(f'backend must be "process" or "ray", not {backend!r}')
    most = _MOST_WORKERS[backend]
    if isinstance(n_workers, bool) or not isinstance(n_workers, Integral) or not -1 <= int(n_workers) <= most:
        raise ValueError(
            f"n_workers must be a whole number from 0 to {most}, or -1 for every core, not {n_workers!r}"
        )
    if ray_address is not None and not isinstance(ray_address, str):
        raise ValueError(f'ray_address must be text, such as "auto" or "HOST:PORT", not {ray_address!r}')
    if ray_address is not None and backend != "ray":
        raise ValueError(f'ray_address needs backend="ray", not {backend!r}')
    if not (isinstance(timeout, Real) and float(timeout) > 0):
        raise ValueError(f"worker_timeout must be a number of seconds above 0, not {timeout!r}")
