"""Bringing an older file's content up to the current format, one version at a time.

These work on plain data and spell out every name, so that no change to a class can change them.
"""

from typing import Any

from neat_rl_agent.storage.archive import Pools
from neat_rl_agent.storage.migrations import to_2, to_3

_MIGRATIONS = {
    "model": [to_2.migrate_model, to_3.migrate_model],
    "replay buffer": [to_2.migrate_replay, to_3.migrate_replay],
}


def migrated(content: dict[str, Any], pools: Pools, kind: str, version: int) -> dict[str, Any]:
    """`content` in the current format. It is changed in place, and so are the pools."""
    for migrate in _MIGRATIONS[kind][version - 1 :]:
        migrate(content, pools)
    return content
