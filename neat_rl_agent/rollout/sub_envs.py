"""Standing between a DummyVecEnv or SubprocVecEnv and its environments, beneath any wrappers.

They broadcast an observation of the wrong shape, and they reset at once, before the next seed is known.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv

from neat_rl_agent.rollout.adapters import NestedVecEnv, layers
from neat_rl_agent.spaces.checks import name_the_reward, observation_check, single


class SubEnvs:
    """With `hold_resets`, a sub-environment whose episode has ended shows its last observation and waits."""

    def __init__(self, venv: VecEnv, hold_resets: bool) -> None:
        self._venv, self._core = venv, layers(venv)[-1]
        self.holds_resets = hold_resets and type(self._core) in (DummyVecEnv, NestedVecEnv, SubprocVecEnv)
        self._name = "remotes" if type(self._core) is SubprocVecEnv else "envs"
        self._stand_ins: list[_StandIn] = []
        if isinstance(self._core, DummyVecEnv) or type(self._core) is SubprocVecEnv:
            kind = _Remote if self._name == "remotes" else _Env
            check = observation_check(self._core.observation_space)
            self._stand_ins = [
                kind(each, check, self.holds_resets) for each in getattr(self._core, self._name)
            ]

    def step(self, actions: Any) -> Any:
        with self._standing_in():
            return self._venv.step(actions)

    def reset(self, seed: int) -> Any:
        with self._standing_in(), self._seeding(seed):
            return self._venv.reset()

    def reset_one(self, index: int, seed: int) -> Any:
        """Past the wrappers. What `set_options` left serves for one reset, as in the VecEnv itself."""
        core = self._core
        options, core._options[index] = core._options[index], {}
        keywords = {"options": options} if options else {}
        [(observation, info)] = core.env_method("reset", seed=seed, indices=[index], **keywords)
        core.reset_infos = [*core.reset_infos[:index], info, *core.reset_infos[index + 1 :]]
        self._stand_ins[index].check(observation)
        return observation

    @contextmanager
    def _standing_in(self) -> Iterator[None]:
        if not self._stand_ins:
            yield
            return
        real = getattr(self._core, self._name)
        for stand_in, each in zip(self._stand_ins, real, strict=True):
            stand_in.real, stand_in.held, stand_in.seen = each, None, ()
        setattr(self._core, self._name, self._stand_ins)
        try:
            yield
        except ValueError:
            for observation, reward in filter(None, (each.seen for each in self._stand_ins)):
                self._stand_ins[0].check(observation)
                if not isinstance(reward, dict):
                    single(reward, "reward")
            raise
        finally:
            setattr(self._core, self._name, real)

    @contextmanager
    def _seeding(self, seed: int) -> Iterator[None]:
        core = self._core
        try:
            self._venv.seed(seed)
        except (AttributeError, NotImplementedError, TypeError):
            if isinstance(core, VectorEnv):  # SuperSuit's takes a seed only where its wrapper passes none.
                vars(core)["reset"] = partial(core.reset, seed=seed)
        try:
            yield
        finally:
            if isinstance(core, VectorEnv):
                vars(core).pop("reset", None)


class _StandIn:
    def __init__(self, real: Any, check: Callable[[Any], None], holds_resets: bool) -> None:
        self.real, self.check, self.holds_resets = real, check, holds_resets
        self.held: Any = None
        self.seen: tuple[Any, ...] = ()  # From another process, which is checked once all have answered.

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real, name)


class _Env(_StandIn):
    def step(self, action: Any) -> Any:
        try:
            observation, reward, *rest = self.real.step(action)
        except (TypeError, ValueError) as error:
            name_the_reward(error)
            raise
        self.check(observation)
        self.held = (observation, {}) if self.holds_resets else None
        return observation, reward if isinstance(reward, float) else single(reward, "reward"), *rest

    def reset(self, **keywords: Any) -> Any:
        result = self.held or self.real.reset(**keywords)
        self.check(result[0])
        return result


class _Remote(_StandIn):
    """Asks the process for the environment's own `step`, and completes the answer as that process would."""

    def send(self, message: tuple[str, Any]) -> None:
        self.held, data = message
        is_held = self.held == "step" and self.holds_resets
        self.real.send(("env_method", ("step", (data,), {})) if is_held else message)

    def recv(self) -> Any:
        answer = self.real.recv()
        if self.held in ("step", "reset"):
            self.seen = answer[:2]
        if self.held != "step" or not self.holds_resets:
            return answer
        observation, reward, terminated, truncated, info = answer
        info["TimeLimit.truncated"] = truncated and not terminated
        if terminated or truncated:
            info["terminal_observation"] = observation
        return observation, reward, terminated or truncated, info, {}
