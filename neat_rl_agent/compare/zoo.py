"""RL Zoo's tuned settings, read from the files of the installed `rl-zoo3` package."""

import ast
import functools
import importlib.metadata
import importlib.util
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.envs.registration import parse_env_id
from stable_baselines3 import HerReplayBuffer
from stable_baselines3.common.noise import ActionNoise, NormalActionNoise, OrnsteinUhlenbeckActionNoise
from stable_baselines3.common.sb2_compat.rmsprop_tf_like import RMSpropTFLike
from stable_baselines3.common.utils import LinearSchedule

# Entries with these keys were tuned on another problem than the bare environment poses.
_CHANGES_THE_TASK = {"env_wrapper", "vec_env_wrapper", "frame_stack", "env_kwargs"}


def tuned_settings(algorithm: str, env_id: str, has_goals: bool) -> tuple[str, dict[str, Any]] | None:
    """Where RL Zoo's settings come from and what they are, or None if it has none.

    When this version of the environment has no entry, that of its newest listed version is taken.
    """
    entries = _entries(algorithm)
    wanted = parse_env_id(env_id.rpartition(":")[2])
    matches = [key for key in entries if parse_env_id(key)[:2] == wanted[:2]]
    if not matches:
        return None
    key = max(matches, key=lambda key: (parse_env_id(key) == wanted, parse_env_id(key)[2] or 0))
    if _CHANGES_THE_TASK & entries[key].keys() or ("replay_buffer_class" in entries[key] and not has_goals):
        return None
    return _source(key), dict(entries[key])


def default_settings(algorithm: str) -> tuple[str, dict[str, Any]] | None:
    """RL Zoo's entry for the tasks that it does not list, or None if that adds nothing to the library's."""
    settings = dict(_entries(algorithm).get("default", {}))
    settings.pop("n_timesteps", None)
    if settings.get("policy") == "MlpPolicy":  # It says so even of RecurrentPPO, and for Dict observations.
        del settings["policy"]
    return (_source("default"), settings) if settings else None


def action_noise(kind: str, deviation: float, shape: tuple[int, ...]) -> ActionNoise:
    """What `noise_type` and `noise_std` stand for."""
    noise = NormalActionNoise if kind == "normal" else OrnsteinUhlenbeckActionNoise
    return noise(np.zeros(shape), np.full(shape, deviation))


def as_arguments(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Turn RL Zoo's notation (`lin_0.001`, `dict(net_arch=[16])`) into the objects SB3 takes."""
    arguments = dict(settings)
    for name, value in settings.items():
        if isinstance(value, str) and value.startswith("lin_"):
            arguments[name] = LinearSchedule(float(value.removeprefix("lin_")), 0.0, 1.0)
        elif isinstance(value, str) and value.lstrip().startswith(("dict(", "{")):
            try:
                arguments[name] = _value_of(ast.parse(value.strip(), mode="eval").body)
            except (SyntaxError, ValueError):
                raise ValueError(f"cannot read the setting {name}={value}") from None
        elif name == "replay_buffer_class" and value == "HerReplayBuffer":
            arguments[name] = HerReplayBuffer
        elif name == "train_freq" and isinstance(value, list):
            arguments[name] = tuple(value)
    return arguments


def _source(key: str) -> str:
    return f"RL Zoo {importlib.metadata.version('rl-zoo3')}, {key}"


@functools.cache
def _entries(algorithm: str) -> dict[str, dict[str, Any]]:
    # Found and not imported: importing rl_zoo3 patches Gymnasium and registers environments.
    package = importlib.util.find_spec("rl_zoo3")
    if package is None or package.origin is None:
        return {}
    path = Path(package.origin).parent / "hyperparams" / f"{algorithm}.yml"
    if not path.is_file():
        return {}
    import yaml  # type: ignore[import-untyped]  # comes with rl-zoo3

    return yaml.safe_load(path.read_text(encoding="utf-8"))


def _value_of(node: ast.expr) -> Any:
    """Literals, `dict(...)` and the few classes RL Zoo names; it uses `eval`, which runs anything."""
    match node:
        case ast.Call(func=ast.Name(id="dict"), args=[]):
            return {keyword.arg: _value_of(keyword.value) for keyword in node.keywords}
        case ast.Attribute(value=ast.Name(id="nn")) if hasattr(torch.nn, node.attr):
            return getattr(torch.nn, node.attr)
        case ast.Name(id="RMSpropTFLike"):
            return RMSpropTFLike
    return ast.literal_eval(node)
