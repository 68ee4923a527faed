"""A second opinion on whether the task has changed: the best recent episodes, played again.

Some simulators, BipedalWalker's among them, carry a little state from one episode to the next. One seed
can then give another outcome for good, though the task is the same. Several seeds seldom all do.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent.episodes import Episode, EpisodeBatch, Request
from neat_rl_agent.evolution.trials import Job

_COUNT = 4
# Of a value's greatest size in the episode. The order in which contacts are solved can matter that much.
_ROUNDING, _ROUNDING_AFTER_PREFIX, _PREFIX = 1e-3, 0.05, 10


def _is_same(one: Episode, other: Episode) -> bool:
    """Up to where they part by a rounding error, which physics then magnifies."""
    ours, theirs = (np.column_stack([each.inputs, [0, *each.rewards]]) for each in (one, other))
    rows = min(len(ours), len(theirs))
    gaps = np.abs(np.float32(ours[:rows]) - np.float32(theirs[:rows]))  # As every collector keeps them.
    if not (parted := np.flatnonzero(gaps.any(axis=1))).size:
        return len(ours) == len(theirs)
    allowed = _ROUNDING if parted[0] < _PREFIX else _ROUNDING_AFTER_PREFIX
    return bool(gaps[parted[0], :-1].any() and (gaps[parted[0]] <= allowed * np.abs(ours).max(axis=0)).all())


@dataclass(eq=False)
class ReferenceEpisodes:
    """The best episodes serve, since a change that matters touches every one of them."""

    _latest: list[tuple[Request, Episode]] = field(default_factory=list)
    _confirmed: list[tuple[Request, Episode]] = field(default_factory=list)

    def consider(self, request: Request, episode: Episode, earlier: int) -> None:
        """`earlier` counts the task's episodes before this one. Its first few are confirmed unchecked."""
        if not (isinstance(episode, EpisodeBatch) or request.external_policy):
            self._latest.append((request, episode))
            self._latest.sort(key=lambda reference: (reference[1].abandoned, -reference[1].total))
            del self._latest[_COUNT:]
        if earlier <= _COUNT + 1:
            self.confirm()

    def confirm(self) -> None:
        """The episodes so far are known to be of the present task."""
        self._confirmed, self._latest = (self._confirmed + self._latest)[-_COUNT:], []

    def repeat(self, on_answer: Callable[[bool], None]) -> Job | None:
        """Play the next one, if any is left. The answer is whether it went as before."""
        if not self._confirmed:
            return None
        request, episode = self._confirmed.pop()
        return Job(request, lambda again: on_answer(_is_same(episode, again)), 1)
