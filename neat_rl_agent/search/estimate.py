"""A mean return, with what it rests on."""

import math
from dataclasses import dataclass
from statistics import fmean

_FEWEST_FOR_AN_ERROR = 5


@dataclass(frozen=True)
class Estimate:
    mean: float
    samples: int = 1  # A batch of brief episodes is one sample.
    episodes: int = 1
    squares: float = 0.0  # Of the samples' distances from the mean.

    @classmethod
    def of(cls, mean: float, standard_error: float, episodes: int) -> "Estimate":
        return cls(mean, episodes, episodes, standard_error**2 * episodes * (episodes - 1))

    @classmethod
    def from_returns(cls, returns: list[float], batch_size: int = 1) -> "Estimate":
        mean = fmean(returns)
        return cls(mean, len(returns), len(returns) * batch_size, sum((each - mean) ** 2 for each in returns))

    @property
    def deviation(self) -> float | None:
        return math.sqrt(self.squares / (self.samples - 1)) if self.samples > 1 else None

    @property
    def standard_error(self) -> float | None:
        """None while there are so few samples that it would mislead."""
        deviation = self.deviation if self.samples >= _FEWEST_FOR_AN_ERROR else None
        return None if deviation is None else deviation / math.sqrt(self.samples)

    def __str__(self) -> str:
        """To the digits that its error leaves meaningful."""
        error, count = self.standard_error, f"({self.episodes:,} episode{'s' * (self.episodes != 1)})"
        unit = error or abs(self.mean) / 10 or 10.0
        digits = min(9, max(0, 1 - math.floor(math.log10(unit))))
        return f"{self.mean:,.{digits}f}{'' if error is None else f' +/- {error:,.{digits}f}'} {count}"


def with_sample(estimate: Estimate | None, total: float, episodes: int = 1) -> Estimate:
    """Welford's update."""
    if estimate is None:
        return Estimate(total, 1, episodes)
    gap, samples = total - estimate.mean, estimate.samples + 1
    squares = estimate.squares + gap * gap * estimate.samples / samples
    return Estimate(estimate.mean + gap / samples, samples, estimate.episodes + episodes, squares)
