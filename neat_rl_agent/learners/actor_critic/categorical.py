"""Values as distributions over evenly spaced bins (Bellemare, Dabney & Munos 2017).

Cross-entropy has gradients of one size whatever the error, and a value cannot run away beyond the last bin.
Within these kernels a value is measured in bins.
"""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.rows import LANES, lane_max, lane_sum, lanes_at, lanes_of, set_lanes, where_above

f32 = np.float32
BINS = 32
_PLACES = np.arange(BINS, dtype=f32)[None]


@kernel
def soften(logits: Array, values: Array) -> None:
    """Replace each row by its softmax, and write its mean to `values`."""
    for row in range(len(logits)):
        top = lanes_at(logits, row, 0)
        for column in range(LANES, BINS, LANES):
            top = where_above(top, lanes_at(logits, row, column), top, lanes_at(logits, row, column))
        values[row] = lane_max(top)
    for row in range(len(logits)):
        for column in range(0, BINS, LANES):
            x = lanes_at(logits, row, column) - values[row]
            x = where_above(x, -20, x, -20) * (1 / 32)  # exp(x) is a short series, squared five times.
            x = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
            for _ in range(5):
                x *= x
            set_lanes(logits, row, column, x)
    for row in range(len(logits)):
        odds = moment = lanes_of(0)
        for column in range(0, BINS, LANES):
            odds += lanes_at(logits, row, column)
            moment += lanes_at(logits, row, column) * lanes_at(_PLACES, 0, column)
        share = f32(1) / lane_sum(odds)
        values[row] = lane_sum(moment) * share
        for column in range(0, BINS, LANES):
            set_lanes(logits, row, column, lanes_at(logits, row, column) * share)


@kernel
def project(chances: Array, shifts: Array, discounts: Array, targets: Array) -> None:
    """The distribution of `shift + discount * value`, with each point shared between its two nearest bins."""
    targets[:] = 0
    for place in range(BINS):  # Rows innermost, so that no sum waits for the one before.
        for row in range(len(chances)):
            value = min(f32(BINS - 1.001), max(f32(0), f32(shifts[row]) + f32(discounts[row]) * f32(place)))
            below = np.uint32(value) & np.uint32(BINS - 1)  # Within bounds even for NaN.
            upper = (value - f32(below)) * chances[row, place]
            targets[row, below] += chances[row, place] - upper
            targets[row, min(below + np.uint32(1), np.uint32(BINS - 1))] += upper


@kernel
def value_slopes(chances: Array, values: Array, factor: float, errors: Array) -> None:
    """Write `factor` times d value / d logits."""
    for row in range(len(chances)):
        for column in range(0, BINS, LANES):
            gaps = lanes_at(_PLACES, 0, column) - values[row]
            set_lanes(errors, row, column, lanes_at(chances, row, column) * gaps * factor)
