"""Playing on the environments inside a plain DummyVecEnv, without its copies and its unseeded resets."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.adapters import stacked
from neat_rl_agent.rollout.checks import name_the_reward, observation_check
from neat_rl_agent.rollout.inspection import fingerprint
from neat_rl_agent.rollout.interface import Interface
from neat_rl_agent.rollout.masks import mask_reader
from neat_rl_agent.rollout.play import Play
from neat_rl_agent.rollout.player import Ending, Result, Step, mark_cut


class _Lane:
    def __init__(self, index: int, env: Any) -> None:
        self.index, self.env = index, env
        self.play: Play | None = None
        self.observation: Any = None
        self.is_fresh = False  # Reset, and not stepped since.
        self.read_mask = mask_reader(env)
        self.last: tuple[Any, float, bool, dict[str, Any]] = (None, 0.0, False, {})


class DirectPlayer:
    is_seeded = True

    def __init__(self, venv: DummyVecEnv, interface: Interface, max_steps: int) -> None:
        self.width, self.steps = venv.num_envs, 0
        self._venv, self._interface, self._max_steps = venv, interface, max_steps
        self._lanes = [_Lane(index, env) for index, env in enumerate(venv.envs)]
        self._idle = list(range(self.width))
        self._fingerprint: Any = None

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    def start(self, request: Request) -> None:
        lane = self._lanes[self._idle.pop(0)]
        earlier = lane.play if lane.play and lane.play.goes_on and request.continues else None
        if not (earlier or lane.is_fresh):
            self._reset(lane, request.seed)
        lane.play = Play(request, self._interface, self._max_steps, lane.read_mask, earlier)

    def advance(self, limit: int) -> list[Result | Ending]:
        results: list[Result | Ending] = []
        stop = self.steps + limit
        while True:
            for lane in self._lanes:
                self._run(lane, stop - self.steps if self.width == 1 else 1, results)
            if self._idle or self.steps >= stop:
                return results

    def reset_waiting(self) -> None:
        for lane in self._lanes:
            if lane.play and lane.play.awaits_reset:
                self._reset(lane, lane.play.next_seed(lane.env))

    def _reset(self, lane: _Lane, seed: int | None) -> None:
        """What `set_options` left serves for one reset, as in the VecEnv itself."""
        venv, index = self._venv, lane.index
        options, venv._options[index] = venv._options[index], {}
        keywords = {"options": options} if options else {}
        lane.observation, venv.reset_infos[index] = lane.env.reset(seed=seed, **keywords)
        lane.is_fresh = True

    def _run(self, lane: _Lane, steps: int, results: list[Result | Ending]) -> None:
        play = lane.play
        assert play is not None
        if play.awaits_reset:
            self._reset(lane, play.next_seed(lane.env))
        observation = lane.observation
        step, act, record, before = lane.env.step, play.act, play.record, play.steps
        lane.is_fresh = False
        try:
            for _ in range(steps):
                action = act(observation)
                observation, reward, terminated, truncated, info = step(action)
                if done := record(reward) or terminated or truncated:
                    break
        except (TypeError, ValueError) as error:
            name_the_reward(error)
            raise
        finally:
            self.steps += play.steps - before
        lane.observation = observation
        if done:
            result = play.finish(observation, bool(terminated), truncated, dict(info))
            results.append(result)
            if not play.awaits_reset:
                self._idle.append(lane.index)
            if done := not play.goes_on:
                mark_cut(info := result.info, observation, bool(terminated))
        lane.last = action, play.last_reward, done, info

    def last_step(self) -> Step:
        try:
            return self._last_step()
        except ValueError:  # The plays would have named this at their next step.
            for lane in self._lanes:
                observation_check(self._venv.observation_space)(lane.observation)
            raise

    def _last_step(self) -> Step:
        if self.width == 1:  # The usual case, in which the loops would add half to the time.
            lane = self._lanes[0]
            action, reward, done, info = lane.last
            return Step(
                stacked((lane.observation,), self._venv.observation_space),
                np.asarray(action)[None],
                np.array((reward,), np.float32),
                np.array((done,), bool),
                [{"TimeLimit.truncated": False, **info}],
            )
        actions, rewards, dones, infos = zip(*[lane.last for lane in self._lanes], strict=True)
        return Step(
            stacked([lane.observation for lane in self._lanes], self._venv.observation_space),
            np.array(actions),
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
        for lane in self._lanes:
            lane.play = None
