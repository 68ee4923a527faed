"""The current format. A dataclass is saved as the fields that its constructor takes, under their names.

All of a model is durable but the scheduler's section. To rename or add a durable field, give older files
its value in `migrations/`; see docs/file-format.md.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, get_args, get_type_hints

import numpy as np
from gymnasium import spaces

from neat_rl_agent.learners.log_replay import LogReplay
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.rollout.fragments import Fragments
from neat_rl_agent.rollout.inspection import Description
from neat_rl_agent.search import Search
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.parts.registry import PARTS
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.scheduler import Scheduler
from neat_rl_agent.search.task_changes.detector import ChangeDetector
from neat_rl_agent.spaces.normalisation import Normalisation

_SCHEDULER_REVISION = 1  # Raise it if a field of the scheduler's section changes meaning under the same name.


@dataclass(eq=False)
class SavedModel:
    observation_space: spaces.Space
    action_space: spaces.Space
    environment: Description
    search: Search
    normalisation: Normalisation | None
    prediction_rng: np.random.Generator
    seed: int | None
    num_timesteps: int
    total_timesteps: int  # Where the last `learn` was to end.
    episodes: int
    n_envs: int
    verbose: int
    stats_window_size: int
    replay: Replay | None = None
    log: LogReplay | None = None
    schedule: list[float] | None = None  # The learning rate, as the progress remaining goes from 0 to 1.
    fragments: Fragments = field(default_factory=Fragments)
    input_bounds: np.ndarray | None = None


@dataclass(eq=False)
class SavedReplay:
    replay: Replay
    log: LogReplay | None


@dataclass(eq=False)
class SchedulerSection:
    """Work in progress. A file whose section has another version opens with a fresh one."""

    race: Race
    parts: list[Part]
    scheduler: Scheduler
    detector: ChangeDetector


@cache
def saved_fields(cls: type) -> dict[str, Any]:
    """From name to annotation."""
    annotations = get_type_hints(cls)
    return {each.name: annotations[each.name] for each in fields(cls) if each.init}


def scheduler_version() -> str:
    """It changes by itself with the list of parts, and with the name of any field in the section."""
    names = [str(_SCHEDULER_REVISION), *(part.name for part in PARTS)]
    names += [name for cls in (SchedulerSection, *PARTS) for name in _names_within(cls)]
    return hashlib.sha256(" ".join(names).encode()).hexdigest()[:12]


def _names_within(annotation: Any) -> Iterator[str]:
    if isinstance(annotation, type) and is_dataclass(annotation):
        for name, inner in saved_fields(annotation).items():
            yield from (name, *_names_within(inner))
    for inner in get_args(annotation):
        yield from _names_within(inner)
