"""SB3's `policy_kwargs={"net_arch": ...}`, as the settings for the learners' widths."""

from collections.abc import Mapping
from typing import Any

from neat_rl_agent.settings import Settings


def widths_in(policy_kwargs: Any) -> dict[str, Any]:
    """A list serves all networks, and a dict has `pi` and `qf` or `vf`. Empty if it cannot be followed."""
    layers = policy_kwargs.get("net_arch") if isinstance(policy_kwargs, Mapping) else None
    if isinstance(layers, list | tuple) and len(layers) == 1 and isinstance(layers[0], Mapping):
        [layers] = layers  # As SB3 took it before 1.8.
    parts = layers if isinstance(layers, Mapping) else {"pi": layers, "qf": layers}
    named = {"actor_widths": parts.get("pi"), "critic_widths": parts.get("qf", parts.get("vf"))}
    widths = {name: value for name, value in named.items() if value}
    try:
        Settings.create(**widths)
    except (TypeError, ValueError):
        return {}
    return widths
