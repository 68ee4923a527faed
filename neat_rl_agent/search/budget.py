"""Sharing environment steps among the parts, by one rule: a part's share grows with its recent progress."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from neat_rl_agent.search.shared_state import CMA, LEARNING, LINEAR_CMA, NEAT

RACE = "race"
_RACE_SHARE = 0.2
_PRIORS = {LEARNING: 1.0, LINEAR_CMA: 0.25, CMA: 0.06, NEAT: 0.06}
_IDLE_PROGRESS = 0.03  # Every part is credited with this much, so that none starves.
_CHAMPION_PROGRESS = 0.06  # And the champion's part with this, which carries it over a lull.
_FADING = 3  # Progress fades as a part's own steps to this power.
_SAVINGS = 0.04  # The turns that an idle part may keep, as a share of all steps.
_SETTLING_STEPS = 1000  # Added to those, so that first results last for a while.


@dataclass
class Account:
    steps: int = 0
    owed: float = 0.0  # Its shares of all steps, less those that it has taken.
    progress: float = 0.0  # Recent gains, as a share of the whole run's.
    record: float | None = None


@dataclass
class Budget:
    accounts: dict[str, Account] = field(default_factory=dict)

    def shares(self, parts: Iterable[str], champion_part: str) -> dict[str, float]:
        weights = {}
        for part in parts:
            credited = _IDLE_PROGRESS + _CHAMPION_PROGRESS * (part == champion_part)
            weights[part] = _PRIORS[part] * (self._account(part).progress + credited) ** 2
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

    def idle(self, part: str) -> None:
        """A part with nothing to do cannot save up its turns."""
        account = self._account(part)
        spare = max(0.0, account.owed - _SAVINGS * sum(each.steps for each in self.accounts.values()))
        account.owed -= spare
        busiest = min(self.accounts.values(), key=lambda each: each.owed)
        busiest.owed += spare

    def note_level(
        self, part: str, level: float | None, baseline: float | None, start: float | None = None
    ) -> None:
        """Count the rise to `level` as progress: from `start`, or else from the part's own record."""
        account = self._account(part)
        if level is None or baseline is None:
            return
        if start is None:
            start = baseline if account.record is None else account.record
        if level > max(start, baseline):
            account.record = level
            best = max(each.record for each in self.accounts.values() if each.record is not None)
            account.progress = min(1.0, account.progress + (level - max(start, baseline)) / (best - baseline))

    def _account(self, part: str) -> Account:
        if part not in self.accounts:
            # A lineage of its own is hoped much of, until it has been tried.
            self.accounts[part] = Account(progress=float(part in (LEARNING, LINEAR_CMA)))
        return self.accounts[part]
