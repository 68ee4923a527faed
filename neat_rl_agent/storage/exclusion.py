"""What `save(exclude=..., include=...)` can leave out or add, by the names of the model's attributes."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import fields, replace
from typing import Any

from neat_rl_agent.rollout.inspection import Description
from neat_rl_agent.settings import SETTING_NAMES
from neat_rl_agent.storage.schema import SavedModel

# The field that holds each attribute, and its value in a new model.
_OPTIONAL: dict[str, tuple[str, Any]] = {
    "seed": ("seed", None),
    "verbose": ("verbose", 0),
    "n_envs": ("n_envs", 1),
    "num_timesteps": ("num_timesteps", 0),
    "_total_timesteps": ("total_timesteps", 0),
    "_episode_num": ("episodes", 0),
    "_stats_window_size": ("stats_window_size", 100),
}
_DESCRIBED = {each.name for each in fields(Description)}
_NEEDED = {
    "policy",
    "champion",
    "front",
    "history",
    "settings",
    "observation_space",
    "action_space",
    *SETTING_NAMES,
}
_SAVED = {*_OPTIONAL, *_DESCRIBED, *_NEEDED}


def trimmed(
    saved: SavedModel, exclude: Iterable[str] | None, include: Iterable[str] | None, added: Collection[str]
) -> SavedModel:
    """As in SB3, `include` overrules `exclude`. `added` are the attributes that the user gave the model."""
    included = _names(include)
    excluded = _names(exclude) - included
    if unsaveable := sorted(included - _SAVED - {"replay_buffer"}):
        raise ValueError(f"Only 'replay_buffer' can be included, since nothing is pickled, not {unsaveable}")
    if needed := sorted(excluded & _NEEDED):
        warnings.warn(f"Cannot exclude {', '.join(needed)}: no model loads without that.", stacklevel=3)
    if lost := sorted(set(added) - excluded):
        warnings.warn(
            f"Not saving {', '.join(lost)}: a model file holds no attributes of your own, since nothing "
            "is pickled. Name them in `exclude` to silence this.",
            stacklevel=3,
        )
    blanks = {name: getattr(Description(), name) for name in excluded & _DESCRIBED}
    return replace(
        saved,
        environment=replace(saved.environment, **blanks),
        replay=saved.search.replay if "replay_buffer" in included else None,
        log=saved.search.shared.log if "replay_buffer" in included else None,
        **dict(_OPTIONAL[name] for name in excluded & _OPTIONAL.keys()),
    )


def _names(given: Iterable[str] | None) -> set[str]:
    return {given} if isinstance(given, str) else set(given or ())
