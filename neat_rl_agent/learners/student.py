"""A small network that imitates a learner whose own may not act: it is too large, or no genome."""

import numpy as np

from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.neat.structure import randomised
from neat_rl_agent.learners.distillation import BATCH, Dataset, distil
from neat_rl_agent.learners.growth import regrown
from neat_rl_agent.learners.protocol import Conditions, Learner
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.genome import Genome

_STATES = {3_000: 8 * BATCH, 30_000: 8 * BATCH}  # How far back to draw, and how many.
_EARLY_ROUNDS, _REGROW_EVERY = 20, 4


def taught(
    student: Genome | None,
    learner: Learner,
    replay: Replay,
    conditions: Conditions,
    context: Context,
    rounds: int,
) -> Genome:
    """After one more round of imitation on recent states."""
    rng, scaling = context.rng, conditions.scaling
    rows = rng.permutation(
        np.concatenate([replay.recent_rows(n, within, rng) for within, n in _STATES.items()])
    )
    inputs, masks = (
        scaling.apply_bounded(replay.inputs[rows]),
        None if replay.masks is None else replay.masks[rows],
    )
    dataset = Dataset.of(inputs, learner.targets(inputs, masks, conditions), context.shape.branches)
    student = (student or randomised(context.founder, 0.1, scaling, rng)).rescaled(scaling)
    may_grow = context.settings.neat and (rounds < _EARLY_ROUNDS or rounds % _REGROW_EVERY == 0)
    return (regrown(student, dataset, context.mutator) if may_grow else distil(student, dataset)).genome
