"""Running moments of the inputs, from which new work takes its scaling."""

from dataclasses import dataclass, replace

import numpy as np

from neat_rl_agent.policy.cells import Memory
from neat_rl_agent.policy.scaling import Scaling

_SAMPLE_ROWS = 64  # Of each episode: neighbouring steps say much the same, and long episodes must not rule.
_ROUNDING = 1e-14  # An input that varies by less than this is constant.
_FENCE = 100.0  # A value is wild if it lies so many times an input's usual spread from its centre.


@dataclass(eq=False)
class InputStatistics:
    scaling: Scaling
    mean: np.ndarray
    variance: np.ndarray
    low: np.ndarray
    high: np.ndarray
    count: int = 0
    episodes: int = 0
    was_wild: bool = False  # The last episode that counted had a wild value.

    @classmethod
    def create(cls, n_inputs: int, memory: Memory | None = None) -> "InputStatistics":
        return cls(Scaling.identity(n_inputs, memory), *np.zeros((4, n_inputs)))

    def observe(self, inputs: np.ndarray, standardised: np.ndarray) -> None:
        self.episodes += 1
        if self.episodes > 32 and self.episodes % 4:
            return
        rows = self._tamed(inputs[:: 1 + len(inputs) // _SAMPLE_ROWS].astype(np.float64))
        self.low = np.minimum(rows.min(0), self.low if self.count else np.inf)
        self.high = np.maximum(rows.max(0), self.high if self.count else -np.inf)
        self.count += len(rows)
        share, gap = len(rows) / self.count, rows.mean(0) - self.mean
        self.variance = (1 - share) * (self.variance + share * gap**2) + share * rows.var(0)
        self.mean = self.mean + share * gap
        self._refresh(standardised)

    def adopt(self, memory: Memory, inputs: np.ndarray | None, standardised: np.ndarray) -> None:
        """Change to other memory cells, whose values so far are in `inputs`."""
        changed = memory.differences(self.scaling.memory)
        values = np.zeros((1, len(changed))) if inputs is None else inputs[:, changed].astype(np.float64)
        self.mean[changed], self.variance[changed] = values.mean(0), values.var(0)
        self.low[changed], self.high[changed] = values.min(0), values.max(0)
        self.scaling = replace(self._fitting(standardised), memory=memory)

    def about_origin(self) -> Scaling:
        """The present scaling, but leaving zero where it is for every input that comes near it.

        Zero is often a task's point of balance, and then a network with no bias can solve it.
        """
        near = np.minimum(self.high, -self.low) > -0.1 * (self.high - self.low)
        moved = np.where(near, self.scaling.offset, 0.0)
        scale = 1 / np.hypot(1 / self.scaling.scale, moved)
        return replace(self.scaling, offset=self.scaling.offset - moved, scale=scale)

    def _tamed(self, rows: np.ndarray) -> np.ndarray:
        """Wild values are left out, unless they come twice running. Then the range grows, but by steps."""
        if self.count:
            centre, spread = self.mean, (self.high - self.low) / 4
        else:
            low, centre, high = np.quantile(rows, (0.1, 0.5, 0.9), axis=0)
            spread = high - low
        size = np.maximum(np.abs(centre), 1.0)
        fence = _FENCE * np.where(spread > _ROUNDING * size, spread, size)
        is_wild, persists = np.abs(rows - centre) > fence, self.was_wild
        self.was_wild = bool(is_wild.any())
        if not self.was_wild:
            return rows
        return np.clip(rows, centre - fence, centre + fence) if persists else np.where(is_wild, centre, rows)

    def _refresh(self, standardised: np.ndarray) -> None:
        """Replace the scaling once it fits badly."""
        fitting = self._fitting(standardised)
        factor, shift = self.scaling.conversion(fitting)
        if self.episodes == 1 or factor.max() > 1.6 or factor.min() < 1 / 1.6 or np.abs(shift).max() > 1:
            self.scaling = fitting

    def _fitting(self, standardised: np.ndarray) -> Scaling:
        # An input whose range is about zero keeps its origin: a symmetric task then needs no bias.
        reach = np.minimum(self.high, -self.low)
        offset = np.where((reach > 0) & (self.mean**2 < self.variance), 0.0, self.mean)
        spread = np.sqrt(self.variance + (self.mean - offset) ** 2)
        spread = np.maximum(spread, (self.high - self.low) / 8)  # A rare flag must not become huge.
        two_valued = self.variance > 0.9 * (self.mean - self.low) * (self.high - self.mean)
        spread = np.where(two_valued, np.maximum(spread, (self.high - self.low) / 2), spread)
        size = np.maximum(np.abs(self.mean), 1.0)
        spread = np.where(self.high - self.low > _ROUNDING * size, spread, size)
        offset, scale = np.where(standardised, offset, 0.0), np.where(standardised, 1 / spread, 1.0)
        return replace(self.scaling, offset=offset, scale=scale)
