"""The arguments of `shrink` and `select`, and what the user is told."""

import math
from numbers import Integral, Real
from typing import Any

from neat_rl_agent.shrinking.front import FrontEntry
from neat_rl_agent.shrinking.reference import Goal
from neat_rl_agent.shrinking.shrinker import Shrinker


def checked_goal(steps: int, min_return: Any, tolerance: Any) -> Goal:
    for name, value in (("min_return", 0 if min_return is None else min_return), ("tolerance", tolerance)):
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r:.80}")
        if not math.isfinite(value):
            raise ValueError(f"{name} must be finite, not {value}")
    if not 0 <= tolerance <= 1:
        raise ValueError(f"tolerance is a share of the present return, from 0 to 1, not {tolerance}")
    return Goal(max(1, steps), None if min_return is None else float(min_return), float(tolerance))


def why_none_qualified(run: Shrinker, has_teacher: bool) -> str:
    whose, kind = ("the teacher's", "student") if has_teacher else ("its", "smaller network")
    if run.pool is None:
        return f"the steps ran out while {whose} return was being measured. Give shrink more steps."
    standard = run.pool.standard
    if standard.teacher_return < standard.required:
        advice = f"Even {whose} own is only {standard.teacher_return:.5g}."
    else:
        advice = "Try more steps or a lower min_return, or select a network of the front."
    return f"no {kind} was shown to reach a return of {standard.required:.5g}. {advice}"


def chosen_entry(front: list[FrontEntry], choice: Any) -> FrontEntry:
    if isinstance(choice, FrontEntry):
        return choice
    if isinstance(choice, bool) or not isinstance(choice, Integral):
        raise TypeError(f"Select an entry of the front or a number of connections, not {choice!r:.80}")
    if not front:
        raise ValueError("The front is empty: this model has not been shrunk")
    fitting = [entry for entry in front if entry.n_connections <= int(choice)]
    if not fitting:
        raise ValueError(f"The smallest network of the front has {front[0].n_connections:,} connections")
    return fitting[-1]
