"""Critics of Q(x, a), and an actor that is also a genome.

Where episodes terminate, an overrated action is fatal, so twin critics check each other. Elsewhere the same
computing does more in one deeper critic.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
from numpy import ndarray as Array
from scipy.special import softmax

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.kernels.dense import AVERAGE, NORMALISED, PARAMETERS, TANH
from neat_rl_agent.learners.actor_critic.categorical import BINS
from neat_rl_agent.learners.actor_critic.sparse import SparseActor, train_sparse
from neat_rl_agent.learners.actor_critic.update import Hyperparameters, Work, train
from neat_rl_agent.learners.batches import Experience
from neat_rl_agent.learners.cloning import clone
from neat_rl_agent.learners.novelty import Novelty
from neat_rl_agent.learners.perceptron import FIRST_WIDTHS, NORM_CAP, Perceptron
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.settings import LONGEST_HORIZON


@dataclass(frozen=True)
class _Tuning:
    critics_double_at: tuple[int, ...] = (60_000, 400_000)  # Updates.
    actor_doubles_at: tuple[int, ...] = (60_000,)
    lone_widths: tuple[int, ...] = (96, 96, 96)
    largest_batch: int = 128  # Otherwise it is the critics' width, divided among them.
    novelty: float = 2.0  # The bonus, in units of the rewards' rarity.
    novelty_spell: int = 6000  # Updates with it, then as many without, to make use of what it found.
    novelty_reach: float = 0.6  # The share of that bonus which a policy can keep earning.
    recency: int = 3  # With uniform draws and white noise, Hopper learns only to stand.
    usual_updates: float = 0.75  # For each step. More of them must each change less, or they overfit.
    tau: float = 0.03
    averaging: float = 0.01
    margin: float = 0.25  # The bins reach beyond the returns seen, by this share of their range.
    narrowing: int = 10_000  # The updates that they take to follow a range that has shrunk.
    pessimism: float = 0.5  # Once an episode has terminated. The lower twin alone makes a walker too timid.
    # Noise and long steps find a gait, and then keep it from becoming precise. So both fall with time.
    half_mature: int = 40_000  # Steps.
    target_entropy: float = 0.2
    entropy_drop: float = 1.4
    rate_drop: float = 0.75
    actor_rate: float = 0.4  # As a share of the critics'.
    temperature_rate: float = 0.002
    first_temperature: float = 0.02
    first_spread: float = 0.6  # The output that gives σ starts here, for a σ of about half the range.
    anchor: float = 2.0  # At full caution. Below 1, nothing bounds how far the policy strays.
    trusted_at: int = 8000  # Updates. Younger critics would lead a good actor astray.
    random_choices: float = 0.2  # The share of steps that explore discrete choices, at first.


_TUNING = _Tuning()


def _sizes(shape: Shape) -> tuple[int, int]:
    """A critic's inputs, and the actor's outputs."""
    return shape.n_inputs + shape.n_logits + shape.n_continuous + 1, shape.n_logits + 2 * shape.n_continuous


def _reuse(conditions: Conditions) -> float:
    return max(1.0, conditions.settings.updates_per_step / _TUNING.usual_updates)


def _roomy(widths: tuple[int, ...], shape: Shape) -> tuple[int, ...]:
    """Layers that are narrower than their inputs leave a quadruped lying on the ground."""
    return tuple(width * (1 + (shape.n_inputs > width)) for width in widths)


def _new_critic(usual_widths: tuple[int, ...], conditions: Conditions) -> Perceptron:
    widths = conditions.settings.critic_widths or _roomy(usual_widths, conditions.shape)
    return Perceptron.create(NORMALISED, _sizes(conditions.shape)[0], widths, BINS, conditions.rng)


@dataclass(eq=False)
class ActorCritic:
    holds_experience: ClassVar[bool] = False

    actor: Perceptron
    critics: list[Perceptron]
    scaling: Scaling  # The one that the weights assume.
    temperature: float  # α: what a unit of entropy is worth, in bins.
    low: float = 0.0  # The range of returns that the bins cover.
    high: float = 0.0
    updates: int = 0
    td_error: float = 0.0
    has_terminated: bool = False
    norm_cap: float = NORM_CAP
    _work: Work | None = field(init=False, default=None)

    @classmethod
    def create(cls, conditions: Conditions) -> Self | None:
        shape, settings, rng = conditions.shape, conditions.settings, conditions.rng
        if not (count := shape.n_continuous):
            return None
        n_outputs = _sizes(shape)[1]
        critics = [_new_critic(FIRST_WIDTHS, conditions) for _ in range(2)]
        widths = settings.actor_widths or _roomy(FIRST_WIDTHS, shape)
        actor = Perceptron.create(TANH, shape.n_inputs, widths, n_outputs, rng)
        for row in (PARAMETERS, AVERAGE):
            actor.layers(row)[-1][-1, n_outputs - count : n_outputs] = _TUNING.first_spread
        return cls(actor, critics, conditions.scaling, _TUNING.first_temperature)

    def observe(self, episode: Episode, conditions: Conditions) -> bool:
        self.has_terminated |= episode.terminated
        return True

    def update(self, count: int, replay: Replay, returns: ReturnStatistics, conditions: Conditions) -> bool:
        self._rescale(conditions.scaling)
        is_free = not (conditions.caution or conditions.shape.pictures)  # To seek out unusual states.
        if is_free and not (self.updates or self.has_terminated):
            self.critics = [_new_critic(_TUNING.lone_widths, conditions)]
        self._widen(conditions)
        bonus = is_free * _TUNING.novelty * returns.rarity
        reach = bonus * _TUNING.novelty_reach / max(1 - conditions.gamma, 1 / LONGEST_HORIZON)
        self._cover(returns.low - reach / 2, returns.high + reach, count)
        bonus *= conditions.n_steps * (self.updates // _TUNING.novelty_spell % 2 == 0)
        critic, rng = self.critics[0], conditions.rng
        size = min(_TUNING.largest_batch, max(FIRST_WIDTHS[0], critic.width // len(self.critics)))
        work = self._work = self._work or Work.create(
            self.actor, self.critics, conditions.shape.n_continuous, size
        )
        recency = _TUNING.recency - (len(self.critics) == 1) - (_reuse(conditions) >= 2)
        rng.standard_normal(out=work.noise, dtype=np.float32)
        self.td_error, temperature = train(
            (critic.state, self.critics[-1].state),
            self.actor.state,
            self.temperature,
            self.updates,
            conditions.shape.branches if conditions.shape.n_logits else None,
            experience := Experience.of(replay, returns, conditions),
            replay.draw((count, size), recency, rng),
            self._hyperparameters(conditions),
            Novelty.create(bonus, experience, size, rng),
            work,
        )
        self.temperature = min(1e3, max(1e-6, temperature))
        self.updates += count
        return all(network.is_sound for network in (self.actor, *self.critics))

    def coach(
        self,
        actor: SparseActor,
        rate: float,
        count: int,
        replay: Replay,
        returns: ReturnStatistics,
        conditions: Conditions,
    ) -> None:
        """Train that actor in the place of its own. The critics come to judge that one alone."""
        self._rescale(conditions.scaling)
        self._cover(returns.low, returns.high, count * (self.updates < _TUNING.trusted_at))
        size, rng = FIRST_WIDTHS[0], conditions.rng
        work = Work.create(self.actor, self.critics, conditions.shape.n_continuous, size)
        rng.standard_normal(out=work.noise, dtype=np.float32)
        train_sparse(
            (self.critics[0].state, self.critics[-1].state),
            actor,
            self.updates,
            Experience.of(replay, returns, conditions),
            replay.draw((count, size), _TUNING.recency, rng),
            self._hyperparameters(conditions)._replace(
                actor_rate=rate * (self.updates >= _TUNING.trusted_at)
            ),
            work,
        )
        self.updates += count

    def imitate(self, count: int, replay: Replay, conditions: Conditions) -> bool:
        self._rescale(conditions.scaling)
        return clone(
            self.actor,
            count,
            replay,
            conditions,
            conditions.learning_rate * _TUNING.actor_rate,
            self.norm_cap,
        )

    def exploration_policy(self, seed: int, stand_in: Genome, conditions: Conditions) -> Request:
        """The latest actor, with the outputs of a Gaussian policy."""
        genome = self.actor.genome(PARAMETERS, slice(_sizes(shape := conditions.shape)[1]), self.scaling)
        rate = (
            _TUNING.random_choices * (1 - _TUNING.rate_drop * self._maturity(conditions))
            if shape.n_logits
            else 0.0
        )
        return Request(genome.network, seed, rate, gaussian=True)

    def candidate(self, conditions: Conditions) -> Genome | None:
        """The actor's running average, which is steadier."""
        shape = conditions.shape
        genome = self.actor.genome(
            AVERAGE, slice(shape.n_outputs), self.scaling, shape.n_outputs - shape.n_logits
        )
        return genome if conditions.allows(genome) else None

    def targets(self, inputs: Array, masks: Array | None, conditions: Conditions) -> Array:
        shape = conditions.shape
        *logits, numbers = np.hsplit(
            self.actor.outputs(inputs)[:, : shape.n_outputs], shape.branches.cumsum()
        )
        return np.hstack([*(softmax(each, axis=1) for each in logits), np.tanh(numbers)])

    def input_errors(self) -> Array:
        """d the critics' loss / d inputs, for the last update's states."""
        assert self._work is not None
        pairs = zip(self._work.first_errors, self.critics, strict=False)
        return np.sum([errors @ critic.layers(PARAMETERS)[0][:-1].T for errors, critic in pairs], 0)

    def validate(self, shape: Shape) -> None:
        n_inputs, n_outputs = _sizes(shape)
        self.actor.validate(shape.n_inputs, n_outputs)
        for critic in self.critics:
            critic.validate(n_inputs, BINS)
        if len(self.critics) not in (1, 2) or not np.array_equal(
            self.critics[0].sizes, self.critics[-1].sizes
        ):
            raise ValueError("the critics are no twins")

    def _maturity(self, conditions: Conditions) -> float:
        return self.updates / (1 + self.updates + _TUNING.half_mature * conditions.settings.updates_per_step)

    def _hyperparameters(self, conditions: Conditions) -> Hyperparameters:
        tuning, maturity, reuse = _TUNING, self._maturity(conditions), _reuse(conditions)
        rate = conditions.learning_rate * (1 - tuning.rate_drop * maturity)
        span = max(self.high - self.low, 1e-3 * abs(self.high)) or 1.0
        return Hyperparameters(
            phi=conditions.settings.phi,
            critic_rate=rate * self.critics[0].rate_factor / reuse,
            actor_rate=rate * self.actor.rate_factor * tuning.actor_rate / reuse**0.5,
            temperature_rate=tuning.temperature_rate,
            target_entropy=tuning.target_entropy - tuning.entropy_drop * maturity,
            pessimism=tuning.pessimism * self.has_terminated,
            tau=tuning.tau / reuse,
            averaging=tuning.averaging,
            norm_cap=self.norm_cap,
            lowest=self.low - tuning.margin * span,
            spacing=span * (1 + 2 * tuning.margin) / (BINS - 1),
            anchor=tuning.anchor * conditions.caution,
        )

    def _cover(self, low: float, high: float, count: int) -> None:
        """The range narrows slowly, or a replay that starts empty after `load` would upset every value."""
        share = min(1.0, count / min(_TUNING.narrowing, 1 + self.updates))
        self.low = min(low, self.low + share * (low - self.low))
        self.high = max(high, self.high + share * (high - self.high))

    def _widen(self, conditions: Conditions) -> None:
        settings, rng = conditions.settings, conditions.rng
        if not settings.critic_widths and self.critics[0].is_outgrown(
            self.updates, _TUNING.critics_double_at
        ):
            self.critics, self._work = [critic.doubled(rng) for critic in self.critics], None
        if not settings.actor_widths and self.actor.is_outgrown(self.updates, _TUNING.actor_doubles_at):
            self.actor, self._work = self.actor.doubled(rng), None

    def _rescale(self, scaling: Scaling) -> None:
        if not self.scaling.same_as(scaling):
            factor, shift = self.scaling.conversion(scaling)
            for network in (self.actor, *self.critics):
                # A body's rare contacts widen their inputs' range again and again, so weights may not grow.
                network.convert_inputs(np.minimum(factor, 1.0), shift)
            self.scaling = scaling
