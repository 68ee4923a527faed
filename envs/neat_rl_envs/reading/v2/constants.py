"""What can be set or fitted in TextReading-v2."""

from dataclasses import astuple, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from neat_rl_envs._checks import number


def _constant(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Constants:
    """docs/environments.md has the rule of each, and docs/reading-findings.md where its value comes from."""

    base_ms: float = _constant(190, 10, 2000)
    frequency_ms: float = _constant(10, 0, 200)
    letter_ms: float = _constant(3.5, 0, 200)
    surprisal_ms: float = _constant(3.6, 0, 200)
    guessing: float = _constant(0.27, 0, 1)
    spillover: float = _constant(0.39, 0, 1)
    start_up_ms: float = _constant(18, 0, 1000)
    wrap_up_ms: float = _constant(5, 0, 1000)
    ending_ms: float = _constant(35, 0, 1000)
    lexical_spread: float = _constant(0.48, 0, 2)
    acuity: float = _constant(1.095, 1, 4)
    left_rate: float = _constant(0.23, 0, 1)
    early_slowing: float = _constant(0.14, 0, 0.5)
    reread_probability: float = _constant(0.08, 0, 1)
    reread_power: float = _constant(1.85, 0, 5)
    reread_lag: float = _constant(0.12, 0, 1)
    early_care: float = _constant(0.4, 0, 0.9)
    wrap_up_probability: float = _constant(0.16, 0, 1)
    labile_ms: float = _constant(134, 25, 1000)
    labile_spread: float = _constant(0.25, 0, 2)
    patience: float = _constant(0.25, 0, 100)
    inhibition: float = _constant(0.47, 0, 0.9)
    correction: float = _constant(0.022, 0, 0.5)
    preferred_saccade: float = _constant(6.2, 1, 20)
    range_error: float = _constant(0.37, 0, 1)
    motor_error: float = _constant(1, 0, 5)
    reader_spread: float = _constant(0.2, 0, 1)

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            object.__setattr__(self, name, number(name, getattr(self, name), low, high))

    @cached_property
    def record(self) -> np.ndarray:
        """As compiled code takes them."""
        return np.array([(*astuple(self), self.acuity ** -np.arange(_FAR))], _RECORD)


RANGES: dict[str, tuple[float, float]] = {each.name: each.metadata["range"] for each in fields(Constants)}
_FAR = 64
_RECORD = np.dtype([*((name, "f8") for name in RANGES), ("by_distance", "f8", (_FAR,))])
