"""Making environments from their ids, with errors that say what to do."""

import difflib
import importlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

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


class Wrapping(NamedTuple):
    """What `make_wrapped` leaves on an environment, as `_wrapping`, for a saved model to record."""

    names: list[str]
    bare_spec: EnvSpec | None


def make_wrapped(
    make: Callable[..., gymnasium.Env], wrappers: Sequence[str], /, **kwargs: Any
) -> gymnasium.Env:
    """`make(**kwargs)` inside each `module:Class` in turn. This imports them, so they must be the user's."""
    wraps = [_wrapper(name) for name in wrappers]
    env: Any = make(**kwargs)
    wrapping = Wrapping(list(wrappers), env.spec)
    for name, wrap in zip(wrappers, wraps, strict=True):
        try:
            env = wrap(env)
        except (TypeError, AssertionError) as error:  # Gymnasium's wrappers assert what spaces they take.
            raise ValueError(
                f"Could not apply the wrapper {name}: {error!r}. It is called with the environment alone. "
                "To give it arguments, name a function of your own that does."
            ) from error
        if not isinstance(env, gymnasium.Env):
            raise ValueError(f"The wrapper {name} must return an environment, not {type(env).__name__}.")
    if wrappers:
        env._wrapping = wrapping
    return env


def _wrapper(name: str) -> Callable[[gymnasium.Env], gymnasium.Env]:
    module, _, attribute = str(name).partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), attribute)):
        raise ValueError(
            f"A wrapper is named module:Class, as in gymnasium.wrappers:FlattenObservation, not {name!r}."
        )
    try:
        imported = importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(f"Could not import {module!r} for the wrapper {name}: {error}") from error
    if not hasattr(imported, attribute):
        nearest = difflib.get_close_matches(attribute, dir(imported), n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise ValueError(f"The module {module!r} has no wrapper {attribute!r}.{hint}")
    return getattr(imported, attribute)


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


class SuccessRecorder(gymnasium.Wrapper):
    """Keeps each episode's `info["is_success"]`. As in SB3, that of its last step counts."""

    def __init__(self, env: gymnasium.Env) -> None:
        super().__init__(env)
        self.successes: list[Any] = []

    def reset(self, **keywords: Any) -> Any:
        self.successes.append(None)
        return self.env.reset(**keywords)

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.successes[-1] = result[-1].get("is_success")
        return result


def success_rate(successes: Sequence[Any]) -> float | None:
    """None if no episode tells. Some environments tell only of a success, so silence is then a failure."""
    return None if all(each is None for each in successes) else sum(map(bool, successes)) / len(successes)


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
