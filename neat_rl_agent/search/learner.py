"""The learning part of the default loop: a value network, and the student genome distilled from it."""

import math
from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.learning.distillation import distil, labelled
from neat_rl_agent.learning.growth import regrown
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.table import ValueTable, is_one_hot
from neat_rl_agent.learning.value import ValueNetwork, squared_returns
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.neat.structure import randomised
from neat_rl_agent.network.dense import BATCH
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.shared_state import LEARNING, SharedState
from neat_rl_agent.search.trials import Job

_RETURN_SIZE = 10.0  # Rewards are scaled to give discounted returns this root mean square.
_OTHERS_WEIGHT = 0.35  # The updates earned by another part's step, against one of the student's.
_UPDATES_A_ROUND = (20, 100, 2000)  # The least at first, the least later, and the most.
_DISTILLED_STATES = {3_000: 8 * BATCH, 30_000: 8 * BATCH}  # How far back to draw, and how many.
_EARLY_DISTILLATIONS, _REGROW_EVERY = 20, 4
_EXPLORATION = 0.25  # Each episode draws its own rate, from a third of this to three times it.
_GREEDY_EVERY, _TABLE_GREEDY_EVERY = 8, 4
_EXPLORER_BOLDNESS = 2.5  # A fixed policy on a table soon runs in circles, so it needs more random actions.
_SETTLING_EPISODES = 6
_CATCHING_UP = 5  # A gap of this many times the student's recent progress is too wide to close soon.


@dataclass(eq=False)
class Learner:
    """The student acts, with some random actions, so that the value network sees its mistakes."""

    value: ValueNetwork | None = None
    table: ValueTable | None = None  # Stands in for the network while every observation has been one-hot.
    student: Genome | None = None
    explorer: Genome | None = None  # Acts on the table's hopeful values.
    level: float | None = None  # How well the student has lately done.
    earlier_level: float = 0.0  # The same, averaged over about the latter half of its life.
    owed_updates: float = 0.0
    return_squares: float = 0.0
    states: int = 0
    distillations: int = 0
    episodes: int = 0
    replay: Replay | None = field(init=False, default=None)  # Saved apart, as in SB3.

    def observe(self, episode: Episode, shared: SharedState, own: bool) -> None:
        settings = shared.settings
        if self.replay is None:
            self.replay = Replay.create(shared.shape, settings.buffer_size)
        if self.states == 0 and len(shared.shape.branches) == 1:
            self.table = ValueTable.create(shared.shape)
        if self.table and is_one_hot(episode.inputs) and not self.table.is_full:
            shared.td_error = self.table.add(episode, settings.gamma)
        else:
            self.table = self.explorer = None
        self.replay.add(episode)
        self.return_squares += squared_returns(np.array(episode.rewards, float), settings.gamma)
        self.states += episode.steps
        self.owed_updates += settings.updates_per_step * episode.steps * (1 if own else _OTHERS_WEIGHT)

    def is_outpaced_by(self, rival: float | None) -> bool:
        """Whether the student, at its recent rate of progress, is far from reaching that return."""
        if rival is None or self.level is None or self.episodes < _SETTLING_EPISODES:
            return False
        return rival - self.level > _CATCHING_UP * max(0.0, self.level - self.earlier_level)

    def ask(self, shared: SharedState, race: Race) -> Job:
        at_first, later, _ = _UPDATES_A_ROUND
        if self.replay is not None and self.owed_updates >= min(later, at_first + 2 * self.distillations):
            if self.table:
                self._update_table(shared, self.table)
            else:
                self._update_network(shared, self.replay)
        self.episodes += 1
        student = self.student
        # A table's student plays only when greedy, so its first turn comes early.
        greedy = (
            self.episodes % _TABLE_GREEDY_EVERY == 2 if self.table else self.episodes % _GREEDY_EVERY == 0
        )
        rate = 0.0 if greedy else _EXPLORATION * 3 ** shared.rng.uniform(-1, 1)
        seed = shared.fresh_seeds(1)[0]
        if self.table and self.explorer and not greedy:
            return Job(Request(self.explorer.network, seed, rate * _EXPLORER_BOLDNESS), lambda episode: None)

        def played(episode: Episode) -> None:
            if student is not None:
                self._note(episode.total)
                if greedy or shared.champion_fitness is None or episode.total > shared.champion_fitness:
                    race.offer(student, LEARNING, episode.total)

        return Job(Request((student or shared.champion).network, seed, rate), played)

    def _update_table(self, shared: SharedState, table: ValueTable) -> None:
        table.sweep(shared.settings.gamma)
        self.distillations, self.owed_updates = self.distillations + 1, 0.0
        self.student, self.explorer = (
            table.student(shared.founder, hopeful, shared.settings.neat, shared.rng)
            for hopeful in (False, True)
        )

    def _note(self, total: float) -> None:
        if self.level is None:
            self.level = self.earlier_level = total
        self.level += (total - self.level) / 4
        self.earlier_level += (total - self.earlier_level) / max(8, self.episodes / 2)

    def _update_network(self, shared: SharedState, replay: Replay) -> None:
        """Train the value network on the replay, then the student on the value network."""
        settings, shape, rng = shared.settings, shared.shape, shared.rng
        scaling = shared.statistics.scaling
        value = self.value = self.value or ValueNetwork.create(shape, scaling, rng)
        value.rescale(scaling)
        if 0 < self.return_squares < math.inf:
            value.rescale_rewards(_RETURN_SIZE * math.sqrt(self.states / self.return_squares))
        rate = settings.learning_rate if shared.learning_rate is None else shared.learning_rate
        updates, self.owed_updates = min(int(self.owed_updates), _UPDATES_A_ROUND[-1]), 0.0
        error = value.train(updates, replay, shape, settings, rate, rng)
        if value.diverged:
            self.value = None
            return
        shared.td_error = error

        states = [replay.recent_inputs(count, within, rng) for within, count in _DISTILLED_STATES.items()]
        dataset = labelled(value, rng.permutation(np.concatenate(states)), shape)
        student = (self.student or randomised(shared.founder, 0.1, scaling, rng)).rescaled(scaling)
        self.distillations += 1
        if settings.neat and (
            self.distillations < _EARLY_DISTILLATIONS or self.distillations % _REGROW_EVERY == 0
        ):
            self.student = regrown(student, dataset, shared.mutator)
        else:
            self.student = distil(student, dataset).genome
