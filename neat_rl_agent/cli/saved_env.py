"""The environment that a model file names. The file may be a stranger's, so the user has the last word.

Any text in `env_kwargs` counts as a path, except a plain word that names nothing in the current folder, under
an argument whose name does not suggest a file. The user is not asked about a model of their own from `train`,
nor twice about another while it stays where it is.
"""

import glob
import hashlib
import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli.options import named_wrappers
from neat_rl_agent.cli.terminal import printable, quoted
from neat_rl_agent.local_modules import allow_module_of

if TYPE_CHECKING:
    from collections.abc import Callable

    import gymnasium

    from neat_rl_agent.agent import NEATAgent

_ALLOWED = "neat_rl.allow_paths"
_MOST_STEPS = 1_000_000  # In one episode, unless the user asks for more: it is held in memory.
_PLAIN_WORD = re.compile(r"[\w +,=-]*")
_NAMES_A_PLACE = re.compile(
    r"path|file|folder|dir(?!ection)|corpus|xml|url|uri|host|address|(?<![a-z])(log|out|output|data)", re.I
)

allow_paths_option = click.option(
    "--allow-paths",
    is_flag=True,
    expose_value=False,
    callback=lambda context, option, value: context.meta.update({_ALLOWED: value}),
    help="Let the environment open the paths that the model names, without asking.",
)


def env_maker(
    model: "NEATAgent",
    path: Path,
    env_id: str | None,
    given: dict[str, Any],
    wrappers: Sequence[str],
) -> "Callable[..., gymnasium.Env]":
    """Makes the model's environment, or the one that the user named, with the `given` arguments on top.

    `wrappers` are those that the user typed.
    """
    from functools import partial

    from neat_rl_agent.environments import make_env, make_saved_env, make_wrapped

    is_same = env_id is None or env_id.rpartition(":")[2] == (model.env_id or "").rpartition(":")[2]
    _check_wrappers(model, wrappers, is_same)
    names = named_wrappers(wrappers)
    allow_module_of(env_id, *names)
    make = partial(make_saved_env, model.env_id) if env_id is None else partial(make_env, env_id)
    return partial(make_wrapped, make, names, **agreed_env_kwargs(model, path, given) if is_same else given)


def _check_wrappers(model: "NEATAgent", typed: Sequence[str], is_same_env: bool) -> None:
    """A wrapper that keeps the spaces could be left out unnoticed. Another environment may include it."""
    saved = model._environment.wrappers
    if saved and is_same_env and not typed:
        flags = " ".join(f"--wrapper {quoted(name)}" for name in saved)
        raise ValueError(
            f"The model was trained with {_listed(saved)}, and a model file never causes an import. "
            f"If you trust that code, add {flags}. To go without, add --wrapper none."
        )
    if (names := named_wrappers(typed or ())) != saved:
        click.echo(f"The model was trained with {_listed(saved)}; this uses {_listed(names)}.", err=True)
    elif saved:
        click.echo(f"Using {_listed(saved)}, as in training.", err=True)


def _listed(wrappers: Sequence[str]) -> str:
    names = printable(", ".join(wrappers))
    return f"the wrapper{'s' * (len(wrappers) > 1)} {names}" if wrappers else "no --wrapper"


def fitted(env: "gymnasium.Env", model: "NEATAgent") -> "gymnasium.Env":
    """`env` as the champion's network saw it in training."""
    from gymnasium import spaces
    from gymnasium.wrappers import TransformObservation

    from neat_rl_agent.logs.inference import can_stand_for
    from neat_rl_agent.spaces.normalisation import clipped
    from neat_rl_envs import AfterstateWrapper

    wants_parts = isinstance(model.observation_space, spaces.Dict)
    if wants_parts and isinstance(env.observation_space, spaces.Box) and env.has_wrapper_attr("afterstates"):
        env = AfterstateWrapper(env)
    knows_only_a_log = model._environment.has_log_spaces
    for kind in ("observation", "action"):
        ours, theirs = (getattr(each, f"{kind}_space") for each in (model, env))
        if ours != theirs and not (knows_only_a_log and can_stand_for(ours, theirs, kind == "action")):
            env.close()
            advice = (
                "Its spaces came from a log. To use the environment's, learn again with train ENV --data LOG."
                if knows_only_a_log
                else "If the model was trained under wrappers, name them with --wrapper module:Class, or "
                "register the wrapped environment and name it with --env module:Id."
            )
            raise ValueError(
                f"The model's {kind} space is {ours!s:.150}, but the environment's is {theirs!s:.150}. "
                + advice
            )
    bounds, codec = model.policy.input_bounds, model.policy.interface.observations
    return (
        env if bounds is None else TransformObservation(env, lambda seen: clipped(seen, bounds, codec), None)
    )


def episode_cap(env: "gymnasium.Env", model: "NEATAgent") -> int:
    """Where training would cut an episode."""
    from neat_rl_agent.sb3.training import DEFAULT_EPISODE_CAP

    limit = env.spec.max_episode_steps if env.spec else None
    return min(model.settings.max_episode_steps or limit or DEFAULT_EPISODE_CAP, _MOST_STEPS)


def agreed_env_kwargs(model: "NEATAgent", path: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The model's `env_kwargs` with the user's own on top, once the user has agreed to any path in them."""
    from neat_rl_agent.rollout.inspection import NOT_THE_TASK

    saved = {key: value for key, value in model.env_kwargs.items() if key not in {*given, *NOT_THE_TASK}}
    places = {
        key: value
        for key, value in saved.items()
        if any(_may_be_a_path(*each) for each in _texts(key, value)) and not _note(path, key, value).exists()
    }
    if places:
        listed = printable(", ".join(f"{key}={value!r}" for key, value in places.items()))
        said = f"The model {printable(path)} asks its environment to open {listed}."
        if click.get_current_context().meta.get(_ALLOWED):
            click.echo(said, err=True)
        elif sys.stdin is not None and sys.stdin.isatty():
            click.confirm(f"{said} Allow that?", abort=True, err=True)
            remember(path, places)
        else:
            raise ValueError(f"{said} To agree, add --allow-paths.")
    return saved | given


def remember(path: Path, env_kwargs: dict[str, Any]) -> None:
    """Note that the user chose or agreed to these arguments, for the model at `path`."""
    for key, value in env_kwargs.items():
        if any(_may_be_a_path(*each) for each in _texts(key, value)):
            with suppress(OSError):  # Then the user is asked again.
                note = _note(path, key, value)
                note.parent.mkdir(parents=True, exist_ok=True)
                note.touch()


def _note(path: Path, key: str, value: Any) -> Path:
    """Among the user's own settings, where no download can put one."""
    from neat_rl_agent.storage.archive import path_to_read

    places = [os.path.abspath(text) for _, text in _texts(key, value)]
    agreed = json.dumps([str(path_to_read(path).resolve()), key, value, places])
    return Path(click.get_app_dir("neat-rl"), "agreed", hashlib.sha256(agreed.encode()).hexdigest())


def _texts(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """Every string in an argument, with the keys that lead to it."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, list):
        for item in value:
            yield from _texts(key, item)
    elif isinstance(value, dict):
        for inner, item in value.items():
            yield key, inner
            yield from _texts(f"{key} {inner}", item)


def _may_be_a_path(key: str, text: str) -> bool:
    """Only a plain word is not, and only if neither its argument's name nor this folder says otherwise."""
    if _NAMES_A_PLACE.search(key) or not _PLAIN_WORD.fullmatch(text):
        return True
    return bool(text) and (os.path.lexists(text) or any(glob.iglob(f"{text}.*")))
