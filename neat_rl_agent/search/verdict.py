"""When a race has shown enough, and who won it."""

import math
from dataclasses import dataclass
from statistics import fmean

# The challenger's lead, in standard errors, that loses at once, wins early, and wins at the end.
_LOSING, _CLEAR, _ENOUGH = -0.7, 2.0, 0.3
_FEW_PAIRS = 4  # Over their number: what a win that must be clear adds to that, as Student's t would.
_EARLY_STOP = 3  # Standard deviations.
_ALLOWANCE = 0.03  # A race may take this share of the steps so far: early gains are large and easy to see.
_TIES = 6  # Paired episodes to play before equal returns are believed, or a lead that must be clear.
_CHEAP_STEPS, _EXTENSION = 2000, 10  # A race of fewer steps may run to that many times `race_episodes`.
_PRICE_IN_GAIN, _PRICE_IN_SPREAD = 0.01, 0.5


def price_of_size(gain: float, spread: float) -> float:
    """The return that a far smaller network may give up: little of the run's gain, or less than luck does.

    `spread` is that of the difference between two networks' returns on one seed.
    """
    return max(_PRICE_IN_GAIN * gain, _PRICE_IN_SPREAD * spread)


def variance(values: list[float]) -> float:
    mean = fmean(values)
    return fmean((value - mean) * (value - mean) for value in values)


@dataclass(frozen=True)
class Standing:
    differences: list[float]  # The challenger's return less the champion's, for each finished pair.
    known: list[float]  # All of the champion's returns.
    spread: float | None  # Their standard deviation, or that of an earlier champion's.
    promise: float
    is_smaller: bool
    steps: int  # Of this race.

    def verdict(self, elapsed: int, race_episodes: int, must_be_clear: bool = False) -> bool | None:
        """Whether the challenger has won; None while it is too early to say."""
        differences, spent = self.differences, self.steps / (_ALLOWANCE * elapsed)
        n, lead, tied = len(differences), fmean(differences), not any(differences)
        # The champion's own spread counts as one more observation, which makes small samples cautious.
        error = math.sqrt(n * variance(differences) + variance(self.known)) / n
        clear = _CLEAR + must_be_clear * _FEW_PAIRS / n
        enough = clear if must_be_clear else _ENOUGH
        if n >= race_episodes * (_EXTENSION if self.steps < _CHEAP_STEPS else 1):
            return self.is_smaller if tied else lead > enough * error
        if tied:
            return self.is_smaller if spent >= (1 if n >= _TIES else _TIES) else None
        if lead < _LOSING * error:
            return False
        if must_be_clear and n < _TIES:
            return None
        if spent >= 1 and n >= 3:
            return lead > enough * error
        if spent >= 0.5 and self._stops_early():
            return True
        # Every look at the lead risks a false win, so none is taken while waiting costs little.
        worth_a_look = spent >= 0.25 or (n >= 8 and self.steps >= _CHEAP_STEPS / 2)
        return True if n >= 2 and worth_a_look and lead > clear * error else None

    def _stops_early(self) -> bool:
        """Both the return that earned the offer and those of the race are far beyond the champion's."""
        margin = abs(self.known[0]) / 2 if self.spread is None else _EARLY_STOP * self.spread
        return min(*self.differences, self.promise - max(self.known)) > margin
