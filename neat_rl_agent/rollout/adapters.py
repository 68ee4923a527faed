"""Whatever a user passes as `env`, as an SB3 VecEnv."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.patch_gym import _patch_env

from neat_rl_agent.environments import make_renderable_env
from neat_rl_agent.spaces.codecs import leaves

# In the info of an episode's last step: the sub-environment's next step ignores its action and only resets.
RESET_FOLLOWS = "reset_follows"
_MOST_MONITORED_EPISODES = 20_000
_KINDS = ("observation", "action")


def as_vec_env(env: Any) -> VecEnv:
    """From an id, an environment, a vector environment of either kind, or a function that returns one."""
    if isinstance(env, str):
        env = make_renderable_env(env)
    elif callable(env) and (isinstance(env, type) or not hasattr(env, "step")):
        env = env()
    if isinstance(env, VecEnv):
        return env
    if type(env) is SyncVectorEnv:
        return _in_process(env.envs)
    if isinstance(env, VectorEnv):
        return GymnasiumVecEnv(env)
    if not isinstance(env, gymnasium.Env) and hasattr(env, "possible_agents"):
        raise ValueError(
            "A PettingZoo game needs SuperSuit, which gives each player a sub-environment: "
            "supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(parallel_env), 1)"
        )
    if not hasattr(env, "step"):
        raise TypeError(
            "env must be an environment id, a Gymnasium environment, a vector environment or a function "
            f"that returns one, not {type(env).__name__}"
        )
    return _in_process([_patch_env(env)])


def layers(venv: VecEnv) -> list[Any]:
    """The wrappers from the outside in, and then what they wrap."""
    return [venv, *layers(venv.venv)] if isinstance(venv, VecEnvWrapper) else [venv]


def stacked(observations: Sequence[Any] | np.ndarray, space: Any) -> Any:
    """Observations or actions as one batch, nested as the space is."""
    if space.dtype is not None:
        return np.array(observations, space.dtype)
    if isinstance(space, spaces.Dict):
        return {key: stacked([each[key] for each in observations], part) for key, part in space.items()}
    return tuple(stacked([each[key] for each in observations], part) for key, part in enumerate(space))


def one_env_of(batch: Any, index: int) -> Any:
    if isinstance(batch, dict):
        return {key: one_env_of(part, index) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(one_env_of(part, index) for part in batch)
    return batch[index]


def _in_process(envs: Sequence[gymnasium.Env]) -> DummyVecEnv:
    is_nested = any(len(path) > 1 for path, _ in leaves(envs[0].observation_space))
    monitored = [env if is_wrapped(env, Monitor) else BoundedMonitor(env) for env in envs]
    if is_nested:
        return NestedVecEnv(monitored)
    return DummyVecEnv([lambda env=env: env for env in monitored])  # type: ignore[misc]


class BoundedMonitor(Monitor):
    """A Monitor that forgets its oldest episodes, so that a long run's memory stays flat."""

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        if len(self.episode_returns) >= _MOST_MONITORED_EPISODES:
            for record in (self.episode_returns, self.episode_lengths, self.episode_times):
                del record[: _MOST_MONITORED_EPISODES // 2]
        return super().reset(**kwargs)


class NestedVecEnv(DummyVecEnv):
    """A DummyVecEnv for Dict and Tuple spaces inside each other, which SB3's own refuses."""

    def __init__(self, envs: Sequence[gymnasium.Env]) -> None:
        self.envs = list(envs)
        VecEnv.__init__(self, len(envs), envs[0].observation_space, envs[0].action_space)
        self.buf_dones = np.zeros(self.num_envs, bool)
        self.buf_rews = np.zeros(self.num_envs, np.float32)
        self.buf_infos = [{} for _ in envs]
        self.metadata = envs[0].metadata
        self._observations: list[Any] = [None] * self.num_envs

    def _save_obs(self, env_idx: int, obs: Any) -> None:
        self._observations[env_idx] = obs

    def _obs_from_buf(self) -> Any:
        return stacked(self._observations, self.observation_space)


class GymnasiumVecEnv(VecEnv):
    """A Gymnasium vector environment, in any autoreset mode.

    One that resets in the next step cannot be hurried: see `RESET_FOLLOWS`.
    """

    def __init__(self, source: VectorEnv) -> None:
        self.source = source
        self.calls = 0  # Of `reset` and `step`, so that a paused run can tell that it was used.
        self._mode = AutoresetMode(source.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        # Sync and async environments share their metadata with every other instance, but know their mode.
        self._mode = AutoresetMode(getattr(source.unwrapped, "autoreset_mode", self._mode))
        # SuperSuit's have one sub-environment's spaces under the plain names.
        one = "single_" if hasattr(source, "single_observation_space") else ""
        super().__init__(source.num_envs, *(getattr(source, f"{one}{kind}_space") for kind in _KINDS))

    def reset(self) -> Any:
        self.calls += 1
        observations, _ = self.source.reset(seed=self._seeds[0], options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self.calls += 1
        self._actions = (
            actions if self.action_space.dtype is not None else stacked(actions, self.action_space)
        )

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, batched = self.source.step(self._actions)
        dones = np.logical_or(terminated, truncated)
        if isinstance(batched, list) and not hasattr(self.source, "single_observation_space"):
            # SuperSuit's, which reset as a VecEnv does.
            infos = [
                info | {"TimeLimit.truncated": bool(done and not ended)}
                for info, done, ended in zip(batched, dones, terminated, strict=True)
            ]
            return observations, rewards, dones, infos
        infos = (
            batched
            if isinstance(batched, list)
            else [_info_of(batched, index) for index in range(self.num_envs)]
        )
        for index in np.flatnonzero(dones).tolist():
            info = infos[index]
            info.update(info.pop("final_info", {}))
            info["TimeLimit.truncated"] = not terminated[index]
            final = info.pop("final_obs") if "final_obs" in info else one_env_of(observations, index)
            info["terminal_observation"] = one_env_of(stacked([final], self.observation_space), 0)
            info[RESET_FOLLOWS] = self._mode == AutoresetMode.NEXT_STEP
        if self._mode == AutoresetMode.DISABLED and dones.any():
            observations, _ = self.source.reset(options={"reset_mask": dones})
        return observations, np.asarray(rewards), dones, infos

    def close(self) -> None:
        self.source.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Of the vector environment itself: asking its processes for one that they lack kills them."""
        owner = self.source if hasattr(self.source, attr_name) else self.source.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.source.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        results = self.source.unwrapped.call(method_name, *args, **kwargs)  # type: ignore[attr-defined]
        return [results[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _info_of(batched: dict[str, Any], index: int) -> dict[str, Any]:
    """One sub-environment's part of Gymnasium's dict of arrays, in which `_key` says which have `key`."""
    info = {}
    for key, values in batched.items():
        is_mask = isinstance(key, str) and key.startswith("_") and key[1:] in batched
        if not is_mask and (f"_{key}" not in batched or batched[f"_{key}"][index]):
            if isinstance(values, dict):
                info[key] = _info_of(values, index)
            else:
                info[key] = values[index] if isinstance(values, np.ndarray | list) else values
    return info
