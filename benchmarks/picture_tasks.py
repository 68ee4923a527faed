"""The tasks of benchmarks/pictures.py, and the settings of SB3's algorithms on them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.env_util import make_atari_env
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecFrameStack
from torch import nn


@dataclass(frozen=True)
class PictureTask:
    make: Callable[[int], VecEnv]  # Of so many environments.
    steps: int
    seconds: float  # Of CPU time in training.
    interval: int  # Steps between scores.
    episodes: int  # Of a score.
    threshold: float | None = None  # A run ends once it scores this.
    is_grid: bool = True


def _minatar(game: str, count: int) -> VecEnv:
    from minatar.gym import BaseEnv

    return DummyVecEnv(
        [lambda: gym.wrappers.TimeLimit(BaseEnv(game, use_minimal_action_set=True), 5000)] * count
    )


def _minigrid(name: str, count: int) -> VecEnv:
    from minigrid.wrappers import ImgObsWrapper

    return DummyVecEnv([lambda: ImgObsWrapper(gym.make(f"MiniGrid-{name}-v0"))] * count)


def _atari(game: str, count: int) -> VecEnv:
    import ale_py

    gym.register_envs(ale_py)
    return VecFrameStack(make_atari_env(f"{game}NoFrameskip-v4", count), 4)


PICTURE_TASKS = {
    **{
        game: PictureTask(partial(_minatar, game), 1_000_000, 300, 250_000, 50)
        for game in ("breakout", "asterix", "space_invaders", "seaquest", "freeway")
    },
    **{
        name: PictureTask(partial(_minigrid, name), 1_000_000, 180, 4096, 30, threshold=0.9)
        for name in ("DoorKey-5x5", "DoorKey-6x6", "Unlock")
    },
    "Pong": PictureTask(partial(_atari, "Pong"), 10_000_000, 2700, 50_000, 3, threshold=1, is_grid=False),
}


class GridFeatures(BaseFeaturesExtractor):
    """MinAtar's own network, since SB3's takes no picture so small."""

    def __init__(self, space: gym.spaces.Box) -> None:
        super().__init__(space, 128)
        self._is_transposed = space.dtype != bool  # SB3 puts a uint8 picture's channels first.
        channels, side = space.shape[0 if self._is_transposed else 2], space.shape[1]
        self.layers = nn.Sequential(
            nn.Conv2d(channels, 16, 3),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(16 * (side - 2) ** 2, 128),
            nn.ReLU(),
        )

    def forward(self, pictures: torch.Tensor) -> torch.Tensor:
        return self.layers(pictures if self._is_transposed else pictures.permute(0, 3, 1, 2))


def peer_settings(peer: str, task: PictureTask) -> tuple[int, dict[str, Any]]:
    """Its number of environments, and its keywords. They follow RL Zoo's for Atari and for MiniGrid."""
    grid = {"policy_kwargs": {"features_extractor_class": GridFeatures, "normalize_images": False}}
    keywords: dict[str, Any] = grid if task.is_grid else {}
    if peer == "dqn":
        # It explores for 100,000 steps. The Zoo's million would outlast the cap.
        keywords |= {"buffer_size": 100_000, "learning_starts": 5000, "target_update_interval": 1000}
        keywords |= {"exploration_fraction": 100_000 / task.steps, "exploration_final_eps": 0.01}
        return 1, keywords | {"learning_rate": 2.5e-4 if task.is_grid else 1e-4}
    keywords |= {"n_steps": 128, "learning_rate": 2.5e-4}
    if task.is_grid and task.threshold:
        return 8, keywords
    return 8, keywords | {"n_epochs": 4, "batch_size": 256, "clip_range": 0.1, "ent_coef": 0.01}
