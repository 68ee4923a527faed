"""One step of an encoder's training, around one update of the learner that reads its features."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.dense import AVERAGE, PARAMETERS, aligned_zeros
from neat_rl_agent.learners.frame_store import FrameStore
from neat_rl_agent.learners.pictures.trained_encoder import TrainedEncoder
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.encoder import Encoder
from neat_rl_agent.policy.encoding import EncoderPass


class EncoderTraining:
    def __init__(self, encoder: TrainedEncoder, batch: int, device: str) -> None:
        self.batch, self.device, self._encoder = batch, device, encoder
        self._weights, self._average = encoder.weights(PARAMETERS), encoder.weights(AVERAGE)
        self._gradients = [aligned_zeros(*matrix.shape) for matrix in self._weights]
        self._pass = _new_pass(encoder.frozen(PARAMETERS), batch, device)

    def encode(self, store: FrameStore, rows: Array, inputs: Array) -> None:
        """Write the features of the states in `rows[0]`, and the target encoder's of those in `rows[1]`."""
        for weights, each in ((self._average, rows[1]), (self._weights, rows[0])):
            inputs[each] = self._pass.forward(weights, store.planes, store.places[each])

    def descend(self, feature_errors: Array, step: int, rate: float, tau: float) -> None:
        self._pass.backward(self._weights, feature_errors, self._gradients)
        self._encoder.descend(self._gradients, step, rate, tau)


def _new_pass(encoder: Encoder, batch: int, device: str) -> Any:
    """Categories take a few additions, which no device would speed up."""
    if device == "cpu" or encoder.architecture.n_codes:
        return EncoderPass(encoder, batch)
    from neat_rl_agent.learners.pictures.torch_pass import TorchPass

    return TorchPass(encoder, device)


@dataclass(eq=False, kw_only=True)
class EncodedReplay(Replay):
    """A view of a replay, in which rows get their features as they are drawn."""

    draw_encoded: Callable[[int], Array]

    @classmethod
    def of(cls, replay: Replay, draw_encoded: Callable[[int], Array]) -> "EncodedReplay":
        columns = {each.name: getattr(replay, each.name) for each in fields(Replay) if each.init}
        return cls(**columns, draw_encoded=draw_encoded)

    def draw(self, shape: tuple[int, ...], recency: int, rng: np.random.Generator) -> Array:
        return self.draw_encoded(shape[-1])[None]
