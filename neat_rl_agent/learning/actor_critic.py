"""The learner for continuous actions: twin critics of Q(x, a), and an actor that is also a genome."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.learning.actor_critic_update import Tuning, Work, train
from neat_rl_agent.learning.critic import Critics, Hyperparameters, check_states
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.neat.genome import Genome, Topology
from neat_rl_agent.neat.structure import layered_topology
from neat_rl_agent.network.dense import TANH, Pass, dense_outputs, initial_state, layers
from neat_rl_agent.network.network import Network, Shape
from neat_rl_agent.network.rows import WIDTH
from neat_rl_agent.network.scaling import Scaling

_TUNING = Tuning(averaging=0.01, pessimism=0.5, target_entropy=-0.5, actor_rate=0.4, temperature_rate=0.002)
# Noise and long steps find a gait, and then keep it from becoming precise. So both fall with the updates.
_HALF_MATURE, _ENTROPY_DROP, _RATE_DROP = 30_000, 0.7, 0.75
_FIRST_TEMPERATURE = 0.02
_FIRST_SPREAD = 0.6  # The output that gives σ starts here, for a σ of about half the range.


@cache
def _topology(n_inputs: int, n_actions: int, squashed: bool) -> Topology:
    widths = (WIDTH, WIDTH, n_actions if squashed else 2 * n_actions)
    return layered_topology(n_inputs, widths, squashed)


@dataclass(eq=False)
class ActorCritic(Critics):
    # A body's rare contacts widen their inputs' range again and again, and would end with huge weights.
    MOST_INPUT_GROWTH = 1.0

    actor: Array  # Rows: the parameters, their running average, and Adam's two moments.
    temperature: float  # α: what a unit of entropy is worth.

    @classmethod
    def create(cls, shape: Shape, scaling: Scaling, rng: np.random.Generator) -> "ActorCritic":
        n_inputs, count = shape.n_inputs, shape.n_continuous
        critics = np.stack([initial_state(n_inputs + count + 1, 1, rng) for _ in range(2)])
        actor = initial_state(n_inputs, 2 * count, rng)
        for parameters in actor[:2]:
            layers(parameters, n_inputs)[2][-1, count:] = _FIRST_SPREAD
        return cls(critics, scaling, 1.0, 0, 0.0, actor, _FIRST_TEMPERATURE)

    @property
    def n_actions(self) -> int:
        return layers(self.actor[0], len(self.scaling.scale))[2].shape[1] // 2

    @property
    def n_inputs(self) -> int:
        return len(self.scaling.scale) + self.n_actions + 1

    @property
    def diverged(self) -> bool:
        return super().diverged or not np.abs(self.actor[0]).max() < 1e6

    def train(
        self, draws: Array, replay: Replay, shape: Shape, hyper: Hyperparameters, rng: np.random.Generator
    ) -> None:
        work, experience = Work.create(shape.n_inputs, shape.n_continuous, rng), self.experience(replay)
        maturity = self.updates / (self.updates + _HALF_MATURE)
        tuning = _TUNING._replace(target_entropy=_TUNING.target_entropy - _ENTROPY_DROP * maturity)
        hyper = hyper._replace(rate=hyper.rate * (1 - _RATE_DROP * maturity))
        self.error, temperature = train(
            self.states, self.actor, self.temperature, self.updates, experience, draws, hyper, tuning, work
        )
        self.temperature = min(1e3, max(1e-6, temperature))
        self.updates += len(draws)

    def targets(self, scaled_inputs: Array, shape: Shape) -> Array:
        """What a student should do: the averaged actor's actions, without noise."""
        work = Pass.create(TANH, shape.n_inputs, 2 * shape.n_continuous)
        return np.tanh(dense_outputs(self.actor[1], work, scaled_inputs)[:, : shape.n_continuous])

    def explorer(self) -> Network:
        """The latest actor, with the outputs of a Gaussian policy."""
        return self._genome(self.actor[0], squashed=False).network

    def genome(self) -> Genome:
        """The averaged actor without its noise, numbered for no particular run."""
        return self._genome(self.actor[1], squashed=True)

    def validate(self, shape: Shape) -> None:
        check_states(self.states, 2, shape.n_inputs + shape.n_continuous + 1, 1)
        check_states(self.actor[None], 1, shape.n_inputs, 2 * shape.n_continuous)

    def _genome(self, parameters: Array, squashed: bool) -> Genome:
        n_inputs, count = len(self.scaling.scale), self.n_actions
        first, second, third = layers(parameters, n_inputs)
        later = second, third[:, :count] if squashed else third
        weights = [first.T.ravel(), *(np.roll(matrix, 1, axis=0).T.ravel() for matrix in later)]
        weights += [np.tile([0.0, 1.0], count * squashed)]
        return Genome(_topology(n_inputs, count, squashed), np.concatenate(weights), self.scaling)

    def _first_layers(self) -> list[Array]:
        actors = [layers(parameters, len(self.scaling.scale))[0] for parameters in self.actor[:2]]
        return super()._first_layers() + actors
