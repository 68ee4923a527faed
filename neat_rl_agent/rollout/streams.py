"""Seeding a batch's episodes without a new generator for each, which costs more than a brief one does."""

from typing import Any

import numpy as np

_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # As in numpy's `PCG64.jumped`: 2^128 over the golden ratio.


class Streams:
    """Far-apart stretches of one seed's sequence. So an episode does not depend on the actions before it."""

    def __init__(self, generator: np.random.PCG64, first_state: Any) -> None:
        self._generator, self._first_state = generator, first_state

    @classmethod
    def of(cls, env: Any, seed: int) -> "Streams | None":
        """After an episode from `seed`. None unless that seeded Gymnasium's own generator, and drew on it."""
        core = getattr(env, "unwrapped", None)
        if core is None or getattr(core, "np_random_seed", None) != seed:
            return None
        generator, first_state = core.np_random.bit_generator, np.random.PCG64(seed).state
        has_drawn = isinstance(generator, np.random.PCG64) and generator.state != first_state
        return cls(generator, first_state) if has_drawn else None

    def go_to(self, place: int) -> None:
        self._generator.state = self._first_state
        self._generator.advance(place * _JUMP)
