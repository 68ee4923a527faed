"""The critic for discrete actions: it learns from everyone's experience, and never acts."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.learning.critic import Batch, Critics, Hyperparameters, check_states
from neat_rl_agent.learning.distillation import MASKED
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.value_update import train
from neat_rl_agent.network.dense import LEAKY_RELU, Pass, dense_outputs, initial_state
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.scaling import Scaling

_GAP = 0.3  # Advantage learning: a worse action's target is lowered by this share of its shortfall.
_TEMPERATURE = 0.1  # A share of the mean regret, so that targets are as sharp whatever the rewards' scale.


@dataclass(eq=False)
class ValueNetwork(Critics):
    """A duelling head: output 0 is V, and the others are each option's advantage."""

    @classmethod
    def create(cls, shape: Shape, scaling: Scaling, rng: np.random.Generator) -> "ValueNetwork":
        return cls(initial_state(shape.n_inputs, 1 + shape.n_outputs, rng)[None], scaling, 1.0, 0, 0.0)

    def train(
        self,
        draws: np.ndarray,
        replay: Replay,
        shape: Shape,
        hyper: Hyperparameters,
        rng: np.random.Generator,
    ) -> None:
        passes = self._pass(shape), self._pass(shape)
        experience, state = self.experience(replay), self.states[0]
        masks = np.empty((0, 0), np.bool_) if replay.masks is None else replay.masks
        self.error = train(
            state, self.updates, shape.branches, masks, experience, draws, hyper, _GAP, Batch.create(), passes
        )
        self.updates += len(draws)

    def outputs(self, scaled_inputs: np.ndarray, shape: Shape) -> np.ndarray:
        """For whole batches of rows, from the target network, which is the steadier teacher."""
        return dense_outputs(self.states[0, 1], self._pass(shape), scaled_inputs)

    def targets(self, scaled_inputs: np.ndarray, shape: Shape, masks: np.ndarray | None = None) -> np.ndarray:
        """What a student should do: for each branch, a softmax of the allowed options' advantages."""
        advantages = np.ascontiguousarray(self.outputs(scaled_inputs, shape)[:, 1:].T)
        allowed = np.ones(advantages.shape, bool) if masks is None else masks.T
        chances, ends = [], shape.branches.cumsum()[:-1]
        for options, is_open in zip(np.split(advantages, ends), np.split(allowed, ends), strict=True):
            regret = np.where(is_open, options.max(0, initial=-np.inf, where=is_open) - options, 0)
            typical = regret.sum() / max(1, is_open.sum()) + 1e-12
            odds = is_open * np.exp(np.maximum(regret / (-_TEMPERATURE * typical), -30))
            chances.append(np.where(is_open, odds / np.maximum(odds.sum(0), 1), MASKED))
        return np.concatenate(chances).T

    def validate(self, shape: Shape) -> None:
        check_states(self.states, 1, shape.n_inputs, 1 + int(shape.branches.sum()))

    def _pass(self, shape: Shape) -> Pass:
        return Pass.create(LEAKY_RELU, shape.n_inputs, 1 + shape.n_outputs)
