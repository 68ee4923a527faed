"""Whether returns are still rising, by more than their noise."""

import math
from dataclasses import dataclass, field

import numpy as np

_MOST_RETURNS = 1000
_FEWEST = 4  # In a third.


@dataclass(eq=False)
class Trend:
    returns: list[float] = field(default_factory=list)

    def add(self, total: float) -> None:
        self.returns = [*self.returns[1 - _MOST_RETURNS :], total]

    @property
    def is_rising(self) -> bool:
        """The last third of the returns beats the one before by a standard error."""
        if (n := len(self.returns) // 3) < _FEWEST:
            return False
        earlier, later = np.reshape(self.returns[-2 * n :], (2, n))
        return bool(later.mean() > earlier.mean() + math.sqrt((earlier.var() + later.var()) / n))
