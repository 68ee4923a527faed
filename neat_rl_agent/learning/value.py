"""The shared value network: it learns from everyone's experience, and never acts."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.value_update import train
from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.dense import BATCH, dense_forward, layers, parameter_count
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.product import WIDTH
from neat_rl_agent.network.scaling import Scaling
from neat_rl_agent.settings import Settings

KNOTS = np.array([-1, 0, 1], np.float32)  # Where a continuous action has an advantage of its own.
_LOOKAHEAD = 3  # Real rewards before a target bootstraps.
_TRACKING = 0.01  # How fast the target network follows.
_GAP = 0.3  # Advantage learning: a worse action's target is lowered by this share of its shortfall.
# δ is clipped at 1, or at this many times its mean: a tighter limit would learn the median of noisy returns.
_ERROR_LIMIT = 3.0


def _branches(shape: Shape) -> np.ndarray:
    return np.full(shape.n_continuous, len(KNOTS)) if shape.n_continuous else shape.branches


def _n_outputs(shape: Shape) -> int:
    return 1 + int(_branches(shape).sum())


@kernel
def squared_returns(rewards: np.ndarray, gamma: float) -> float:
    """The sum over an episode's states of the squared discounted return from each."""
    ahead = total = 0.0
    for step in range(len(rewards) - 1, -1, -1):
        ahead = rewards[step] + gamma * ahead
        total += ahead * ahead
    return total


@dataclass(eq=False)
class ValueNetwork:
    state: np.ndarray  # Rows: the parameters, the target network's, and Adam's two moments.
    scaling: Scaling
    reward_scale: float = 1.0
    updates: int = 0
    error: float = 0.0  # The latest mean |δ|.

    @classmethod
    def create(cls, shape: Shape, scaling: Scaling, rng: np.random.Generator) -> "ValueNetwork":
        state = np.zeros((4, parameter_count(shape.n_inputs, _n_outputs(shape))), np.float32)
        first, second, third = layers(state[0], shape.n_inputs)
        for layer, gain in ((first, 1.0), (second, 1.0), (third, 0.1)):
            layer[:] = rng.normal(0, gain / np.sqrt(len(layer)), layer.shape)
        state[1] = state[0]
        return cls(state, scaling)

    @property
    def diverged(self) -> bool:
        return not np.abs(self.state[0]).max() < 1e6

    def rescale(self, scaling: Scaling) -> None:
        """Adopt another input scaling without changing the values."""
        if not self.scaling.same_as(scaling):
            factor, shift = self.scaling.conversion(scaling)
            for parameters in self.state[:2]:
                first = layers(parameters, len(factor))[0]
                first[-1] += shift @ first[:-1]
                first[:-1] *= factor[:, None]
            self.scaling = scaling

    def rescale_rewards(self, reward_scale: float) -> None:
        """Adopt another unit of reward, converting what has been learned."""
        ratio = reward_scale / self.reward_scale if self.updates else 1.0
        for parameters in self.state[:2]:
            layers(parameters, len(self.scaling.scale))[2][:] *= min(ratio, 10.0)
        self.reward_scale = reward_scale

    def train(
        self,
        updates: int,
        replay: Replay,
        shape: Shape,
        settings: Settings,
        rate: float,
        rng: np.random.Generator,
    ) -> float:
        """Learn from `updates` batches of replay. Returns the mean |δ|."""
        error = train(
            self.state,
            self.updates,
            _n_outputs(shape),
            _branches(shape),
            shape.n_continuous > 0,
            self.scaling.offset,
            self.scaling.scale,
            replay.inputs,
            replay.actions,
            replay.rewards[: replay.size],
            replay.remaining,
            replay.terminal,
            rng.integers(replay.size, size=(updates, BATCH)),
            self.reward_scale,
            _LOOKAHEAD,
            rate,
            settings.gamma,
            settings.phi,
            _TRACKING,
            _GAP,
            max(1.0, _ERROR_LIMIT * self.error),
        )
        self.updates, self.error = self.updates + updates, error
        return error

    def outputs(self, scaled_inputs: np.ndarray, shape: Shape) -> np.ndarray:
        """For whole batches of rows, from the target network, which is the steadier teacher."""
        outputs = np.empty((len(scaled_inputs), _n_outputs(shape)), np.float32)
        hidden = np.empty((2, BATCH, WIDTH), np.float32)
        for first in range(0, len(outputs), BATCH):
            rows = slice(first, first + BATCH)
            dense_forward(self.state[1], scaled_inputs[rows], hidden, outputs[rows])
        return outputs

    def validate(self, shape: Shape) -> None:
        wanted = (4, parameter_count(shape.n_inputs, _n_outputs(shape)))
        fits = self.scaling.offset.shape == self.scaling.scale.shape == (shape.n_inputs,)
        if not fits or self.state.shape != wanted or self.state.dtype != np.float32:
            raise ValueError("the value network does not fit the observation and action spaces")
