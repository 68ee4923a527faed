"""Sharing environment steps among the parts, by one rule: share ∝ prior · (progress + standing)²."""

import math
from dataclasses import dataclass, field

from neat_rl_agent.search.shared_state import LEARNING, LINEAR_CMA

RACE = "race"
_RACE_SHARE = 0.15
# What standing counts for: that of a part with nothing to show, so that none starves, and the leader's.
_LEAST_STANDING, _MOST_STANDING = 0.02, 0.09
_FADING = 3  # Progress fades as a part's own steps to this power.
_SETTLING_STEPS = 1000  # Added to those, so that first results last for a while.
_SAVINGS = 0.04  # How far a part may be ahead of its share or behind it, as a share of all steps.


@dataclass
class Account:
    steps: int = 0
    owed: float = 0.0  # Its shares of all steps, less those that it has taken.
    progress: float = 0.0  # Recent gains in return, as a share of the whole run's.
    standing: float = 1.0  # From 0 at the lowest level to 1 at the other parts' record.
    record: float | None = None


@dataclass
class Budget:
    accounts: dict[str, Account] = field(default_factory=dict)
    lowest: float = math.inf  # Of the parts' first levels.

    def shares(self, priors: dict[str, float]) -> dict[str, float]:
        weights = {}
        for part, prior in priors.items():
            account = self._account(part)
            standing = _LEAST_STANDING + (_MOST_STANDING - _LEAST_STANDING) * account.standing**2
            weights[part] = prior * (account.progress + standing) ** 2
        if LEARNING in weights and priors.get(LINEAR_CMA, 1.0) < 1:
            # With many weights, its early gains are those of standing still. So its prior is also a limit.
            odds = priors[LINEAR_CMA] / (1 - priors[LINEAR_CMA])
            weights[LINEAR_CMA] = min(weights[LINEAR_CMA], odds * weights[LEARNING])
        unit = (1 - _RACE_SHARE) / sum(weights.values())
        return {part: weight * unit for part, weight in weights.items()} | {RACE: _RACE_SHARE}

    def order(self, shares: dict[str, float], episode_steps: float) -> list[str]:
        """Weighted fair queueing: first the part that will soonest have earned an episode."""
        return sorted(shares, key=lambda part: (episode_steps - self._account(part).owed) / shares[part])

    def charge(self, part: str, steps: int, shares: dict[str, float]) -> None:
        account = self._account(part)
        age = account.steps + _SETTLING_STEPS
        account.progress *= (age / (age + steps)) ** _FADING
        account.steps += steps
        account.owed -= steps
        for name, share in shares.items():
            self._account(name).owed += share * steps

    def standing_of(self, part: str) -> float:
        return self.accounts.get(part, Account()).standing

    def has_credit(self, part: str) -> bool:
        """Whether it may still take a turn early."""
        return self._account(part).owed > -self._savings - _SETTLING_STEPS

    def idle(self, part: str) -> None:
        """A part with nothing to do cannot save up its turns."""
        account = self._account(part)
        spare = max(0.0, account.owed - self._savings)
        account.owed -= spare
        busiest = min(self.accounts.values(), key=lambda each: each.owed)
        busiest.owed += spare

    def note_level(self, part: str, level: float, baseline: float, start: float | None = None) -> None:
        """Count a rise as progress: from `start` for a follower of the champion, else above all records."""
        account, best = self._account(part), max([baseline, *self._records()])
        if account.record is None:
            self.lowest = min(self.lowest, level)
        account.record = level if account.record is None else max(account.record, level)
        if (gain := max(best, level) - baseline) > 0:
            rise = level - (best if start is None else max(baseline, start))
            account.progress = min(1.0, account.progress + max(0.0, rise) / gain)

    def note_standing(self, part: str, level: float, rivals_prior: float) -> None:
        """A lineage of its own loses standing as it trails, but a rival's lead counts only by its prior."""
        if (rival := max(self._records(without=part), default=-math.inf)) > self.lowest:
            shortfall = min(1.0, max(0.0, rival - level) / (rival - self.lowest))
            self._account(part).standing = 1 - rivals_prior * shortfall

    def _records(self, without: str = "") -> list[float]:
        records = (account.record for part, account in self.accounts.items() if part != without)
        return [record for record in records if record is not None]

    @property
    def _savings(self) -> float:
        return _SAVINGS * sum(account.steps for account in self.accounts.values())

    def _account(self, part: str) -> Account:
        if part not in self.accounts:
            # Much is hoped of a lineage of its own, until it has been tried.
            self.accounts[part] = Account(progress=float(part in (LEARNING, LINEAR_CMA)))
        return self.accounts[part]
