"""Finished runs on disk, one file each, so that an interrupted comparison resumes."""

import dataclasses
import hashlib
import json
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from neat_rl_agent.compare.provenance import OWN_PACKAGE
from neat_rl_agent.compare.records import Evaluation, Run
from neat_rl_agent.compare.scheduling import Job
from neat_rl_agent.version import EARLIER_RELEASES
from neat_rl_envs._files import replacing


def plain(value: Any, describe: Callable[[Any], str] = repr) -> Any:
    """The value in strict JSON's types; what has no such form is described in a string."""
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__}"
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): plain(item, describe) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, describe) for item in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return describe(value)


class RunStore:
    """A run is reused only if its task, settings, seed and other libraries' versions are all the same."""

    def __init__(self, folder: Path, versions: Mapping[str, str]) -> None:
        self._folder = folder
        self._versions = versions
        self._paths: dict[tuple[Job, str], Path] = {}
        folder.mkdir(parents=True, exist_ok=True)

    def load(self, job: Job) -> Run | None:
        for release in ("", *EARLIER_RELEASES):
            # A damaged file costs only its own run, which is done again.
            with suppress(FileNotFoundError, ValueError, TypeError, KeyError):
                saved = json.loads(self._path(job, release).read_text(encoding="utf-8"))
                curve = tuple(Evaluation(**point) for point in saved["curve"])
                return Run(**saved | {"curve": curve, "earlier_release": release})
        return None

    def save(self, job: Job, run: Run, traceback: str) -> None:
        """A failed run leaves only its traceback, so that it is tried again."""
        path = self._path(job)
        log = path.with_suffix(".log")
        if run.status == "failed":
            with replacing(log, "w") as file:
                file.write(traceback)
            return
        with replacing(path, "w") as file:
            json.dump(plain(run), file)
        log.unlink(missing_ok=True)

    def _path(self, job: Job, release: str = "") -> Path:
        # Worked out once: training may change an object among the settings.
        if (job, release) not in self._paths:
            versions = {**self._versions, OWN_PACKAGE: release} if release else self._versions
            facts = plain([job, versions], _fingerprint)
            if not job.task.wrappers:  # As before there were any, so that older folders resume.
                del facts[0]["task"]["wrappers"]
            identity = json.dumps(facts, sort_keys=True)
            name = re.sub(
                r"[^A-Za-z0-9-]+", "_", f"{job.task.env[:60]} {job.algorithm.label[:60]} {job.seed}"
            )
            self._paths[job, release] = (
                self._folder / f"{name}_{hashlib.sha256(identity.encode()).hexdigest()[:12]}.json"
            )
        return self._paths[job, release]


def _fingerprint(value: Any) -> str:
    """A function's or an object's `repr` holds its address, which says nothing of what it does."""
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:
        return repr(value)
