"""Telling a very long episode to the search in pieces, with no reset between them."""

from dataclasses import dataclass, replace

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.player import Result

_LONGEST_WHOLE = 2000  # A task whose episodes cannot be longer is always played whole.
_PIECE = 200
_FIRST_CUT = 1000  # The least, and otherwise that share of the run:
_LONG_SHARE = 0.1
_AFFORDABLE = 30  # A run of so many episodes' length compares whole returns again.


@dataclass
class Pieces:
    """Pieces begin once an episode has lasted for much of the run, and end when whole ones are affordable."""

    are_played: bool = False
    longest: int = 0

    def cut(self, request: Request, max_steps: int, lane_steps: int) -> Request:
        if max_steps <= _LONGEST_WHOLE:
            return request
        if self.are_played:
            return replace(request, piece=_PIECE, continues=True)
        return replace(request, piece=max(_FIRST_CUT, int(_LONG_SHARE * lane_steps)))

    def changes_with(self, result: Result, lane_steps: int) -> bool:
        """Whether the returns that follow are of another kind than those so far."""
        self.longest, were_played = max(self.longest, result.so_far[0]), self.are_played
        self.are_played = (were_played or result.goes_on) and lane_steps < _AFFORDABLE * self.longest
        return self.are_played != were_played
