"""The learning part of the default loop: critics that learn from the replay, and the genomes they yield."""

from dataclasses import dataclass, field, replace

import numpy as np

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.learning.actor_critic import ActorCritic
from neat_rl_agent.learning.critic import Hyperparameters
from neat_rl_agent.learning.distillation import Dataset, Fit, distil
from neat_rl_agent.learning.growth import regrown
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.rewards import RewardStatistics
from neat_rl_agent.learning.table import ValueTable
from neat_rl_agent.learning.value import ValueNetwork
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.neat.structure import randomised
from neat_rl_agent.network.dense import BATCH
from neat_rl_agent.network.scaling import Scaling
from neat_rl_agent.search.openings import exploring_floor, worth_keeping
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.restarts import Restarts
from neat_rl_agent.search.shared_state import LEARNING, SharedState
from neat_rl_agent.search.trend import Trend
from neat_rl_agent.search.trials import Job

# The updates earned by another part's step, against one of the learner's. They fall as the learner trails.
_OTHERS_WEIGHT = 0.35
_UPDATES_A_ROUND = (20, 100, 2000)  # The least at first, the least later, and the most.
_DISTILLED_STATES = {3_000: 8 * BATCH, 30_000: 8 * BATCH}  # How far back to draw, and how many.
_EARLY_DISTILLATIONS, _REGROW_EVERY = 20, 4
_EXPLORATION = 0.25  # Each episode draws its own rate, from a third of this to three times it.
_GREEDY_EVERY, _TABLE_GREEDY_EVERY = 8, 4
_EXPLORING_STEPS = 3  # The actor's, for each of its steps without noise.
_EXPLORER_BOLDNESS = 2.5  # A fixed policy on a table soon runs in circles, so it needs more random actions.
_FAITHFUL = 0.1
_STUDENT_ALONE = 20_000  # Steps. What a small network can do, it has mostly done by then.
_OTHER_KIND_EVERY = 4
_FAR = 8.0  # Standard deviations.


def _is_far(old: Scaling, new: Scaling) -> bool:
    """Whether inputs that suit `new` are far outside the range that suits `old`."""
    factor, shift = old.conversion(new)
    return bool((factor + np.abs(shift)).max() > _FAR)


