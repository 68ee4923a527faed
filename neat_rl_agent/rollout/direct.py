"""Playing on the environments inside a plain DummyVecEnv, without its copies and its unseeded resets."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.adapters import stacked
from neat_rl_agent.rollout.collector import Ending, Result, Step, mark_cut
from neat_rl_agent.rollout.inspection import fingerprint
from neat_rl_agent.rollout.rollout import Rollout
from neat_rl_agent.spaces.checks import name_the_reward, observation_check
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.spaces.masks import mask_reader


class _SubEnv:
    def __init__(self, index: int, env: Any) -> None:
        self.index, self.env = index, env
        self.rollout: Rollout | None = None
        self.observation: Any = None
        self.is_fresh = False  # Reset, and not stepped since.
        self.read_mask = mask_reader(env)
        self.last: tuple[Any, float, bool, dict[str, Any]] = (None, 0.0, False, {})


class DirectCollector:
    is_seeded = True

    def __init__(self, venv: DummyVecEnv, interface: Interface, max_steps: int) -> None:
        self.width, self.steps = venv.num_envs, 0
        self._venv, self._interface, self._max_steps = venv, interface, max_steps
        self._sub_envs = [_SubEnv(index, env) for index, env in enumerate(venv.envs)]
        self._idle = list(range(self.width))
        self._fingerprint: Any = None

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    def start(self, request: Request) -> None:
        sub_env = self._sub_envs[self._idle.pop(0)]
        earlier = (
            sub_env.rollout if sub_env.rollout and sub_env.rollout.goes_on and request.continues else None
        )
        if not (earlier or sub_env.is_fresh):
            self._reset(sub_env, request.seed)
        sub_env.rollout = Rollout(request, self._interface, self._max_steps, sub_env.read_mask, earlier)

    def advance(self, limit: int) -> list[Result | Ending]:
        results: list[Result | Ending] = []
        stop = self.steps + limit
        while True:
            for sub_env in self._sub_envs:
                self._run(sub_env, stop - self.steps if self.width == 1 else 1, results)
            if self._idle or self.steps >= stop:
                return results

    def reset_waiting(self) -> None:
        for sub_env in self._sub_envs:
            if sub_env.rollout and sub_env.rollout.awaits_reset:
                self._reset(sub_env, sub_env.rollout.next_seed(sub_env.env))

    def _reset(self, sub_env: _SubEnv, seed: int | None) -> None:
        """What `set_options` left serves for one reset, as in the VecEnv itself."""
        venv, index = self._venv, sub_env.index
        options, venv._options[index] = venv._options[index], {}
        keywords = {"options": options} if options else {}
        sub_env.observation, venv.reset_infos[index] = sub_env.env.reset(seed=seed, **keywords)
        sub_env.is_fresh = True

    def _run(self, sub_env: _SubEnv, steps: int, results: list[Result | Ending]) -> None:
        rollout = sub_env.rollout
        assert rollout is not None
        if rollout.awaits_reset:
            self._reset(sub_env, rollout.next_seed(sub_env.env))
        observation = sub_env.observation
        step, act, record, before = sub_env.env.step, rollout.act, rollout.record, rollout.steps
        sub_env.is_fresh = False
        try:
            for _ in range(steps):
                action = act(observation)
                observation, reward, terminated, truncated, info = step(action)
                if done := record(reward, info) or terminated or truncated:
                    break
        except (TypeError, ValueError) as error:
            name_the_reward(error)
            raise
        finally:
            self.steps += rollout.steps - before
        sub_env.observation = observation
        if done:
            result = rollout.finish(observation, bool(terminated), truncated, dict(info))
            results.append(result)
            if not rollout.awaits_reset:
                self._idle.append(sub_env.index)
            if done := not rollout.goes_on:
                mark_cut(info := result.info, observation, bool(terminated))
        sub_env.last = action, rollout.last_reward, done, info

    def last_step(self) -> Step:
        try:
            return self._last_step()
        except ValueError:  # The rollouts would have named this at their next step.
            for sub_env in self._sub_envs:
                observation_check(self._venv.observation_space)(sub_env.observation)
            raise

    def _last_step(self) -> Step:
        if self.width == 1:  # The usual case, in which the loops would add half to the time.
            sub_env = self._sub_envs[0]
            action, reward, done, info = sub_env.last
            return Step(
                stacked((sub_env.observation,), self._venv.observation_space),
                self._interface.actions.batch([action]),
                np.array((reward,), np.float32),
                np.array((done,), bool),
                [{"TimeLimit.truncated": False, **info}],
            )
        actions, rewards, dones, infos = zip(*[sub_env.last for sub_env in self._sub_envs], strict=True)
        return Step(
            stacked([sub_env.observation for sub_env in self._sub_envs], self._venv.observation_space),
            self._interface.actions.batch([*actions]),
            np.array(rewards, np.float32),
            np.array(dones, bool),
            [{"TimeLimit.truncated": False, **info} for info in infos],
        )

    def pause(self) -> None:
        self._fingerprint = fingerprint(self._venv)

    def resume(self) -> bool:
        return self._fingerprint == fingerprint(self._venv)

    def abandon(self) -> None:
        self._idle = list(range(self.width))
        for sub_env in self._sub_envs:
            sub_env.rollout = None
