"""Playing on any VecEnv, through its own `step`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnv,
    VecNormalize,
    unwrap_vec_normalize,
)

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.adapters import RESET_FOLLOWS, NestedVecEnv, lane_of
from neat_rl_agent.rollout.direct import DirectPlayer
from neat_rl_agent.rollout.inspection import attribute, fingerprint
from neat_rl_agent.rollout.interface import Interface
from neat_rl_agent.rollout.normalisation import outer_normaliser
from neat_rl_agent.rollout.play import Play
from neat_rl_agent.rollout.player import Player, Result, Step, mark_cut


def player_for(venv: VecEnv, interface: Interface, max_steps: int) -> Player:
    """The fastest way to play on `venv` that leaves its behaviour as it is."""
    may_reset = all(attribute(venv, "allow_early_resets") or [True])
    if may_reset and isinstance(venv, DummyVecEnv) and type(venv) in (DummyVecEnv, NestedVecEnv):
        return DirectPlayer(venv, interface, max_steps)
    return VectorPlayer(venv, interface, max_steps, may_reset)


class VectorPlayer:
    """Each episode starts from its request's seed where one lane can be reset alone.

    Elsewhere a wrapper may hold state for each lane that only the VecEnv's own resets keep right.
    Episodes are then unseeded and never abandoned, and one that reaches the cap hands its state on.
    """

    def __init__(self, venv: VecEnv, interface: Interface, max_steps: int, may_reset: bool) -> None:
        self.width, self.steps = venv.num_envs, 0
        self._venv, self._interface, self._max_steps = venv, interface, max_steps
        self._reward_normaliser = unwrap_vec_normalize(venv)
        self._normaliser = outer_normaliser(venv)
        self._reset_lane = self._way_to_reset() if may_reset else None
        self._plays: dict[int, Play] = {}
        self._idle = list(range(self.width))
        self._resetting: set[int] = set()  # Lanes whose next step only resets them.
        self._observations: list[Any] = []
        self._last: Step | None = None
        self._fingerprint: Any = None

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    def start(self, request: Request) -> None:
        lane = self._idle.pop(0)
        if not self._observations:
            self._reset_all(lane, request.seed)
        elif self._reset_lane is not None:
            self._reset_lane(lane, request.seed)
        play = self._plays[lane] = Play(request, self._interface, self._max_steps)
        if self._reset_lane is None:
            play.floor = []

    def advance(self, limit: int) -> list[Result]:
        stop = self.steps + limit
        while True:
            results = self._step()
            if results or self.steps >= stop:
                return results

    def last_step(self) -> Step:
        assert self._last is not None
        return self._last

    def pause(self) -> None:
        self._fingerprint = fingerprint(self._venv)

    def resume(self) -> bool:
        return self._fingerprint == fingerprint(self._venv)

    def close(self) -> None:
        self._plays.clear()

    def _step(self) -> list[Result]:
        resetting, self._resetting = self._resetting, set()
        ignored = self._last.actions[0] if resetting and self._last else None
        actions = np.array(
            [
                ignored if lane in resetting else self._plays[lane].act(observation)
                for lane, observation in enumerate(self._observations)
            ]
        )
        observations, rewards, dones, infos = self._venv.step(actions)
        self.steps += self.width
        self._last = Step(observations, actions, rewards, np.array(dones, bool), list(infos))
        self._see(observations)
        if self._reward_normaliser is not None:
            rewards = self._reward_normaliser.get_original_reward()
        return [
            self._finish(lane, self._last)
            for lane, (reward, done) in enumerate(zip(rewards, dones, strict=True))
            if lane not in resetting and (self._plays[lane].record(float(reward)) or done)
        ]

    def _finish(self, lane: int, step: Step) -> Result:
        play, final = self._plays[lane], self._observations[lane]
        info = step.infos[lane] = dict(step.infos[lane])
        ended, truncated = bool(step.dones[lane]), bool(info.get("TimeLimit.truncated"))
        if not ended:
            step.dones[lane] = True
            mark_cut(info, lane_of(step.new_obs, lane), terminated=False)
        elif "terminal_observation" in info:
            final = info["terminal_observation"]
            if self._normaliser is not None:
                final = self._normaliser.unnormalize_obs(final)
        if info.get(RESET_FOLLOWS):
            self._resetting.add(lane)
        self._idle.append(lane)
        return Result(play.request, play.finish(final, ended and not truncated, truncated), info)

    def _see(self, observations: Any) -> None:
        if self._normaliser is not None:
            observations = self._normaliser.get_original_obs()
        self._observations = [lane_of(observations, lane) for lane in range(self.width)]

    def _way_to_reset(self) -> Callable[[int, int], None] | None:
        if self.width == 1:
            return self._reset_all
        inner = self._venv.venv if type(self._venv) is VecNormalize else self._venv
        return self._reset_one if type(inner) in (DummyVecEnv, SubprocVecEnv) else None

    def _reset_all(self, lane: int, seed: int) -> None:
        self._venv.seed(seed)
        observations = self._venv.reset()
        self._see(observations)
        self._resetting.clear()
        if self._last is not None:
            self._last = self._last._replace(new_obs=observations)

    def _reset_one(self, lane: int, seed: int) -> None:
        [(observation, _)] = self._venv.env_method("reset", seed=seed, indices=[lane])
        self._observations[lane] = observation
        if self._normaliser is not None:
            self._normaliser.returns[lane] = 0
            observation = self._normaliser.normalize_obs(observation)
        if self._last is not None:
            self._last = self._last._replace(new_obs=_with_lane(self._last.new_obs, lane, observation))


def _with_lane(batch: Any, lane: int, observation: Any) -> Any:
    if isinstance(batch, dict):
        return {key: _with_lane(part, lane, observation[key]) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(_with_lane(part, lane, observation[key]) for key, part in enumerate(batch))
    batch = batch.copy()
    batch[lane] = observation
    return batch
