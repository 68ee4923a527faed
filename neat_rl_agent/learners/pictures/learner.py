"""Encoders, and a learner for vectors that reads their features. Its critic's errors train them."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.kernels.dense import AVERAGE, PARAMETERS
from neat_rl_agent.learners.actor_critic.learner import ActorCritic
from neat_rl_agent.learners.batches import Batch, Experience, fill_batch
from neat_rl_agent.learners.pictures.scarcity import Scarcity, least_exploration
from neat_rl_agent.learners.pictures.trained_encoder import TrainedEncoder
from neat_rl_agent.learners.pictures.training import EncodedReplay, EncoderTraining
from neat_rl_agent.learners.protocol import Conditions, Learner
from neat_rl_agent.learners.q_learning.learner import QLearner
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.encoder import Encoder
from neat_rl_agent.policy.encoding import features_of
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.pictures import Frames


@dataclass(frozen=True)
class _Tuning:
    """A pair is a first value and the one that it tends to. It is halfway after `half_mature` updates."""

    half_mature: int = 10_000
    share: tuple[float, float] = (0.3, 0.17)  # Of the updates that a learner for vectors would make.
    large_share: float = 0.7  # Of those again, with a large picture, where an update is far dearer.
    head_rate: float = 0.3  # As a share of `learning_rate`,
    encoder_rate: tuple[float, float] = (1.0, 0.25)  # like this, which matures more slowly:
    rate_half_mature: int = 50_000
    tau: float = 0.03  # As the actor-critic's.
    recency: int = 2
    sample_values: int = 4_000_000  # From which an encoder takes its units.
    # For discrete actions. Over a long horizon the errors of a young network hide what sets actions apart.
    first_horizon: int = 10
    horizon_doubles_at: int = 30_000  # Updates. It grows with their square, up to the run's.
    # Targets start with one real reward: later ones blame an action for the exploration that followed it.
    updates_per_n: int = 20_000
    q_tau: tuple[float, float] = (0.04, 0.002)  # A longer average is a better policy.
    widths: tuple[int, ...] = (64,)
    value_size: float = 10.0  # Values are kept so much smaller than in a learner for vectors,
    least_size: float = 0.3  # and a rare reward does not make them huge: this is a share of their range.
    exploration: tuple[float, float] = (0.5, 0.01)
    exploration_half_mature: int = 3000
    holding: float = 0.25  # Of the episodes. To hold a random action moves a body far, but undoes a puzzle.


_TUNING = _Tuning()


@dataclass(eq=False)
class PictureLearner:
    holds_experience: ClassVar[bool] = False

    head: Learner
    encoders: list[TrainedEncoder] = field(default_factory=list)  # They are made from the first pictures.
    rewards_seen: int = 0
    updates: int = 0
    td_error: float = 0.0
    _training: list[EncoderTraining] = field(init=False, default_factory=list)
    _acting: tuple[Encoder, ...] = field(init=False, default=())

    @classmethod
    def create(cls, conditions: Conditions) -> Self | None:
        if not conditions.shape.pictures:
            return None
        settings = conditions.settings
        shallow = replace(settings, critic_widths=settings.critic_widths or _TUNING.widths)
        head = QLearner.create(replace(conditions, settings=shallow)) or ActorCritic.create(conditions)
        return None if head is None else cls(head)

    def __getstate__(self) -> dict[str, Any]:
        """A copy's views would no longer be of its own arrays."""
        return vars(self) | {"_training": []}

    def observe(self, episode: Episode, conditions: Conditions) -> bool:
        self.rewards_seen += int(np.count_nonzero(episode.rewards))
        return self.head.observe(episode, conditions)

    def update(self, count: int, replay: Replay, returns: ReturnStatistics, conditions: Conditions) -> bool:
        tuning, head = _TUNING, self.head
        assert isinstance(head, QLearner | ActorCritic)
        self.encoders, self._acting = self.encoders or _first_encoders(replay, conditions), ()
        rate = conditions.learning_rate * self._now(tuning.encoder_rate, tuning.rate_half_mature)
        conditions = replace(conditions, learning_rate=conditions.learning_rate * tuning.head_rate)
        if isinstance(head, QLearner):
            returns, conditions = self._for_q_learning(returns, conditions)
        draw = partial(self._draw, replay, Experience.of(replay, returns, conditions), conditions)
        scarcity = Scarcity(replay, self.rewards_seen)
        view = EncodedReplay.of(replace(replay, rewards=scarcity.rewards), partial(draw, scarcity))
        is_large = any(len(encoder.architecture.convolutions) > 1 for encoder in self.encoders)
        share = self._now(tuning.share, tuning.half_mature) * (tuning.large_share if is_large else 1)
        for _ in range(max(1, round(count * share))):
            if not head.update(1, view, returns, conditions):
                return False
            self.updates, self.td_error, errors = self.updates + 1, head.td_error, head.input_errors()
            for training, inputs in zip(self._training, conditions.shape.feature_inputs, strict=True):
                training.descend(errors[:, inputs], self.updates, rate, conditions.tau or tuning.tau)
        return all(encoder.is_sound for encoder in self.encoders)

    def adopt(self, encoders: tuple[Encoder, ...], replay: Replay, rows: Array, shape: Shape) -> None:
        """Start from a champion's encoders. Those rows get their features, so that it can be imitated."""
        self.encoders = [TrainedEncoder.starting_from(encoder) for encoder in encoders]
        self.updates, self._training, self._acting = 0, [], ()
        for encoder, store, inputs in zip(encoders, replay.frames, shape.feature_inputs, strict=False):
            replay.inputs[rows, inputs] = features_of(encoder, Frames(store.planes, store.places[rows]))

    def imitate(self, count: int, replay: Replay, conditions: Conditions) -> bool:
        return self.head.imitate(count, replay, conditions)

    def exploration_policy(self, seed: int, stand_in: Genome, conditions: Conditions) -> Request:
        tuning, rng = _TUNING, conditions.rng
        request = self.head.exploration_policy(seed, stand_in, conditions)
        if isinstance(self.head, QLearner):
            usual = self._now(tuning.exploration, tuning.exploration_half_mature)
            rate = max(usual, least_exploration(self.rewards_seen)) * 3 ** rng.uniform(-1, 1)
            request = replace(request, exploration=rate, is_careful=rng.random() > tuning.holding)
        self._acting = self._acting or tuple(encoder.frozen(PARAMETERS) for encoder in self.encoders)
        return replace(request, network=replace(request.network, encoders=self._acting))

    def candidate(self, conditions: Conditions) -> Genome | None:
        genome, encoders = self.head.candidate(conditions), [each.frozen(AVERAGE) for each in self.encoders]
        return genome and replace(genome, scaling=replace(genome.scaling, encoders=tuple(encoders)))

    def targets(self, inputs: Array, masks: Array | None, conditions: Conditions) -> Array:
        return self.head.targets(inputs, masks, conditions)

    def validate(self, shape: Shape) -> None:
        fits = shape.pictures and len(self.encoders) in (0, len(shape.pictures))
        if not (fits and isinstance(self.head, QLearner | ActorCritic)):
            raise ValueError("the learner does not fit the observation space")
        for encoder, picture in zip(self.encoders, shape.pictures, strict=False):
            encoder.validate(picture)

    def _now(self, ends: tuple[float, float], half_mature: int) -> float:
        return ends[0] + (ends[1] - ends[0]) * self.updates / (self.updates + half_mature)

    def _for_q_learning(
        self, returns: ReturnStatistics, conditions: Conditions
    ) -> tuple[ReturnStatistics, Conditions]:
        tuning, gamma = _TUNING, conditions.gamma
        if conditions.settings.gamma is None:
            horizon = tuning.first_horizon * (1 + (self.updates / tuning.horizon_doubles_at) ** 2)
            gamma = min(gamma, 1 - 1 / horizon)
        n_steps = min(conditions.n_steps, 1 + self.updates // tuning.updates_per_n)
        size = max(returns.size, tuning.least_size * (returns.high - returns.low)) or tuning.least_size
        conditions = replace(
            conditions, gamma=gamma, n_steps=n_steps, tau=self._now(tuning.q_tau, tuning.half_mature)
        )
        return replace(returns, size=tuning.value_size * size), conditions

    def _draw(
        self, replay: Replay, experience: Experience, conditions: Conditions, scarcity: Scarcity, size: int
    ) -> Array:
        """A batch's rows, which get their features, as their successors do."""
        if [(each.batch, each.device) for each in self._training[:1]] != [(size, conditions.device)]:
            self._training = [EncoderTraining(each, size, conditions.device) for each in self.encoders]
        rng, batch = conditions.rng, Batch.create(size)
        rows = replay.draw((size,), _TUNING.recency, rng)
        scarcity.rehearse(rows, rng)
        fill_batch(batch, rows, experience)
        scarcity.penalise_repeats(batch.rows[0])
        parts = zip(self._training, replay.frames, conditions.shape.feature_inputs, strict=True)
        for training, store, inputs in parts:
            training.encode(store, batch.rows, replay.inputs[:, inputs])
        return batch.rows[0]


def _first_encoders(replay: Replay, conditions: Conditions) -> list[TrainedEncoder]:
    encoders = []
    for picture, store in zip(conditions.shape.pictures, replay.frames, strict=True):
        stride = 1 + replay.size * picture.channels * picture.area // _TUNING.sample_values
        seen = store.planes[store.places[: replay.size : stride]]
        encoders.append(TrainedEncoder.create(picture, seen, conditions.rng))
    return encoders
