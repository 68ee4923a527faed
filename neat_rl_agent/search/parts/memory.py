"""Giving a recurrent run the memory cells that its rewards call for."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.evolution.neat.structure import minimal_genome, with_cells_wired
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.memory.readout import readout
from neat_rl_agent.memory.screening import explain_rewards
from neat_rl_agent.policy.cells import Cell, Memory
from neat_rl_agent.search.history import MEMORY
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.state import SharedState

_FIRST_REVIEW, _SPACING = 500, 1.2  # Steps; each review comes at this many times the steps of the last.


@dataclass(eq=False)
class MemorySearch(Part):
    """It plays no episodes. It screens the replay, takes on the cells that this calls for, and proposes a
    network on them. Genomes keep the cells that they have, and get the new ones when next rescaled.
    """

    name: ClassVar[str] = MEMORY

    reviewed_at: int = 0

    def update(self, shared: SharedState, score: float) -> None:
        memory, replay, shape = shared.statistics.scaling.memory, shared.replay, shared.shape
        if not (memory and replay) or shared.task_steps < max(_FIRST_REVIEW, _SPACING * self.reviewed_at):
            return
        self.reviewed_at, settings = shared.task_steps, shared.settings
        explanations = explain_rewards(replay, shape, memory, shared.rng)
        useful = list(dict.fromkeys(cell for explanation in explanations for cell in explanation.cells))
        adopt_memory(_with_cells(memory, useful, shared), shared)
        if explanations and settings.neat and settings.learning == "shared":
            scaling = shared.statistics.scaling
            blank = minimal_genome(shape.n_inputs, shape.n_outputs, shared.innovations, scaling.memory)
            genome = readout(replace(blank, scaling=scaling), explanations[0], replay, shape, shared.rng)
            if shared.is_small(genome):
                shared.champion.propose(genome, self.name, _best_return(replay))


def with_current_cells(episode: Episode, request: Request, shared: SharedState) -> Episode:
    """The episode as a network with the run's present cells would have seen it."""
    memory = shared.statistics.scaling.memory
    if memory is None or memory == request.network.memory:
        return episode
    inputs = episode.inputs.copy()
    memory.refill(inputs, episode.starts)
    return replace(episode, inputs=inputs)


def adopt_memory(memory: Memory, shared: SharedState) -> None:
    """Make these the cells of all new work."""
    if memory == shared.statistics.scaling.memory:
        return
    if replay := shared.replay:
        replay.refill(memory)
    values = replay.inputs[: replay.size] if replay else None
    shared.statistics.adopt(memory, values, shared.shape.standardised)
    shared.founder, shared.student = with_cells_wired(shared.founder, memory, shared.innovations), None


def _with_cells(memory: Memory, useful: list[Cell], shared: SharedState) -> Memory:
    """New cells take the spare inputs, then those of idle cells, and last those that the champion reads."""
    cells = list(memory.cells)
    idle = [place for place, cell in enumerate(cells) if cell not in useful]
    idle.sort(key=lambda place: cells[place] in shared.champion.genome.cells)
    places = [*range(len(cells), shared.shape.n_cells), *idle]
    for place, cell in zip(places, [cell for cell in useful if cell not in cells], strict=False):
        cells[place : place + 1] = [cell]
    return replace(memory, cells=tuple(cells))


def _best_return(replay: Replay) -> float:
    rows, starts = replay.latest(replay.size)
    rewards = np.where(replay.remaining[rows] > 0, replay.rewards[rows], 0.0)
    return float(np.add.reduceat(rewards, np.flatnonzero(starts)).max())
