"""A bonus for reaching unusual states, while good rewards are rare.

A state is as novel as it is far from the nearest of some landmarks, which are drawn from the replay. That is
the nearest-neighbour estimate of the states' entropy (Seo et al. 2021).
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.dense import aligned_zeros
from neat_rl_agent.kernels.product import product
from neat_rl_agent.kernels.rows import LANES, lane_max, lanes_at, where_above
from neat_rl_agent.learners.batches import Batch, Experience, fill_inputs

_LANDMARKS = 128


class Novelty(NamedTuple):
    weight: float  # The reward for a state that is twice as far out as the batch's average.
    landmarks: Array  # One in each column, above minus half of its squared length.
    nearness: Array  # [row, landmark]

    @classmethod
    def create(cls, weight: float, experience: Experience, size: int, rng: np.random.Generator) -> Self:
        count = _LANDMARKS if weight else 0
        states, landmarks = (
            aligned_zeros(count, len(experience.offset)),
            aligned_zeros(len(experience.offset) + 1, count),
        )
        fill_inputs(states, rng.integers(len(experience.rewards), size=count), experience)
        landmarks[:-1], landmarks[-1] = states.T, -(states**2).sum(1) / 2
        return cls(weight, landmarks, aligned_zeros(size, count))


@kernel
def add_novelty(batch: Batch, successors: Array, novelty: Novelty) -> None:
    """The bonuses of a batch sum to zero, so that they make neither living on nor ending pay."""
    nearness, n_inputs = novelty.nearness, len(novelty.landmarks) - 1
    product(successors, novelty.landmarks, nearness, (len(nearness), n_inputs, _LANDMARKS), np.bool_(1))
    total = 1e-9
    for j in range(len(nearness)):
        nearest = lanes_at(nearness, j, 0)
        for column in range(LANES, _LANDMARKS, LANES):
            nearest = where_above(
                nearest, lanes_at(nearness, j, column), nearest, lanes_at(nearness, j, column)
            )
        squares = -2.0 * lane_max(nearest)
        for i in range(n_inputs):
            squares += successors[j, i] ** 2
        nearness[j, 0] = math.sqrt(max(0.0, squares))
        total += nearness[j, 0]
    for j in range(len(nearness)):
        batch.returns[j] += novelty.weight * (nearness[j, 0] * len(nearness) / total - 1)
