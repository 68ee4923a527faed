"""What can be found out about the environments inside a VecEnv."""

import inspect
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorWrapper
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv

from neat_rl_agent.environments import Wrapping
from neat_rl_agent.rollout.adapters import GymnasiumVecEnv, layers
from neat_rl_agent.spaces.masks import METHOD, mask_reader

NOT_THE_TASK = {"render_mode", "num_envs", "vectorization_mode", "vector_kwargs", "wrappers"}


@dataclass
class Description:
    """What a saved model remembers of its environment."""

    env_id: str | None = None
    env_kwargs: dict[str, Any] = field(default_factory=dict)
    observation_names: list[str] | None = None
    action_names: list[str] | None = None
    has_masks: bool = False
    wrappers: list[str] = field(default_factory=list)  # Each `module:Class` of `--wrapper`, innermost first.
    has_log_spaces: bool = False  # The model's spaces came from a log, which may not show their bounds.

    def keep_module_of(self, env_id: str) -> None:
        """A spec forgets the module of `module:Id`, without which the id means nothing elsewhere."""
        module = env_id.rpartition(":")[0]
        if module and module != "neat_rl_envs":
            self.env_id = f"{module}:{self.env_id}"


def attribute(venv: VecEnv, name: str) -> list[Any] | None:
    """Each sub-environment's attribute, if there is one. In a SubprocVecEnv it must be safe to pickle."""
    try:
        found = list(venv.get_attr(name)) if venv.has_attr(name) else []
    except Exception:  # Other people's VecEnvs have every way of saying that they cannot tell.
        return None
    return found if any(each is not None for each in found) else None


def masks_reader(venv: VecEnv) -> Callable[[int | None], Any] | None:
    """What gives one sub-environment's action mask, or for None those of all, if there are masks."""
    *_, core = owners = layers(venv)
    if isinstance(core, GymnasiumVecEnv):
        owners.append(core.source)
        while isinstance(owners[-1], VectorWrapper):
            owners.append(owners[-1].env)
    for owner in owners:
        if callable(inspect.getattr_static(owner, METHOD, None)):
            return partial(_mask_of_env, getattr(owner, METHOD))
    if isinstance(core, GymnasiumVecEnv):
        has_masks = hasattr(owners[-1], "call") and all(core.env_method("has_wrapper_attr", METHOD))
    elif isinstance(core, DummyVecEnv) and all(readers := [mask_reader(env) for env in core.envs]):
        return partial(_from_readers, readers)
    elif isinstance(core, SubprocVecEnv):
        return partial(_from_processes, venv) if core.has_attr(METHOD) else None
    else:
        has_masks = any(map(callable, attribute(venv, METHOD) or ())) or _gives_masks(venv)
    return partial(_mask_of_env, partial(venv.env_method, METHOD)) if has_masks else None


def _gives_masks(venv: VecEnv) -> bool:
    """A stub of `get_attr` makes `has_attr` say yes to anything, so only a call can tell."""
    try:
        if not venv.has_attr(METHOD):
            return False
    except Exception:
        return False
    try:
        return np.ndim(venv.env_method(METHOD)) > 1
    except Exception:  # It may need a reset first. Then an answer of the class's own is believed.
        return type(layers(venv)[-1]).has_attr is not VecEnv.has_attr


def _from_processes(venv: VecEnv, index: int | None) -> Any:
    """Only that sub-environment is asked, since the others' episodes may be over."""
    masks = venv.env_method(METHOD, indices=index)
    return masks if index is None else masks[0]


def _mask_of_env(read_all: Callable[[], Any], index: int | None) -> Any:
    return read_all() if index is None else read_all()[index]


def _from_readers(readers: list[Any], index: int | None) -> Any:
    return [read() for read in readers] if index is None else readers[index]()


def describe(venv: VecEnv, before: Description | None = None) -> Description:
    """`before` describes the environment that this one replaces."""
    observation_names, action_names = _names(venv, "observation_names"), _names(venv, "action_names")
    if venv.observation_space.shape != layers(venv)[-1].observation_space.shape:
        observation_names = None
    has_masks = not isinstance(venv.action_space, gymnasium.spaces.Box) and masks_reader(venv) is not None
    spec = _spec(venv)
    wrappers: list[str] = []
    wrapping, *_ = (isinstance(layers(venv)[-1], DummyVecEnv) and attribute(venv, "_wrapping")) or [None]
    if isinstance(wrapping, Wrapping):
        wrappers, spec = wrapping
    elif before is not None and _may_be_wrapped_as(before, spec):
        wrappers = before.wrappers
    facts = observation_names, action_names, has_masks, wrappers, before is not None and before.has_log_spaces
    if spec is None:
        return Description(None, {}, *facts)
    kwargs = {key: value for key, value in spec.kwargs.items() if key not in NOT_THE_TASK and _is_json(value)}
    registered = gymnasium.registry.get(spec.id)
    if registered and spec.max_episode_steps not in (None, registered.max_episode_steps):
        kwargs["max_episode_steps"] = int(spec.max_episode_steps)
    return Description(spec.id, kwargs, *facts)


def _may_be_wrapped_as(before: Description, spec: Any) -> bool:
    """In Python, the user applies the wrappers. Only a bare environment or another is surely without."""
    if spec is None:
        return True
    registered = gymnasium.registry.get(spec.id, spec).additional_wrappers
    added = [each.name for each in spec.additional_wrappers[len(registered) :]]
    is_same = spec.id == (before.env_id or spec.id).rpartition(":")[2]
    return is_same and not all(name.endswith("Monitor") for name in added)


def declared_limit(venv: VecEnv) -> int | None:
    """The longest that an episode can be, if the environment says."""
    if limits := [
        int(each) for each in attribute(venv, "_max_episode_steps") or () if isinstance(each, Integral)
    ]:
        return max(limits)
    spec = _spec(venv)
    return spec.max_episode_steps if spec else None


def fingerprint(venv: VecEnv) -> str:
    """Changes when someone else steps or resets the environments, as far as that can be seen."""
    generators = attribute(venv, "np_random") or []
    states = [each.bit_generator.state for each in generators if isinstance(each, np.random.Generator)]
    counters = [attribute(venv, name) for name in ("_elapsed_steps", "total_steps")]
    return repr((states, counters, getattr(layers(venv)[-1], "calls", None)))


def _names(venv: VecEnv, name: str) -> list[str] | None:
    names, *_ = attribute(venv, name) or [None]
    return (
        [str(each) for each in names] if isinstance(names, Iterable) and not isinstance(names, str) else None
    )


def _spec(venv: VecEnv) -> Any:
    # Not across processes: a spec may hold a lambda, and a worker that fails to pickle its answer dies.
    inner = layers(venv)[-1]
    if isinstance(inner, GymnasiumVecEnv):
        return inner.source.spec
    return inner.envs[0].spec if isinstance(inner, DummyVecEnv) else None


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True
