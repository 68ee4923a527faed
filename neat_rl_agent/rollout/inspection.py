"""What can be found out about the environments inside a VecEnv."""

import json
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from neat_rl_agent.rollout.adapters import GymnasiumVecEnv

NOT_THE_TASK = {"render_mode", "num_envs", "vectorization_mode", "vector_kwargs", "wrappers"}


@dataclass
class Description:
    """What a saved model remembers of its environment."""

    env_id: str | None = None
    env_kwargs: dict[str, Any] = field(default_factory=dict)
    observation_names: list[str] | None = None
    action_names: list[str] | None = None

    def keep_module_of(self, env_id: str) -> None:
        """A spec forgets the module of `module:Id`, without which the id means nothing elsewhere."""
        module = env_id.rpartition(":")[0]
        if module and module != "neat_rl_envs":
            self.env_id = f"{module}:{self.env_id}"


def attribute(venv: VecEnv, name: str) -> list[Any] | None:
    """The attribute in each lane, if there is one. In a SubprocVecEnv it must be safe to pickle."""
    try:
        return venv.get_attr(name) if venv.has_attr(name) else None
    except (AttributeError, NotImplementedError):
        return None


def describe(venv: VecEnv) -> Description:
    names = [attribute(venv, name) for name in ("observation_names", "action_names")]
    observation_names, action_names = (
        None if found is None or found[0] is None else [str(name) for name in found[0]] for found in names
    )
    if venv.observation_space.shape != venv.unwrapped.observation_space.shape:
        observation_names = None
    spec = _spec(venv)
    if spec is None:
        return Description(None, {}, observation_names, action_names)
    kwargs = {key: value for key, value in spec.kwargs.items() if key not in NOT_THE_TASK and _is_json(value)}
    registered = gymnasium.registry.get(spec.id)
    if registered and spec.max_episode_steps not in (None, registered.max_episode_steps):
        kwargs["max_episode_steps"] = int(spec.max_episode_steps)
    return Description(spec.id, kwargs, observation_names, action_names)


def declared_limit(venv: VecEnv) -> int | None:
    """The longest that an episode can be, if the environment says."""
    if limits := attribute(venv, "_max_episode_steps"):
        return max(limits)
    spec = _spec(venv)
    return spec.max_episode_steps if spec else None


def fingerprint(venv: VecEnv) -> str:
    """Changes when someone else steps or resets the environments, as far as that can be seen."""
    generators = attribute(venv, "np_random") or []
    states = [each.bit_generator.state for each in generators if isinstance(each, np.random.Generator)]
    counters = [attribute(venv, name) for name in ("_elapsed_steps", "total_steps")]
    return repr((states, counters, getattr(venv.unwrapped, "calls", None)))


def _spec(venv: VecEnv) -> Any:
    # Not across processes: a spec may hold a lambda, and a worker that fails to pickle its answer dies.
    inner = venv.unwrapped
    if isinstance(inner, GymnasiumVecEnv):
        return inner.source.spec
    return inner.envs[0].spec if isinstance(inner, DummyVecEnv) else None


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True
