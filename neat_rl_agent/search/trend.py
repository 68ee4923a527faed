"""Whether returns are still rising, by more than their noise."""

import math
from dataclasses import dataclass, field

import numpy as np

_MOST_RETURNS = 1000
_FEWEST = 4  # In a third.


@dataclass(eq=False)
class Trend:
    returns: list[float] = field(default_factory=list)
    is_rising: bool = False  # The last third of them beats the one before by a standard error.

    def add(self, total: float) -> None:
        self.returns = [*self.returns[1 - _MOST_RETURNS :], total]
        if (n := len(self.returns) // 3) >= _FEWEST:
            earlier, later = np.reshape(self.returns[-2 * n :], (2, n))
            error = math.sqrt((earlier.var() + later.var()) / n)
            self.is_rising = bool(later.mean() > earlier.mean() + error)
