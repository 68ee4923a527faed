"""Normalising observations, without ever moving the inputs under a genome."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.policy.cells import Memory
from neat_rl_agent.policy.encoder import Encoder

FARTHEST = 10.0  # A learner cuts scaled inputs here, so that a wild one cannot wreck an update.


@dataclass(frozen=True, eq=False)
class Scaling:
    """A frozen normaliser, `(x - offset) * scale`. Each genome keeps the one that its weights assume."""

    offset: np.ndarray
    scale: np.ndarray
    memory: Memory | None = None  # What the last inputs hold, which weights assume just as much.
    encoders: tuple[Encoder, ...] = ()  # Likewise, one for each picture. Without them the features are 0.

    @classmethod
    def identity(cls, n_inputs: int, memory: Memory | None = None) -> "Scaling":
        return cls(np.zeros(n_inputs), np.ones(n_inputs), memory)

    @property
    def spare(self) -> range:
        """The inputs that are kept for memory cells to come. A link from one would carry nothing."""
        return range(self.memory.end if self.memory else len(self.offset), len(self.offset))

    def apply(self, inputs: np.ndarray) -> np.ndarray:
        return (inputs - self.offset) * self.scale

    def apply_bounded(self, inputs: np.ndarray) -> np.ndarray:
        return np.clip(self.apply(inputs), -FARTHEST, FARTHEST)

    def same_as(self, other: "Scaling") -> bool:
        return self is other or (
            np.array_equal(self.offset, other.offset)
            and np.array_equal(self.scale, other.scale)
            and self.memory == other.memory
            and self.encoders == other.encoders
        )

    def conversion(self, new: "Scaling") -> tuple[np.ndarray, np.ndarray]:
        """`factor` and `shift` such that `self.apply(x) == factor * new.apply(x) + shift`.

        Both are 0 for an input that holds another memory cell in `new`.
        """
        factor, shift = self.scale / new.scale, (new.offset - self.offset) * self.scale
        for one, other in ((self.memory, new.memory), (new.memory, self.memory)):
            if one is not None and one is not other:
                changed = one.differences(other)
                factor[changed] = shift[changed] = 0
        return factor, shift
