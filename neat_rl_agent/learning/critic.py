"""What every critic shares: batches of n-step returns from the replay, and the update of equation 4.6."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.network.backprop import adam_step
from neat_rl_agent.network.compiled import kernel
from neat_rl_agent.network.dense import BATCH, Pass, dense_backward, dense_gradient, layers, parameter_count
from neat_rl_agent.network.scaling import Scaling

f32 = np.float32
# δ is clipped at 1, or at this many times its mean: a tighter limit would learn the median of noisy returns.
_ERROR_LIMIT = 3.0
_MOST_GROWTH = 10.0  # What was learned on so much narrower a range says nothing about the new one.


class Hyperparameters(NamedTuple):
    gamma: float
    n_steps: int  # Real rewards before a target bootstraps.
    phi: float
    rate: float
    tau: float = 0.03  # How fast the target networks follow.
    penalty_weight: float = 1.0  # For a negative reward that ends an episode.


class Experience(NamedTuple):
    """A replay as the kernels read it, with the units in which a critic sees it."""

    inputs: Array
    actions: Array
    rewards: Array
    remaining: Array
    terminal: Array
    offset: Array
    scale: Array
    reward_scale: float
    error_limit: float


class Batch(NamedTuple):
    rows: Array  # Of the replay: x_t, then the state that the return leads to.
    returns: Array
    discounts: Array  # For the successor's value; 0 after a terminal state.

    @classmethod
    def create(cls) -> "Batch":
        return cls(np.zeros((2, BATCH), np.int64), np.zeros(BATCH), np.zeros(BATCH))


@dataclass(eq=False)
class Critics:
    MOST_INPUT_GROWTH: ClassVar[float] = _MOST_GROWTH

    states: Array  # For each network: the parameters, the target network, and Adam's two moments.
    scaling: Scaling
    reward_scale: float
    updates: int
    error: float  # The latest mean |δ|.

    @property
    def diverged(self) -> bool:
        return not np.abs(self.states[:, 0]).max() < 1e6

    def rescale(self, scaling: Scaling) -> None:
        """Adopt another input scaling without changing any output, unless weights would become huge."""
        if not self.scaling.same_as(scaling):
            factor, shift = self.scaling.conversion(scaling)
            factor, shift = (
                np.minimum(factor, self.MOST_INPUT_GROWTH),
                np.clip(shift, -_MOST_GROWTH, _MOST_GROWTH),
            )
            for first in self._first_layers():
                first[-1] += shift @ first[: len(factor)]
                first[: len(factor)] *= factor[:, None]
            self.scaling = scaling

    def rescale_rewards(self, reward_scale: float) -> None:
        """Adopt another unit of reward, converting what has been learned."""
        ratio = reward_scale / self.reward_scale if self.updates else 1.0
        for parameters in self._parameters():
            layers(parameters, self.n_inputs)[2][:] *= min(ratio, _MOST_GROWTH)
        self.reward_scale = reward_scale

    @property
    def n_inputs(self) -> int:
        return len(self.scaling.scale)

    def experience(self, replay: Replay) -> Experience:
        columns = replay.inputs, replay.actions, replay.rewards[: replay.size], replay.remaining
        units = self.scaling.offset, self.scaling.scale, self.reward_scale
        return Experience(*columns, replay.terminal, *units, max(1.0, _ERROR_LIMIT * self.error))

    def _parameters(self) -> list[Array]:
        return [parameters for state in self.states for parameters in state[:2]]

    def _first_layers(self) -> list[Array]:
        return [layers(parameters, self.n_inputs)[0] for parameters in self._parameters()]


def check_states(states: Array, count: int, n_inputs: int, n_outputs: int) -> None:
    if states.shape != (count, 4, parameter_count(n_inputs, n_outputs)) or states.dtype != f32:
        raise ValueError("a learning network does not fit the observation and action spaces")


@kernel
def fill_batch(batch: Batch, draws: Array, experience: Experience, hyper: Hyperparameters) -> None:
    """The n-step returns from the rows in `draws`. A final state stands for the next episode's first."""
    size = len(experience.rewards)
    for j in range(BATCH):
        row = draws[j]
        while experience.remaining[row] == 0:
            row = (row + 1) % size
        end, gained, discount = row, 0.0, 1.0
        for _ in range(min(hyper.n_steps, experience.remaining[row])):
            reward = experience.rewards[end]
            end = end + 1 if end + 1 < size else 0
            if experience.terminal[end] and reward < 0:
                reward *= hyper.penalty_weight
            gained += discount * reward
            discount *= hyper.gamma
        batch.rows[0, j], batch.rows[1, j] = row, end
        batch.returns[j] = gained * experience.reward_scale
        batch.discounts[j] = 0.0 if experience.terminal[end] else discount


@kernel
def fill_inputs(inputs: Array, rows: Array, experience: Experience) -> None:
    """Write those rows' scaled states to the first columns of `inputs`."""
    seen, offset, scale = experience.inputs, experience.offset, experience.scale
    for j in range(BATCH):
        row = rows[j]
        for i in range(len(offset)):
            inputs[j, i] = (seen[row, i] - offset[i]) * scale[i]


@kernel
def phi_due(phi: float, update: int) -> float:
    """The successor's gradient nearly doubles the cost, so a small φ is saved up and spent at intervals."""
    period = max(1, int(0.25 / phi)) if phi > 0 else 1
    return phi * period if update % period == 0 else 0.0


@kernel
def descend(state: Array, passes: tuple[Pass, Pass], count: int, step: int, rate: float, tau: float) -> None:
    """One step of Adam down the output errors of the first `count` passes; the average follows by `tau`."""
    parameters, average = state[0], state[1]
    gradient, part = np.empty_like(parameters), np.empty_like(parameters)
    for which in range(count):
        dense_backward(parameters, passes[which])
        dense_gradient(passes[which], part if which else gradient)
        for i in range(len(gradient) if which else 0):
            gradient[i] += part[i]
    adam_step(parameters, gradient, state[2], state[3], step, rate)
    for i in range(len(average)):
        average[i] += f32(tau) * (parameters[i] - average[i])
