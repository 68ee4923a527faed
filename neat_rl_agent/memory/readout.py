"""A linear policy on the memory cells, fitted straight to the steps that went better or worse than usual.

A critic reads every input, and takes many episodes to tell a cell from the distractors. Screening has
told them apart already.
"""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.learners.distillation import BATCH, Dataset, distil
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.memory.screening import Explanation
from neat_rl_agent.policy.acting import outputs_of
from neat_rl_agent.policy.genome import SOURCE, Genome
from neat_rl_agent.policy.network import Shape

_EXAMPLES = 8 * BATCH
_ROUNDS, _STEPS = 3, 400


def readout(
    blank: Genome, explanation: Explanation, replay: Replay, shape: Shape, rng: np.random.Generator
) -> Genome:
    """`blank`, a network without hidden nodes, cut down to the inputs that explain rewards and fitted."""
    memory, links = blank.scaling.memory, blank.topology.links
    assert memory is not None
    cells = [slot for slot, cell in enumerate(memory.cells, memory.first) if cell in explanation.cells]
    kept = np.isin(links[:, SOURCE], [*explanation.inputs, *cells, blank.topology.bias])
    genome = blank.with_genes(links[kept], np.zeros(kept.sum()))

    advantages = explanation.advantages
    # Of a number it is no help to know one value that was wrong.
    weights = np.maximum(advantages, 0) ** 4 if shape.n_continuous else advantages**2
    drawn = rng.choice(len(weights), _EXAMPLES, p=weights / weights.sum())
    rows = explanation.rows[drawn]
    inputs, n_logits = genome.scaling.apply_bounded(replay.inputs[rows]), shape.n_logits
    options, numbers = np.hsplit(replay.actions[rows], [len(shape.branches)])
    targets = np.full((len(rows), shape.n_outputs), -float(shape.stochastic))  # With the least spread.
    targets[:, n_logits : n_logits + shape.n_continuous] = numbers
    for _ in range(_ROUNDS if n_logits else 1):
        if n_logits:
            scores = outputs_of(genome.network, replay.inputs[rows])[:, :n_logits]
            targets[:, :n_logits] = _chances(scores, options, advantages[drawn] > 0, shape.branches)
        genome = distil(genome, Dataset.of(inputs, targets, shape.branches), _STEPS).genome
    return genome


def _chances(scores: Array, actions: Array, was_good: Array, branches: Array) -> Array:
    """The option taken if it was good; else the others, in the proportions that the policy now gives them."""
    chances = []
    for options, taken in zip(np.split(scores, branches.cumsum()[:-1], axis=1), actions.T, strict=True):
        is_taken = taken[:, None] == np.arange(options.shape[1])
        others = np.where(is_taken, -1e30, options)
        odds = np.where(was_good[:, None], is_taken, np.exp(others - others.max(1, keepdims=True)))
        chances.append(odds / odds.sum(1, keepdims=True))
    return np.hstack(chances)
