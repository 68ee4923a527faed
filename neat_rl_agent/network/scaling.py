"""Normalising observations, without ever moving the inputs under a genome."""

from dataclasses import dataclass

import numpy as np

_SAMPLE_ROWS = 64  # Of each episode: neighbouring steps say much the same, and long episodes must not rule.
_ROUNDING = 1e-14  # An input that varies by less than this is constant.


@dataclass(frozen=True, eq=False)
class Scaling:
    """A frozen normaliser, `(x - offset) * scale`. Each genome keeps the one that its weights assume."""

    offset: np.ndarray
    scale: np.ndarray

    @classmethod
    def identity(cls, n_inputs: int) -> "Scaling":
        return cls(np.zeros(n_inputs), np.ones(n_inputs))

    def apply(self, inputs: np.ndarray) -> np.ndarray:
        return (inputs - self.offset) * self.scale

    def same_as(self, other: "Scaling") -> bool:
        return self is other or (
            np.array_equal(self.offset, other.offset) and np.array_equal(self.scale, other.scale)
        )

    def conversion(self, new: "Scaling") -> tuple[np.ndarray, np.ndarray]:
        """`factor` and `shift` such that `self.apply(x) == factor * new.apply(x) + shift`."""
        return self.scale / new.scale, (new.offset - self.offset) * self.scale


@dataclass(eq=False)
class InputStatistics:
    """Running moments of the inputs, and the scaling that new work should use."""

    scaling: Scaling
    mean: np.ndarray
    variance: np.ndarray
    low: np.ndarray
    high: np.ndarray
    count: int = 0
    episodes: int = 0

    @classmethod
    def create(cls, n_inputs: int) -> "InputStatistics":
        return cls(Scaling.identity(n_inputs), *np.zeros((4, n_inputs)))

    def observe(self, inputs: np.ndarray, standardised: np.ndarray) -> None:
        self.episodes += 1
        if self.episodes > 32 and self.episodes % 4:
            return
        rows = inputs[:: 1 + len(inputs) // _SAMPLE_ROWS].astype(np.float64)
        self.low = np.minimum(rows.min(0), self.low if self.count else np.inf)
        self.high = np.maximum(rows.max(0), self.high if self.count else -np.inf)
        self.count += len(rows)
        share, gap = len(rows) / self.count, rows.mean(0) - self.mean
        self.variance = (1 - share) * (self.variance + share * gap**2) + share * rows.var(0)
        self.mean = self.mean + share * gap
        self._refresh(standardised)

    def about_origin(self) -> Scaling:
        """The present scaling, but leaving zero where it is for every input that comes near it.

        Zero is often a task's point of balance, and then a network with no bias can solve it.
        """
        near = np.minimum(self.high, -self.low) > -0.1 * (self.high - self.low)
        moved = np.where(near, self.scaling.offset, 0.0)
        return Scaling(self.scaling.offset - moved, 1 / np.hypot(1 / self.scaling.scale, moved))

    def _refresh(self, standardised: np.ndarray) -> None:
        """Replace the scaling once it fits badly."""
        # An input whose range is about zero keeps its origin: a symmetric task then needs no bias.
        reach = np.minimum(self.high, -self.low)
        offset = np.where((reach > 0) & (self.mean**2 < self.variance), 0.0, self.mean)
        spread = np.sqrt(self.variance + (self.mean - offset) ** 2)
        spread = np.maximum(spread, (self.high - self.low) / 8)  # A rare flag must not become huge.
        two_valued = self.variance > 0.9 * (self.mean - self.low) * (self.high - self.mean)
        spread = np.where(two_valued, np.maximum(spread, (self.high - self.low) / 2), spread)
        size = np.maximum(np.abs(self.mean), 1.0)
        spread = np.where(self.high - self.low > _ROUNDING * size, spread, size)
        fitting = Scaling(np.where(standardised, offset, 0.0), np.where(standardised, 1 / spread, 1.0))
        factor, shift = self.scaling.conversion(fitting)
        if self.episodes == 1 or factor.max() > 1.6 or factor.min() < 1 / 1.6 or np.abs(shift).max() > 1:
            self.scaling = fitting