@dataclass(eq=False)
class Learner:
    """It explores with its own policy, so that the critics see that policy's mistakes."""

    value: ValueNetwork | None = None  # For discrete actions.
    actor_critic: ActorCritic | None = None  # For continuous ones.
    table: ValueTable | None = None  # Stands in for `value` while every observation has been one-hot.
    student: Genome | None = None  # A small network that imitates any of these.
    explorer: Genome | None = None  # Acts on the table's hopeful values.
    actor: Genome | None = None  # As last offered, with this run's innovation numbers.
    level: float | None = None  # How well it has lately done.
    trend: Trend = field(default_factory=Trend)
    owed_updates: float = 0.0
    rewards: RewardStatistics = field(default_factory=RewardStatistics)
    rounds: int = 0
    distillations: int = 0
    episodes: int = 0
    greedy_in: int = 1  # Steps until the actor next plays without noise.
    restarts: Restarts = field(default_factory=Restarts)
    replay: Replay | None = field(init=False, default=None)  # Saved apart, as in SB3.

    def observe(
        self, request: Request, episode: Episode, shared: SharedState, own: bool, standing: float
    ) -> None:
        settings = shared.settings
        if self.replay is None:
            self.replay = Replay.create(shared.shape, settings.buffer_size)
        if self.rewards.steps == 0 and len(shared.shape.branches) == 1:
            self.table = ValueTable.create(shared.shape)
        if self.table and self.table.fits(episode):
            shared.td_error = self.table.add(episode, shared.gamma)
        else:
            self.table = self.explorer = None
        self.rewards.observe(episode, shared.gamma)
        if self.actor_critic and own:
            self.restarts.steps += episode.steps
        if self.actor_critic and not request.gaussian:
            episode = worth_keeping(episode, shared, self.rewards)
        self.replay.add(episode)
        if shared.shape.n_cells:
            self.replay.note_seeds(request.seed + episode.starts.cumsum() - 1)
        if self.restarts.rows is not None:
            self.restarts.rows += len(episode.inputs)
        self.owed_updates += (
            settings.updates_per_step * episode.steps * (1 if own else _OTHERS_WEIGHT * standing)
        )

    def forget_returns(self) -> None:
        self.actor_critic = self.restarts.incumbent or self.actor_critic
        self.level, self.trend, self.restarts = None, Trend(), Restarts()

    def forget_experience(self) -> None:
        """The networks stay, since they may be half right, and fresh experience soon corrects them."""
        self.replay = self.table = self.explorer = None
        self.rewards, self.owed_updates = RewardStatistics(), 0.0
        self.rounds = self.distillations = 0

    def ask(self, shared: SharedState, race: Race) -> Job:
        at_first, later, _ = _UPDATES_A_ROUND
        if self.replay is not None and self.owed_updates >= min(later, at_first + 2 * self.rounds):
            if self.table:
                self._update_table(shared, self.table)
            else:
                self._update_critics(shared, self.replay)
            self.rounds, self.owed_updates = self.rounds + 1, 0.0
        self.episodes += 1
        seed = shared.fresh_seeds(1)[0]
        if self.actor_critic and self.replay:
            if self.greedy_in > 0:
                return self._exploration(self.actor_critic, seed, shared)
            self.greedy_in = _EXPLORING_STEPS * shared.longest  # Until its length is known.
            candidate = self._candidate(shared, self.actor_critic, self.replay)
            return self._trial(candidate, seed, 0.0, shared, race)
        # A table's student plays only when greedy, so its first turn comes early.
        greedy = (
            self.episodes % _TABLE_GREEDY_EVERY == 2 if self.table else self.episodes % _GREEDY_EVERY == 0
        )
        rate = 0.0 if greedy else _EXPLORATION * 3 ** shared.rng.uniform(-1, 1)
        if self.explorer and not greedy:
            return Job(Request(self.explorer.network, seed, rate * _EXPLORER_BOLDNESS), lambda episode: None)
        if self.student is None:
            return Job(Request(shared.champion.network, seed, rate), lambda episode: None)
        return self._trial(self.student, seed, rate, shared, race)

    def _trial(self, genome: Genome, seed: int, rate: float, shared: SharedState, race: Race) -> Job:
        def played(episode: Episode) -> None:
            self._note(episode)
            if self.actor_critic:
                self.greedy_in = _EXPLORING_STEPS * episode.steps
                self.restarts.returns.append(episode.total)
            if not rate or shared.champion_fitness is None or episode.total > shared.champion_fitness:
                race.offer(genome, LEARNING, episode.total)

        return Job(Request(genome.network, seed, rate), played)

    def _exploration(self, learner: ActorCritic, seed: int, shared: SharedState) -> Job:
        def played(episode: Episode) -> None:
            self.greedy_in -= episode.steps
            if not episode.abandoned:
                self._note(episode)

        floor = exploring_floor(shared, self.rewards)
        return Job(Request(learner.explorer(), seed, floor=floor, gaussian=True), played)

    def _note(self, episode: Episode) -> None:
        self.level = episode.total if self.level is None else self.level + (episode.total - self.level) / 4
        self.trend.add(episode.total)

    def _update_table(self, shared: SharedState, table: ValueTable) -> None:
        table.sweep(shared.gamma)
        self.student, self.explorer = (
            table.student(shared.founder, hopeful, shared.settings.neat, shared.rng)
            for hopeful in (False, True)
        )

    def _update_critics(self, shared: SharedState, replay: Replay) -> None:
        settings, shape, scaling = shared.settings, shared.shape, shared.statistics.scaling
        if self.rounds == 0 and self.student and _is_far(self.student.scaling, scaling):
            self.value = self.actor_critic = self.student = None  # The new task's inputs would saturate them.
        critics: ActorCritic | ValueNetwork
        if shape.n_continuous:
            if self.actor_critic:
                self.actor_critic = self.restarts.review(
                    self.actor_critic, shared.longest, shared.baseline or 0.0
                )
            critics = self.actor_critic = self.actor_critic or ActorCritic.create(shape, scaling, shared.rng)
        else:
            critics = self.value = self.value or ValueNetwork.create(shape, scaling, shared.rng)
        critics.rescale(scaling)
        if scale := self.rewards.scale:
            critics.rescale_rewards(scale)
        rate = settings.learning_rate if shared.learning_rate is None else shared.learning_rate
        weight = self.rewards.penalty_weight(shared.gamma)
        hyper = Hyperparameters(shared.gamma, shared.n_steps, settings.phi, rate, penalty_weight=weight)
        updates, rows = min(int(self.owed_updates), _UPDATES_A_ROUND[-1]), self.restarts.rows
        if rows == 0:
            return  # A newcomer has no experience yet.
        critics.train(replay.draw((updates, BATCH), shared.rng, rows), replay, shape, hyper, shared.rng)
        if critics.diverged:
            self.value = self.actor_critic = None
            return
        shared.td_error = critics.error
        if self.value or self.distillations < _EARLY_DISTILLATIONS:
            self._distil(shared, critics, replay)

    def _distil(
        self, shared: SharedState, teacher: ActorCritic | ValueNetwork, replay: Replay
    ) -> tuple[Fit, Dataset]:
        rng, scaling = shared.rng, teacher.scaling
        recent = [replay.recent_rows(count, within, rng) for within, count in _DISTILLED_STATES.items()]
        rows = rng.permutation(np.concatenate(recent))
        inputs, masks = (
            scaling.apply(replay.inputs[rows]),
            () if replay.masks is None else (replay.masks[rows],),
        )
        dataset = Dataset.of(inputs, teacher.targets(inputs, shared.shape, *masks), shared.shape.branches)
        student = (self.student or randomised(shared.founder, 0.1, scaling, rng)).rescaled(scaling)
        self.distillations += 1
        may_grow = self.distillations < _EARLY_DISTILLATIONS or self.distillations % _REGROW_EVERY == 0
        fit = (
            regrown(student, dataset, shared.mutator)
            if shared.settings.neat and may_grow
            else distil(student, dataset)
        )
        self.student = fit.genome
        return fit, dataset

    def _candidate(self, shared: SharedState, learner: ActorCritic, replay: Replay) -> Genome:
        """The student, while it is true to the actor or the settings rule the actor out. Else the actor."""
        settings, actor = shared.settings, learner.genome()
        fit, dataset = self._distil(shared, learner, replay)
        allowed = settings.neat and not 0 < settings.max_connections < actor.n_connections
        if not allowed or shared.steps < _STUDENT_ALONE:
            return fit.genome
        unexplained = fit.loss / (dataset.targets.var(axis=(0, 2)).sum() + 1e-6)
        is_others_turn = self.distillations % _OTHER_KIND_EVERY == 0
        if unexplained < _FAITHFUL and shared.is_small(shared.champion) != is_others_turn:
            return fit.genome
        numbered = self.actor or shared.innovations.adopt(actor)
        self.actor = replace(numbered.with_network_weights(actor.network.weights), scaling=actor.scaling)
        return self.actor
