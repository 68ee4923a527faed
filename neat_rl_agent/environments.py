"""Making environments from their ids, with errors that say what to do."""

import difflib
import importlib
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec, find_highest_version, load_env_creator, parse_env_id

import neat_rl_envs  # noqa: F401  (registers its ids)

_YOURSELF = "the environment yourself: with --env for evaluate, or as ENV for train."


def make_env(env_id: str, **kwargs: Any) -> gymnasium.Env:
    """`gymnasium.make`, which also knows the ids of `neat_rl_envs`. `module:Id` imports the module first.

    Raises `ValueError` for a wrong id or argument, and `ImportError` for a package that is missing.
    """
    spec = _find(env_id)
    try:
        return gymnasium.make(spec.id, **kwargs)
    except gymnasium.error.DependencyNotInstalled as error:
        raise ImportError(f"{env_id} needs a package that is missing: {error}") from error
    except TypeError as error:
        cause = str(error).split(" was raised from the environment creator")[0]
        raise ValueError(f"Could not make {env_id}: {cause}") from error
    except gymnasium.error.Error as error:
        raise ValueError(f"Could not make {env_id}: {error}") from error


def make_renderable_env(env_id: str) -> gymnasium.Env:
    """With `render_mode="rgb_array"` where that is offered, as SB3 makes it from an id."""
    creator: Any = _find(env_id).entry_point
    try:
        creator = load_env_creator(creator) if isinstance(creator, str) else creator
        modes = getattr(creator, "metadata", {}).get("render_modes", ())
        if "rgb_array" in modes:
            return _RenderedOnDemand(make_env(env_id, render_mode="rgb_array"))
    except (gymnasium.error.Error, ValueError, AttributeError):
        pass  # Either it takes no render mode, or the plain attempt will name the fault.
    return make_env(env_id)


class _RenderedOnDemand(gymnasium.Wrapper):
    """Hides the render mode from `step` until a picture is first asked for.

    Some environments simulate decorations that only `render` clears away, which can slow steps tenfold.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        super().__init__(env)
        self._core = env.unwrapped
        self._hides_mode = "render_mode" in vars(self._core)

    def step(self, action: Any) -> Any:
        if not self._hides_mode:
            return self.env.step(action)
        mode, self._core.render_mode = self._core.render_mode, None
        try:
            return self.env.step(action)
        finally:
            self._core.render_mode = mode

    def render(self) -> Any:
        self._hides_mode = False
        return self.env.render()


def make_saved_env(env_id: str | None, /, **kwargs: Any) -> gymnasium.Env:
    """The environment that a model file names. The file is not trusted to choose a module to import."""
    if env_id is None:
        raise ValueError(f"The model does not record its environment's id. Name {_YOURSELF}")
    module, _, name = env_id.rpartition(":")
    if module and name not in gymnasium.registry:
        raise ValueError(
            f"The model was trained on {env_id!r}, and making that imports {module!r}. "
            f"If you trust that module, name {_YOURSELF}"
        )
    return make_env(name, **kwargs)


def _find(env_id: str) -> EnvSpec:
    module, _, name = env_id.rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except (ModuleNotFoundError, TypeError) as error:
            raise ImportError(
                f"Could not import {module!r} for the environment {env_id!r}: {error}"
            ) from error
    try:
        namespace, bare, version = parse_env_id(name)
        if version is None and (latest := find_highest_version(namespace, bare)) is not None:
            name = f"{name}-v{latest}"
        return gymnasium.spec(name)
    except gymnasium.error.DeprecatedEnv as error:
        raise ValueError(str(error)) from error
    except gymnasium.error.Error as error:
        known = {each.lower(): each for each in gymnasium.registry}
        nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.7)
        hint = (
            f"Did you mean {known[nearest[0]]!r}?"
            if nearest
            else "For one of your own, write module:Id, where importing the module registers the id."
        )
        raise ValueError(f"There is no environment {name!r}. {hint}") from error
