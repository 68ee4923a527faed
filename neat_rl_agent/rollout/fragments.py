"""Telling a very long episode to the search in fragments, with no reset between them."""

from dataclasses import dataclass, replace

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.collector import Result

_LONGEST_EPISODIC = 2000  # A task with a goal or a failure, and no longer episodes, is played whole.
_FRAGMENT = 200
_FIRST_CUT = 1000  # The least, and otherwise that share of the run:
_LONG_SHARE = 0.1
_AFFORDABLE = 30  # A run of so many episodes' length compares whole returns again.


def may_be_cut(max_steps: int, has_terminated: bool) -> bool:
    return max_steps > (_LONGEST_EPISODIC if has_terminated else _FIRST_CUT)


@dataclass
class Fragments:
    """They begin once an episode has lasted for much of the run, and end when whole ones are affordable."""

    are_played: bool = False
    longest: int = 0

    def cut(self, request: Request, steps_per_env: int) -> Request:
        if self.are_played:
            return replace(request, fragment=_FRAGMENT, continues=True)
        return replace(request, fragment=max(_FIRST_CUT, int(_LONG_SHARE * steps_per_env)))

    def changes_with(self, result: Result, steps_per_env: int, may_cut: bool) -> bool:
        """Whether the returns that follow are of another kind than those so far."""
        self.longest, were_played = max(self.longest, result.so_far[0]), self.are_played
        is_long = were_played or result.goes_on
        self.are_played = may_cut and is_long and steps_per_env < _AFFORDABLE * self.longest
        return self.are_played != were_played
