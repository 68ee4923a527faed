"""A Q-network that is also a genome, so that it acts for itself."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.kernels.dense import AVERAGE, PARAMETERS, TANH
from neat_rl_agent.learners.batches import Experience
from neat_rl_agent.learners.cloning import clone
from neat_rl_agent.learners.distillation import MASKED
from neat_rl_agent.learners.perceptron import FIRST_WIDTHS, NORM_CAP, Perceptron
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.learners.q_learning.update import Hyperparameters, Work, train
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import FARTHEST, Scaling


@dataclass(frozen=True)
class _Tuning:
    doubles_at: tuple[int, ...] = (60_000,)  # Updates.
    batch: int = 64
    update_share: float = 0.5  # Of those that an actor-critic makes. More gain little here.
    recency: int = 3
    tau: float = 0.03
    gap: float = 0.5
    return_size: float = 10.0  # Rewards are scaled to give discounted returns this root mean square.
    error_limit: float = 3.0  # δ is clipped at 1, or so many times its mean: less would learn the median.
    exploration: float = 0.25  # The usual share of random actions, at first.
    half_mature: int = 40_000  # That and the learning rate fall with the updates,
    drop: float = 0.92  # by this share in the end.
    imitation_rate: float = 0.25  # As a share of the learning rate.
    softness: float = 0.1  # Of a student's targets, as a share of the mean regret, so in any units.
    # At full caution the anchor is 1 on so few steps, whose values are guesses, and falls with more to this.
    anchor: tuple[int, float] = (7500, 0.2)
    sharpness: float = 3.0  # Its logits are so many times the advantages.


_TUNING = _Tuning()


@dataclass(eq=False)
class QLearner:
    """A duelling head: output 0 is V, and the others are each option's advantage."""

    holds_experience: ClassVar[bool] = False

    network: Perceptron
    scaling: Scaling
    reward_scale: float = 1.0
    updates: int = 0
    td_error: float = 0.0
    norm_cap: float = NORM_CAP
    _work: Work | None = field(init=False, default=None)

    @classmethod
    def create(cls, conditions: Conditions) -> Self | None:
        shape, widths = conditions.shape, conditions.settings.critic_widths or FIRST_WIDTHS
        if shape.n_continuous:
            return None
        return cls(
            Perceptron.create(TANH, shape.n_inputs, widths, 1 + shape.n_outputs, conditions.rng),
            conditions.scaling,
        )

    def observe(self, episode: Episode, conditions: Conditions) -> bool:
        return True

    def update(self, count: int, replay: Replay, returns: ReturnStatistics, conditions: Conditions) -> bool:
        tuning, rng = _TUNING, conditions.rng
        self._rescale(
            conditions.scaling, tuning.return_size / returns.size if returns.size else self.reward_scale
        )
        if not conditions.settings.critic_widths and self.network.is_outgrown(
            self.updates, tuning.doubles_at
        ):
            self.network, self._work = self.network.doubled(rng), None
        self._work = self._work or Work.create(self.network, tuning.batch)
        draws = replay.draw((math.ceil(count * tuning.update_share), tuning.batch), tuning.recency, rng)
        hyper = Hyperparameters(
            phi=conditions.settings.phi,
            rate=conditions.learning_rate * self._decay * self.network.rate_factor,
            tau=conditions.tau or tuning.tau / (1 + 2 * conditions.caution),
            gap=tuning.gap,
            norm_cap=self.norm_cap,
            reward_scale=self.reward_scale,
            error_limit=max(1.0, tuning.error_limit * self.td_error),
            caution=conditions.caution,
            anchor=min(1.0, max(tuning.anchor[0] / replay.size, tuning.anchor[1])) * conditions.caution,
            sharpness=tuning.sharpness,
        )
        masks = np.empty((0, 0), np.bool_) if replay.masks is None else replay.masks
        experience, branches = Experience.of(replay, returns, conditions), conditions.shape.branches
        self.td_error = train(
            self.network.state, self.updates, branches, masks, experience, draws, hyper, self._work
        )
        self.updates += len(draws)
        return self.network.is_sound

    def imitate(self, count: int, replay: Replay, conditions: Conditions) -> bool:
        self._rescale(conditions.scaling, self.reward_scale)
        rate = conditions.learning_rate * _TUNING.imitation_rate
        return clone(self.network, count, replay, conditions, rate, self.norm_cap, 1, _TUNING.sharpness)

    def exploration_policy(self, seed: int, stand_in: Genome, conditions: Conditions) -> Request:
        """Each episode draws its rate of random actions, from a third of the usual one to three times it."""
        usual = _TUNING.exploration * self._decay
        genome = self._genome(PARAMETERS, conditions) or stand_in
        return Request(genome.network, seed, usual * 3 ** conditions.rng.uniform(-1, 1))

    def candidate(self, conditions: Conditions) -> Genome | None:
        genome = self._genome(AVERAGE, conditions)
        return genome if genome and conditions.allows(genome) else None

    def targets(self, inputs: Array, masks: Array | None, conditions: Conditions) -> Array:
        """For each branch, a softmax of the allowed options' advantages."""
        shape = conditions.shape
        advantages = np.ascontiguousarray(self.network.outputs(inputs)[:, 1 : 1 + shape.n_outputs].T)
        allowed = np.ones(advantages.shape, bool) if masks is None else masks.T
        chances, ends = [], shape.branches.cumsum()[:-1]
        for options, is_open in zip(np.split(advantages, ends), np.split(allowed, ends), strict=True):
            regret = np.where(is_open, options.max(0, initial=-np.inf, where=is_open) - options, 0)
            typical = regret.sum() / max(1, is_open.sum()) + 1e-12
            odds = is_open * np.exp(np.maximum(regret / (-_TUNING.softness * typical), -30))
            chances.append(np.where(is_open, odds / np.maximum(odds.sum(0), 1), MASKED))
        return np.concatenate(chances).T

    def input_errors(self) -> Array:
        """d loss / d inputs, for the last update's states."""
        assert self._work is not None
        first = self.network.layers(PARAMETERS)[0]
        return self._work.now.hidden_errors[0, :, : first.shape[1]] @ first[:-1].T

    def validate(self, shape: Shape) -> None:
        self.network.validate(shape.n_inputs, 1 + int(shape.branches.sum()))

    @property
    def _decay(self) -> float:
        return 1 - _TUNING.drop * self.updates / (self.updates + _TUNING.half_mature)

    def _genome(self, row: int, conditions: Conditions) -> Genome | None:
        """None for a network from 0.1.0 or 0.2.0, whose units no genome has."""
        if self.network.activation != TANH:
            return None
        return self.network.genome(row, slice(1, 1 + conditions.shape.n_outputs), self.scaling)

    def _rescale(self, scaling: Scaling, reward_scale: float) -> None:
        """Adopt other units without changing any value, unless weights would become huge."""
        if not self.scaling.same_as(scaling):
            factor, shift = self.scaling.conversion(scaling)
            self.network.convert_inputs(np.minimum(factor, FARTHEST), shift)
        if self.updates and reward_scale != self.reward_scale:
            for row in (PARAMETERS, AVERAGE):
                self.network.layers(row)[-1][:] *= min(reward_scale / self.reward_scale, FARTHEST)
        self.scaling, self.reward_scale = scaling, reward_scale
