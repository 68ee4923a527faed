"""Sharing environment steps among the parts, by one rule: a part that trails keeps its share only as far as
its recent pace would close the gap.
"""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class _Sharing:
    trial_steps: int = 3000  # Until a part has had about so many, it is assumed to be closing the gap.
    sharpness: float = 2  # The power of a normalised score.
    least_score: float = 0.03  # So that no part starves.
    savings: float = 0.04  # How far a part may fall behind its share, as a share of all steps.
    racing: float = 0.2  # Of a part's steps, for its candidates' races; twice that if they promise a record.
    dear_job: int = 500  # Steps, from which on they count double: long episodes tell no more than short ones.


_SHARING = _Sharing()


@dataclass
class Account:
    steps: int = 0
    race_steps: float = 0.0  # Among those, each at its price when it was played.
    owed: float = 0.0  # Its shares of all steps, less those that it has taken.
    average: float | None = None  # Its part's moving average of returns,
    earlier: float = 0.0  # and an average of that over about the latter half of its steps.


@dataclass
class Scheduler:
    """It knows parts only by their names and priors."""

    accounts: dict[str, Account] = field(default_factory=dict)
    lowest: float = math.inf  # Of any part's moving average.

    def account(self, part: str) -> Account:
        return self.accounts.get(part) or self.accounts.setdefault(part, Account())

    def scores(self, priors: dict[str, float]) -> dict[str, float]:
        """1 for the leader, and for a part with no returns of its own. Less for those that trail."""
        averages = {part: each for part in priors if (each := self.account(part).average) is not None}
        scores, leader = dict.fromkeys(priors, 1.0), max(averages, key=averages.__getitem__, default="")
        for part, average in averages.items():
            if (gap := averages[leader] - average) > 0:
                account = self.accounts[part]
                untried = _SHARING.trial_steps / (_SHARING.trial_steps + account.steps)
                pace = max(0.0, average - account.earlier) + untried * (averages[leader] - self.lowest)
                score = max(_SHARING.least_score, (pace / (pace + gap)) ** _SHARING.sharpness)
                # A lead counts only by its prior: with many weights, evolution's is that of standing still.
                scores[part] = 1 - min(1.0, priors[leader]) * (1 - score)
        return scores

    def shares(self, priors: dict[str, float]) -> dict[str, float]:
        weights = {part: priors[part] * score for part, score in self.scores(priors).items()}
        total = sum(weights.values())
        return {part: weight / total for part, weight in weights.items()}

    def order(self, shares: dict[str, float], job_steps: float) -> list[str]:
        """Weighted fair queueing: first the part that will soonest have earned a job."""
        return sorted(shares, key=lambda part: (job_steps - self.account(part).owed) / shares[part])

    def may_race(self, part: str, is_urgent: bool) -> bool:
        account, share = self.account(part), _SHARING.racing * (1 + is_urgent)
        return account.race_steps <= share * (account.steps + _SHARING.trial_steps * is_urgent)

    def charge(self, part: str, steps: int, is_race: bool, shares: dict[str, float]) -> None:
        account = self.account(part)
        account.steps += steps
        account.race_steps += is_race * steps * min(2.0, 1 + steps / _SHARING.dear_job)
        account.owed -= steps
        savings = _SHARING.savings * sum(each.steps for each in self.accounts.values()) + steps
        for name, share in shares.items():
            other = self.account(name)
            earned = min(share * steps, max(0.0, savings - other.owed))  # No part can save up its turns.
            other.owed += earned
            account.owed += share * steps - earned

    def note_average(self, part: str, average: float, steps: int) -> None:
        """A part's moving average, after so many more of its steps."""
        account = self.account(part)
        weight = 1.0 if account.average is None else min(1.0, 2 * steps / account.steps)
        account.average, account.earlier = average, account.earlier + weight * (average - account.earlier)
        self.lowest = min(self.lowest, average)
