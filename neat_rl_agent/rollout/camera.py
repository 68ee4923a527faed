"""One picture's side of a rollout."""

from typing import Any

import numpy as np

from neat_rl_agent.policy.encoder import Encoder
from neat_rl_agent.policy.encoding import EncoderPass, features_of
from neat_rl_agent.policy.network import Network
from neat_rl_agent.policy.pictures import N_FEATURES, FrameRecorder, Frames
from neat_rl_agent.spaces.codecs import ObservationCodec
from neat_rl_agent.spaces.pictures import PictureField


class Camera:
    """Records each step's picture, and writes its features to the network's inputs."""

    def __init__(self, field: PictureField, encoder: Encoder | None, first_input: int) -> None:
        self.recorder = FrameRecorder(field.picture)
        self._field, self._inputs = field, slice(first_input, first_input + N_FEATURES)
        self._places = np.arange(field.picture.channels, dtype=np.int32)[None]
        self._encoding = encoder and (EncoderPass(encoder, 1), encoder.kernel_weights)

    def see(self, observation: Any, inputs: np.ndarray) -> None:
        planes = self._field.planes(observation)
        self.recorder.add(planes)
        if self._encoding:
            work, weights = self._encoding
            inputs[self._inputs] = work.forward(weights, planes, self._places)


def cameras_for(network: Network, codec: ObservationCodec) -> list[Camera]:
    return [
        Camera(field, network.encoders[i] if network.encoders else None, codec.size + i * N_FEATURES)
        for i, field in enumerate(codec.pictures)
    ]


def write_features(
    network: Network, codec: ObservationCodec, observation: Any, is_batch: bool, inputs: np.ndarray
) -> None:
    """For `predict`, whose network may have lost some features."""
    first = codec.size
    for field, encoder in zip(codec.pictures, network.encoders, strict=False):
        frames = Frames.of(field.picture, field.planes(observation, is_batch))
        inputs[:, first : (first := first + encoder.n_features)] = features_of(encoder, frames)
