"""Giving a recurrent run the memory cells that its rewards call for."""

from dataclasses import replace

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.learning.readout import readout
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.screening import explain_rewards
from neat_rl_agent.neat.structure import minimal_genome, with_cells_wired
from neat_rl_agent.network.memory import Cell, Memory
from neat_rl_agent.search.learner import Learner
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.shared_state import READOUT, SharedState

_FIRST_REVIEW, _SPACING = 500, 1.2  # Steps; each review comes at this many times the steps of the last.


def with_current_cells(episode: Episode, request: Request, shared: SharedState) -> Episode:
    """The episode as a network with the run's present cells would have seen it."""
    memory = shared.statistics.scaling.memory
    if memory is None or memory == request.network.memory:
        return episode
    inputs = episode.inputs.copy()
    memory.refill(inputs, episode.starts)
    return replace(episode, inputs=inputs)


def review_memory(shared: SharedState, learner: Learner, race: Race) -> None:
    """When it is due, screen the replay, take on the cells that it calls for, and race a network on them.

    Genomes keep the cells that they have, and get the new ones when they are next rescaled.
    """
    memory, replay, shape = shared.statistics.scaling.memory, learner.replay, shared.shape
    if memory is None or replay is None or shared.task_steps < max(_FIRST_REVIEW, _SPACING * shared.reviewed):
        return
    shared.reviewed = shared.task_steps
    explanations = explain_rewards(replay, shape, memory, shared.rng)
    useful = list(dict.fromkeys(cell for explanation in explanations for cell in explanation.cells))
    adopt_memory(_with_cells(memory, useful, shared), shared, learner)
    if explanations and shared.settings.neat and shared.settings.learning == "shared":
        scaling = shared.statistics.scaling
        blank = minimal_genome(shape.n_inputs, shape.n_outputs, shared.innovations, scaling.memory)
        genome = readout(replace(blank, scaling=scaling), explanations[0], replay, shape, shared.rng)
        if shared.is_small(genome):
            race.offer(genome, READOUT, _best_return(replay))
            race.waiting.sort(key=lambda offer: offer.part != READOUT)  # The others' promises may be luck.


def adopt_memory(memory: Memory, shared: SharedState, learner: Learner) -> None:
    """Make these the cells of all new work."""
    if memory == shared.statistics.scaling.memory:
        return
    if replay := learner.replay:
        replay.refill(memory)
    values = replay.inputs[: replay.size] if replay else None
    shared.statistics.adopt(memory, values, shared.shape.standardised)
    shared.founder, learner.student = with_cells_wired(shared.founder, memory, shared.innovations), None


def _with_cells(memory: Memory, useful: list[Cell], shared: SharedState) -> Memory:
    """New cells take the spare inputs, then those of idle cells, and last those that the champion reads."""
    cells = list(memory.cells)
    idle = [place for place, cell in enumerate(cells) if cell not in useful]
    idle.sort(key=lambda place: cells[place] in shared.champion.cells)
    places = [*range(len(cells), shared.shape.n_cells), *idle]
    for place, cell in zip(places, [cell for cell in useful if cell not in cells], strict=False):
        cells[place : place + 1] = [cell]
    return replace(memory, cells=tuple(cells))


def _best_return(replay: Replay) -> float:
    rows, starts = replay.latest(replay.size)
    rewards = np.where(replay.remaining[rows] > 0, replay.rewards[rows], 0.0)
    return float(np.add.reduceat(rewards, np.flatnonzero(starts)).max())
