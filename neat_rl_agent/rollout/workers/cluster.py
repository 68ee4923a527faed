"""Joining a Ray cluster, or starting a local one that talks to no other machine."""

import logging
import os
import pkgutil
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from typing import Any, ClassVar
from unittest.mock import patch
from urllib.parse import urlsplit

from neat_rl_agent.local_modules import variables

_CONNECT_SECONDS = 10
_PRIVATE = {
    "ray._private.ray_constants.ENABLE_RAY_CLUSTER": False,
    "ray._private.node.Node.start_api_server": lambda *args, **kwargs: None,
}

_log = logging.getLogger(__name__)


def import_ray() -> Any:
    try:
        import ray
    except ImportError as error:
        raise ImportError('backend="ray" needs Ray: pip install ray') from error
    return ray


def can_stay_on_loopback() -> bool:
    """Whether this version of Ray still has the names that `loopback_only` needs."""
    return all(map(_exists, _PRIVATE))


def _exists(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


@contextmanager
def loopback_only() -> Iterator[None]:
    """Ray nodes started in here listen on loopback and contact no outside host, if `can_stay_on_loopback`.

    Left alone, Ray swaps a loopback address for the one that routes to a public DNS server; the variable
    that stops this is read only when Ray is first imported. Its API server asks the clouds' metadata
    services where it runs, even with the dashboard and usage statistics off. That has no switch, so the
    server, which actors do not need, is not started.
    """
    with ExitStack() as undo:
        for name in filter(_exists, _PRIVATE):
            undo.enter_context(patch(name, _PRIVATE[name]))
        undo.enter_context(variables(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"))
        yield


def starts_locally(address: str | None) -> bool:
    return not import_ray().is_initialized() and _resolved(address) == "local"


def _resolved(address: str | None) -> str:
    return address or os.environ.get("RAY_ADDRESS") or "local"


class Cluster:
    """One agent's use of Ray. A connection made here ends with its last user; the user's own is left open."""

    _users: ClassVar[set["Cluster"]] = set()
    _is_local: ClassVar[bool] = False

    def __init__(self, address: str | None, n_workers: int) -> None:
        self._ray = ray = import_ray()
        if not ray.is_initialized():
            address = _resolved(address)
            self._connect(address, n_workers)
            Cluster._is_local, Cluster._users = address == "local", {self}
        elif self._users:
            if address and address != "local" and self._is_local:
                raise ValueError(f"Cannot join {address}: close() the agents that use the local Ray first")
            self._users.add(self)
        # The local Ray is sized for its first user, so its actors reserve nothing and others fit too.
        is_ours = self in self._users and self._is_local
        self.cpus_per_worker = 0 if is_ours else 1
        self.folder = os.getcwd() if is_ours else None

    def fit(self, n_workers: int | None) -> int:
        """How many workers to start: as many as were asked for, or else one for each CPU."""
        cpus = int(self._ray.cluster_resources().get("CPU", 0))
        if n_workers is None:
            return max(1, cpus)
        if cpus < n_workers * self.cpus_per_worker:
            _log.warning(
                "The Ray cluster has %d CPUs for %d workers; the rest wait for room.", cpus, n_workers
            )
        return n_workers

    def close(self) -> None:
        if self in self._users:
            self._users.remove(self)
            if not self._users:
                self._ray.shutdown(wait_for_processes=True)

    def _connect(self, address: str, n_workers: int) -> None:
        options: dict[str, Any] = {"address": address, "logging_level": logging.WARNING}
        if address == "local":
            options |= {"num_cpus": n_workers, "include_dashboard": False, "_node_ip_address": "127.0.0.1"}
            # Counting accelerators is skipped: on finding a TPU, Ray asks a metadata service about it.
            options |= {"num_gpus": 0, "resources": {"TPU": 0}}
        elif address != "auto":
            _check_reachable(address)
        on_termination = signal.getsignal(signal.SIGTERM)
        # Ray puts the current folder on its workers' import path. Only the driver's own path belongs there.
        is_importable = os.getcwd() in map(os.path.abspath, sys.path)
        with loopback_only(), chdir(os.curdir if is_importable else os.path.dirname(os.__file__)):
            self._ray.init(**options)
        with suppress(ValueError, TypeError):  # Ray has replaced the handler, if this is the main thread.
            signal.signal(signal.SIGTERM, on_termination)


def _check_reachable(address: str) -> None:
    """Ray itself would keep trying a wrong address for minutes."""
    try:
        parts = urlsplit(f"//{address}")
        if "://" in address or not parts.hostname or parts.port is None:
            raise ValueError(address)
    except ValueError:
        raise ValueError(
            f'ray_address must be "auto" or the head node\'s HOST:PORT, not {address!r}. Train on one of the '
            "cluster's nodes: Ray Client (ray://) is not supported."
        ) from None
    try:
        socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise ConnectionError(f"No Ray cluster answers at {address} ({error})") from None
