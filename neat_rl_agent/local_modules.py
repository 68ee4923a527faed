"""Importing from the current folder, which may have come with someone else's model."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from types import FrameType
from typing import Any


@dataclass(eq=False)
class LocalModules:
    """Finds the modules that the user named, and those that they import or register, and no others.

    With the folder in `sys.path`, any library that tries an optional import, as SB3 does with `gym` and
    `cv2`, would run a script of that name.
    """

    folder: str
    names: set[str] = field(default_factory=set)

    @classmethod
    def installed(cls) -> list["LocalModules"]:
        return [finder for finder in sys.meta_path if isinstance(finder, cls)]

    def install(self) -> None:
        """Last, so that no file here can hide an installed package."""
        if not any(each.folder == self.folder and self.names <= each.names for each in self.installed()):
            sys.meta_path.append(self)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if path is not None or not (self.names & {name, _importer()} or name in _entry_points()):
            return None
        spec = PathFinder.find_spec(name, [self.folder])
        if spec is not None:
            self.names.add(name)
        return spec


def allow_module_of(*names: str | None) -> None:
    """For each `module:Id` or `module:Class` that the user typed."""
    for name in names:
        if module := (name or "").rpartition(":")[0]:
            LocalModules(os.getcwd(), {module.partition(".")[0]}).install()


@contextmanager
def variables(**settings: str) -> Iterator[None]:
    """For the processes that start meanwhile. Unlike `patch.dict`, this keeps what others set."""
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            os.environ.pop(name, None)
        os.environ.update(before)


def _importer() -> str:
    """The top-level module whose code asks for the import that is under way."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        name = str(frame.f_globals.get("__name__"))
        if name != __name__ and "importlib" not in name.partition(".")[0]:
            return name.partition(".")[0]
        frame = frame.f_back
    return ""


def _entry_points() -> set[str]:
    registry = getattr(sys.modules.get("gymnasium"), "registry", {})
    named = (spec.entry_point for spec in registry.values() if isinstance(spec.entry_point, str))
    return {entry_point.partition(":")[0].partition(".")[0] for entry_point in named}
