"""SB3's way of asking for hindsight, as the agent's settings.

Unlike in SB3, a new goal is never one that was met when its episode began, since that teaches nothing.
Whatever a wrapper adds to the real reward is added to the new one. If real episodes end when they reach their
goal, so do relabelled ones.
"""

from typing import Any

from stable_baselines3 import HerReplayBuffer

_SETTINGS = "n_sampled_goal", "goal_selection_strategy"
# What the agent does in any case. SB3's own docs and RL Zoo's older files pass the last two.
_ALWAYS = "copy_info_dict", "handle_timeout_termination", "online_sampling", "max_episode_length"


def asks_for_hindsight(keywords: dict[str, Any]) -> bool:
    kind = keywords.get("replay_buffer_class")
    return kind == "HerReplayBuffer" or (isinstance(kind, type) and issubclass(kind, HerReplayBuffer))


def with_hindsight_settings(keywords: dict[str, Any]) -> dict[str, Any]:
    """Those of `replay_buffer_kwargs` that are not followed stay in it."""
    if not asks_for_hindsight(keywords):
        return keywords
    keywords = {name: value for name, value in keywords.items() if name != "replay_buffer_class"}
    given = dict(keywords.pop("replay_buffer_kwargs", None) or {})
    chosen = {name: given.pop(name) for name in _SETTINGS if name in given}
    if (strategy := chosen.get("goal_selection_strategy")) is not None:
        chosen["goal_selection_strategy"] = str(getattr(strategy, "name", strategy)).lower()
    others = {name: value for name, value in given.items() if name not in _ALWAYS}
    return chosen | keywords | ({"replay_buffer_kwargs": others} if others else {})
