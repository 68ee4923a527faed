"""What the search needs from a learner."""

from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.settings import Settings


@dataclass(frozen=True)
class Conditions:
    """What a run knows of its task just now."""

    shape: Shape
    settings: Settings
    rng: np.random.Generator
    scaling: Scaling
    gamma: float
    n_steps: int  # The real rewards in a target, before it bootstraps.
    learning_rate: float
    caution: float = 0.0  # Up to 1: how closely to keep to the actions in the replay.
    tau: float | None = None  # In place of a Q-learner's own, to keep its target network with an encoder's.
    device: str = "cpu"  # For training encoders.

    def allows(self, genome: Genome) -> bool:
        """Whether the settings let a network of this size, and of a learner's own design, be champion."""
        return self.settings.neat and not 0 < self.settings.max_connections < genome.n_connections


class Learner(Protocol):
    """A dataclass, whose fields are saved with the model."""

    holds_experience: ClassVar[bool]  # Then it is dropped with the replay when the task changes.
    td_error: float  # The latest mean |δ|.

    @classmethod
    def create(cls, conditions: Conditions) -> Self | None:
        """None if it does not suit these spaces."""

    def observe(self, episode: Episode, conditions: Conditions) -> bool:
        """Hear of an episode that enters the replay. False gives the task up to the next learner listed."""

    def update(self, count: int, replay: Replay, returns: ReturnStatistics, conditions: Conditions) -> bool:
        """Make so many updates. False if they diverged, and it must start anew."""

    def imitate(self, count: int, replay: Replay, conditions: Conditions) -> bool:
        """As `update`, but towards the replay's actions, whatever their rewards."""

    def exploration_policy(self, seed: int, stand_in: Genome, conditions: Conditions) -> Request:
        """An episode to learn from. `stand_in` can play it for a learner that cannot act."""

    def candidate(self, conditions: Conditions) -> Genome | None:
        """Its best policy without noise. None if that is no genome, or the settings rule it out."""

    def targets(self, inputs: Array, masks: Array | None, conditions: Conditions) -> Array:
        """What a student should do for those scaled inputs: each option's probability, then actions."""

    def validate(self, shape: Shape) -> None:
        """Raise `ValueError` unless the kernels, which check no bounds, can safely run it."""
