"""Arrays with a row for each step, cut into episodes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.logs import inference
from neat_rl_agent.logs.arrays import (
    Place,
    as_arrays,
    in_space,
    mapped,
    named_arrays,
    refuse,
    row_number,
    rows_of,
    with_shape,
)
from neat_rl_agent.logs.log import Log, RecordedEpisode, check_size
from neat_rl_agent.logs.names import VECTORS

_FLAGS = ("terminals", "timeouts", "dones", "episode_starts")


def log_of_steps(
    given: Mapping[str, Any],
    observation_space: spaces.Space | None,
    action_space: spaces.Space | None,
    place: Place = row_number,
) -> Log:
    """`given` has the roles of `names` for keys."""
    known = dict(zip(VECTORS, (observation_space, observation_space, action_space), strict=True))
    steps = {role: as_arrays(value, role, place, known.get(role)) for role, value in given.items()}
    count = _count(steps)
    if observation_space is None:
        observation_space = inference.observation_space_of(_all_observations(steps))
    if action_space is None:
        action_space = inference.action_space_of(steps["actions"])
    for role, value in steps.items():
        if role in VECTORS:
            space = action_space if role == "actions" else observation_space
            steps[role] = in_space(value, space, role, place, keeps_bounds=role == "actions")
        elif not isinstance(value, np.ndarray):
            raise ValueError(f"`{role}` must have one number for each step.")
        else:
            steps[role] = value = with_shape(value, (), role, place).astype(float)
            if role in _FLAGS:
                refuse((value != 0) & (value != 1), value, role, place, "is neither 0 nor 1")
    return Log(observation_space, action_space, None, _episodes(steps, count))


def _count(steps: dict[str, Any]) -> int:
    arrays = [
        pair for role in sorted(steps, key="observations".__ne__) for pair in named_arrays(steps[role], role)
    ]
    first, count = arrays[0][0], len(arrays[0][1])
    for name, array in arrays:
        if len(array) != count:
            raise ValueError(
                f"`{name}` has {len(array):,} rows and `{first}` has {count:,}, so row "
                f"{min(count, len(array))} is incomplete. Every array needs one row for each step."
            )
        if not array.size:
            raise ValueError(f"`{name}` is empty.")
    check_size(count, sum(array.nbytes for _, array in arrays))
    return count


def _all_observations(steps: dict[str, Any]) -> Any:
    """A final state is among the next observations only."""
    now, then = steps["observations"], steps.get("next_observations")
    is_index = isinstance(now, np.ndarray) and isinstance(then, np.ndarray) and now.ndim == then.ndim == 1
    return np.concatenate([now, then]) if is_index else now


def _episodes(steps: dict[str, Any], count: int) -> list[RecordedEpisode]:
    observations, rewards = steps["observations"], steps.get("rewards")
    terminals, timeouts, dones, starts = (steps.get(role, np.zeros(count)) != 0 for role in _FLAGS)
    # `done` is either kind of end, as in Gym and SB3.
    terminated = terminals if "terminals" in steps else dones & ~timeouts
    is_last = terminals | timeouts | dones | np.append(starts[1:], True)
    if "episodes" in steps:
        is_last[:-1] |= np.diff(steps["episodes"]) != 0
    following = steps.get("next_observations")
    if following is not None:
        goes_on = np.append(
            _same(rows_of(following, slice(-1)), rows_of(observations, slice(1, None))), False
        )
        # A vector environment gives the next episode's first observation in place of the final one.
        were_reset = (goes_on & ~_same(following, observations))[:-1][is_last[:-1]]
        is_final_known = ~goes_on if were_reset.all() else np.ones(count, bool)
        is_last |= ~goes_on
    else:
        following, is_final_known = observations, np.zeros(count, bool)
        if rewards is not None and not steps.keys() & {*_FLAGS, "episodes"}:
            warnings.warn(
                "The log has no `terminals` or `timeouts`, so it is read as one long episode.", stacklevel=2
            )
    ends = np.flatnonzero(is_last) + 1
    finals = mapped(
        lambda known, repeated: np.where(is_final_known[ends - 1], known.T, repeated.T).T,
        rows_of(following, ends - 1),
        rows_of(observations, ends - 1),
    )
    observations = mapped(lambda rows, last: np.insert(rows, ends, last, axis=0), observations, finals)
    # A cut episode's last step has no value without the observation it led to. It then ends the one before.
    is_dropped = ~(terminated | is_final_known)[ends - 1] & (rewards is not None)
    if rewards is not None:
        _check_dropped(rewards, ends[is_dropped] - 1)
    spans = zip([0, *ends[:-1].tolist()], (ends - is_dropped).tolist(), strict=True)
    return [
        RecordedEpisode(
            rows_of(observations, slice(start + index, stop + index + 1)),
            rows_of(steps["actions"], slice(start, stop)),
            None if rewards is None else rewards[start:stop],
            bool(terminated[stop - 1]),
        )
        for index, (start, stop) in enumerate(spans)
        if stop > start
    ]


def _same(these: Any, those: Any) -> np.ndarray:
    equal = mapped(lambda a, b: (a == b).all(axis=tuple(range(1, a.ndim))), these, those)
    return np.all([rows for _, rows in named_arrays(equal)], axis=0)


def _check_dropped(rewards: np.ndarray, dropped: np.ndarray) -> None:
    kept = np.delete(rewards, dropped)
    if not len(kept) or (not kept.any() and rewards.any()):
        raise ValueError(
            "The log's only rewards are on steps that time out, and it does not say where those led. Add "
            "`next_observations`, or mark the steps as `terminals` if the task ends there."
        )
