"""Training on the observations beneath a VecNormalize, and predicting from those that it gives.

Its statistics drift, and a genome whose inputs drift is no longer the one that was measured.
What it clips is lost to `predict`, so training is not shown that either.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecCheckNan, VecEnv, VecMonitor, VecNormalize, VecVideoRecorder

from neat_rl_agent.policy.network import Network
from neat_rl_agent.spaces.checks import part_of
from neat_rl_agent.spaces.codecs import ObservationCodec


def outer_normaliser(venv: VecEnv | None) -> VecNormalize | None:
    """The VecNormalize whose observations reach the agent unchanged, if there is one."""
    while isinstance(venv, VecMonitor | VecCheckNan | VecVideoRecorder):
        venv = venv.venv
    return venv if isinstance(venv, VecNormalize) else None


def moments_of(normaliser: VecNormalize | None) -> dict[tuple[str, ...], Any]:
    """The running moments, by the path to the part of the observation that they normalise."""
    if normaliser is None or not normaliser.norm_obs:
        return {}
    moments = normaliser.obs_rms
    return {(key,): each for key, each in moments.items()} if isinstance(moments, dict) else {(): moments}


def input_bounds(normaliser: VecNormalize | None, codec: ObservationCodec) -> np.ndarray | None:
    """A row of lows and a row of highs, between which each encoded input escapes `clip_obs`."""
    normalisation = Normalisation.of(normaliser, codec)
    if normaliser is None or normalisation is None:
        return None
    paths = moments_of(normaliser)
    clips = [normaliser.clip_obs if field.path in paths else np.inf for field in codec.fields]
    reach = np.repeat(clips, [field.size for field in codec.fields]) * normalisation.deviation
    return np.array([normalisation.mean - reach, normalisation.mean + reach])


def clipped(observation: Any, bounds: np.ndarray | None, codec: ObservationCodec) -> Any:
    """An observation or a batch, kept within `input_bounds`. VecNormalize takes a Box or a flat Dict."""
    if bounds is None:
        return observation
    for field in codec.fields:
        ends = bounds[:, field.first : field.first + field.size]
        if not np.isinf(ends).all():
            part = within(part_of(observation, field.path), ends.reshape(2, *field.space.shape))
            observation = {**observation, field.path[0]: part} if field.path else part
    return observation


def within(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Infinite values stay, to be refused as they are elsewhere."""
    return np.where(np.isfinite(values), np.clip(values, *bounds), values)


@dataclass(frozen=True, eq=False)
class Normalisation:
    """For each encoded input: `original = normalised * deviation + mean`."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def of(cls, normaliser: VecNormalize | None, codec: ObservationCodec) -> "Normalisation | None":
        moments = moments_of(normaliser)
        if normaliser is None or not moments:
            return None
        mean, deviation = np.zeros(codec.size), np.ones(codec.size)
        for field in codec.fields:
            if field.path in moments:
                inputs, running = slice(field.first, field.first + field.size), moments[field.path]  # type: ignore[index]
                mean[inputs] = np.ravel(running.mean)
                deviation[inputs] = np.sqrt(np.ravel(running.var) + normaliser.epsilon)
        return cls(mean, deviation)

    def folded_into(self, network: Network) -> Network:
        """The network that does for normalised observations what `network` does for original ones."""
        # A recurrent network's further inputs are changes, in which the mean cancels, and then cells.
        mean = np.pad(self.mean, (0, network.n_inputs - len(self.mean)))
        deviation = np.resize(self.deviation, network.n_inputs)
        deviation[(1 if network.encoders else 2) * len(self.mean) :] = 1
        return replace(network, offset=(network.offset - mean) / deviation, scale=network.scale * deviation)
