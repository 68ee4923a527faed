"""RLtools' SAC, with its default settings, behind as much of the SB3 interface as a timed run needs.

It needs a C++ compiler and OpenBLAS's headers, and compiles once for each task, in the warm-up run.
"""

import os
import re
from types import SimpleNamespace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import RescaleAction
from stable_baselines3.common.callbacks import BaseCallback

os.environ["RL_TOOLS_IGNORE_TORCH_WARNING"] = "1"
import rltools

_STEP_LIMIT, _WIDTH = 1_000_000, 64
_modules: dict[str, Any] = {}


class RLtools:
    def __init__(self, policy: str, env: gymnasium.Env, seed: int, device: str) -> None:
        assert env.spec is not None
        self.num_timesteps = 0
        self._env = RescaleAction(env, np.float32(-1), np.float32(1))
        self._env.reset(seed=seed)
        name = re.sub(r"\W", "_", env.spec.id)
        if name not in _modules:
            _modules[name] = rltools.SAC(
                lambda: self._env, STEP_LIMIT=_STEP_LIMIT, enable_evaluation=False, interface_name=name
            )
        _modules[name].set_environment_factory(lambda: self._env)
        self._state = _modules[name].State(seed)
        inputs, outputs = (gymnasium.spaces.flatdim(s) for s in (env.observation_space, env.action_space))
        weights = (inputs + 1) * _WIDTH + (_WIDTH + 1) * (_WIDTH + outputs)
        self.champion = SimpleNamespace(n_connections=weights, n_hidden=2 * _WIDTH)

    def learn(self, total_timesteps: int, callback: BaseCallback) -> None:
        callback.init_callback(self)  # type: ignore[arg-type]
        while self.num_timesteps < min(total_timesteps, _STEP_LIMIT):
            self._state.step()
            self.num_timesteps += 1
            if not callback.on_step():
                return

    def predict(self, observation: np.ndarray, **_: Any) -> tuple[np.ndarray, None]:
        rows = np.atleast_2d(observation).astype(np.float32)
        actions = np.array([self._env.action(np.array(self._state.action(row))) for row in rows])
        return actions if observation.ndim > 1 else actions[0], None

    def get_vec_normalize_env(self) -> None:
        return None
