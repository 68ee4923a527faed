"""Telling a very long episode to the search in fragments, with no reset between them."""

from dataclasses import dataclass, replace

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.collector import Result

_LONGEST_EPISODIC = 2000  # A task with a goal or a failure, and no longer episodes, is played whole.
_FRAGMENT = 200
_FIRST_CUT = 1000  # The least, and otherwise that share of the run:
_LONG_SHARE = 0.1
_RESTARTED = 100  # Steps of an episode, where episodes run away.
_RUNAWAY, _FIRST_STEPS = 3, 10  # They do if their rewards become so many times as bad as their first were.
_AFFORDABLE = 30  # A run of so many episodes' length compares whole returns again.


def may_be_cut(max_steps: int, has_terminated: bool) -> bool:
    return max_steps > (_LONGEST_EPISODIC if has_terminated else _FIRST_CUT)


@dataclass
class Fragments:
    """They begin once an episode has lasted for much of the run, and end when whole ones are affordable."""

    are_played: bool = False
    longest: int = 0
    first_cost: float = 0.0  # The worst reward of an episode's first steps, as a size.
    run_away: bool = False  # Then a fragment starts an episode anew, since nothing is learned far out.

    def cut(self, request: Request, steps_per_env: int) -> Request:
        if self.are_played and self.run_away:
            return replace(request, fragment=_RESTARTED)
        if self.are_played:
            return replace(request, fragment=_FRAGMENT, continues=True)
        return replace(request, fragment=max(_FIRST_CUT, int(_LONG_SHARE * steps_per_env)))

    def finds_runaway(self, result: Result, max_steps: int) -> bool:
        """Whether this is the first episode to have strayed ever further, as with no time limit they can."""
        if max_steps > _LONGEST_EPISODIC:  # Someone has asked for long episodes.
            return False
        rewards = result.episode.rewards
        if result.so_far[0] == len(rewards):
            self.first_cost = max(self.first_cost, -float(rewards[:_FIRST_STEPS].min()))
        has_strayed = result.goes_on and 0 < _RUNAWAY * self.first_cost < -rewards[-_RESTARTED:].max()
        if self.run_away or not has_strayed:
            return False
        self.run_away = True
        return True

    def changes_with(self, result: Result, steps_per_env: int, may_cut: bool) -> bool:
        """Whether the returns that follow are of another kind than those so far."""
        self.longest, were_played = max(self.longest, result.so_far[0]), self.are_played
        is_long = were_played or result.goes_on
        self.are_played = (
            (may_cut or self.run_away) and is_long and steps_per_env < _AFFORDABLE * self.longest
        )
        return self.are_played != were_played
