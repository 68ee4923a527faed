"""Sending an environment to a process that has never run the user's script."""

import io
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from copy import copy
from dataclasses import dataclass, field
from functools import cache, partial
from types import FunctionType
from typing import Any

import cloudpickle
import gymnasium
from gymnasium.envs.registration import EnvSpec, load_env_creator

from neat_rl_agent.local_modules import LocalModules

Source = str | gymnasium.Env | Callable[[], gymnasium.Env]


@dataclass(frozen=True)
class Recipe:
    """How to make one more copy of the user's environment."""

    source: bytes
    specs: list[bytes]  # The driver's registry: an id may have been registered in its script alone.
    import_path: list[str] = field(compare=False)
    local_modules: list[LocalModules] = field(compare=False)

    @classmethod
    def of(cls, source: Source) -> "Recipe":
        try:
            pickled = _dumps(source)
            if isinstance(source, str) and source in gymnasium.registry:
                _dumps(gymnasium.registry[source])
        except Exception as error:
            raise ValueError(
                f"The environment cannot be sent to workers ({error}). Pass a function that builds it, "
                "such as env=lambda: MyEnv(), and open files, sockets and locks inside that function."
            ) from error
        specs = []
        for spec in gymnasium.registry.values():
            with suppress(Exception):  # Someone else's odd entry matters only if it is used.
                specs.append(_dumps(_portable(spec)))
        return cls(pickled, specs, [os.path.abspath(entry) for entry in sys.path], LocalModules.installed())

    def make(self) -> gymnasium.Env:
        sys.path.extend(entry for entry in self.import_path if entry not in sys.path)
        for modules in self.local_modules:
            modules.install()
        for pickled in self.specs:
            with suppress(Exception):
                spec = pickle.loads(pickled)
                gymnasium.registry[spec.id] = spec
        # A package that registers its ids on import finds them there already.
        warnings.filterwarnings("ignore", ".*Overriding environment")
        source = pickle.loads(self.source)
        if isinstance(source, str):
            return gymnasium.make(source, disable_env_checker=True)
        env = source if isinstance(source, gymnasium.Env) else source()
        if not isinstance(env, gymnasium.Env):
            raise TypeError(
                f"With workers, the function must return one gymnasium.Env, not {type(env).__name__}"
            )
        return env


def _portable(spec: EnvSpec) -> EnvSpec:
    """A spec whose class is loaded only on use, since its module may be slow to import."""
    spec = copy(spec)
    spec.vector_entry_point = None
    creator: Any = spec.entry_point
    if isinstance(creator, str) and creator.startswith("__main__:"):
        creator = load_env_creator(creator)
    if callable(creator):
        spec.entry_point = partial(_call_pickled, _dumps(creator))
    return spec


def _call_pickled(pickled: bytes, /, **kwargs: Any) -> Any:
    return pickle.loads(pickled)(**kwargs)


def _itself(env: gymnasium.Env) -> gymnasium.Env:
    return env


@cache
def _is_importable(package: str) -> bool:
    return any(finder.find_spec(package, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))


class _Pickler(cloudpickle.Pickler):
    undo: ExitStack

    def reducer_override(self, value: Any) -> Any:
        # SB3's Monitor only keeps records, and unpickling it would import torch.
        if (
            isinstance(value, gymnasium.Wrapper)
            and value.step.__module__ == "stable_baselines3.common.monitor"
        ):
            return _itself, (value.env,)
        if isinstance(value, type | FunctionType):
            self._send_whole_unless_importable(str(value.__module__))
        return super().reducer_override(value)

    def _send_whole_unless_importable(self, name: str) -> None:
        """A module that was loaded from a path, as test runners and plugins do, cannot be sent by name."""
        module, by_value = sys.modules.get(name), cloudpickle.list_registry_pickle_by_value()
        is_source = name != "__main__" and str(getattr(module, "__file__", "")).endswith(".py")
        if is_source and name not in by_value and not _is_importable(name.partition(".")[0]):
            cloudpickle.register_pickle_by_value(module)
            self.undo.callback(cloudpickle.unregister_pickle_by_value, module)


def _dumps(value: Any) -> bytes:
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    with ExitStack() as pickler.undo:
        pickler.dump(value)
    return buffer.getvalue()
