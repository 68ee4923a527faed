"""Playing on any VecEnv, through its own `step`."""

from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize, unwrap_vec_normalize

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.adapters import RESET_FOLLOWS, NestedVecEnv, lane_of, layers, stacked
from neat_rl_agent.rollout.direct import DirectPlayer
from neat_rl_agent.rollout.inspection import attribute, fingerprint, masks_reader
from neat_rl_agent.rollout.interface import Interface
from neat_rl_agent.rollout.lanes import Lanes
from neat_rl_agent.rollout.normalisation import clipped, input_bounds, moments_of, outer_normaliser
from neat_rl_agent.rollout.play import Play
from neat_rl_agent.rollout.player import Ending, Player, Result, Step, mark_cut


def player_for(venv: VecEnv, interface: Interface, max_steps: int) -> Player:
    """The fastest way to play on `venv` that leaves its behaviour as it is."""
    may_reset = all(attribute(venv, "allow_early_resets") or [True])
    if may_reset and isinstance(venv, DummyVecEnv) and type(venv) in (DummyVecEnv, NestedVecEnv):
        return DirectPlayer(venv, interface, max_steps)
    return VectorPlayer(venv, interface, max_steps, may_reset)


class VectorPlayer:
    """Each episode starts from its request's seed where one lane can be reset alone, and has not been.

    Elsewhere a wrapper may hold state for each lane that only the VecEnv's own resets keep right.
    Episodes are then unseeded and never abandoned, and one that reaches the cap hands its state on.
    """

    def __init__(self, venv: VecEnv, interface: Interface, max_steps: int, may_reset: bool) -> None:
        self.width, self.steps = venv.num_envs, 0
        self._venv, self._interface, self._max_steps = venv, interface, max_steps
        self._reward_normaliser = unwrap_vec_normalize(venv)
        self._normaliser = outer_normaliser(venv)
        is_bare = [type(layer) for layer in layers(venv)[:-1]] in ([], [VecNormalize])
        self._lanes = Lanes(venv, may_reset and (self.width == 1 or is_bare))
        self.is_seeded = self._lanes.holds_resets
        self._may_reset = self.is_seeded or (may_reset and self.width == 1)
        self._read_masks = masks_reader(venv) if interface.obeys_masks else None
        self._masks: Any = None  # Of every lane, while they choose their actions.
        self._plays: dict[int, Play] = {}
        self._idle = list(range(self.width))
        self._fresh: set[int] = set()  # Lanes that have been reset, and not stepped since.
        self._resetting: set[int] = set()  # Lanes whose next step only resets them.
        self._observations: dict[int, Any] = {}
        self._last: Step | None = None
        self._fingerprint: Any = None

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    def start(self, request: Request) -> None:
        lane = self._idle.pop(0)
        earlier = self._plays.get(lane)
        if not (earlier and earlier.goes_on and request.continues):
            earlier = None
            if lane not in self._fresh:
                self._reset(lane, request.seed)
        read_mask = self._read_masks and partial(self._mask_of, lane)
        play = self._plays[lane] = Play(request, self._interface, self._max_steps, read_mask, earlier)
        if not self._may_reset:
            play.floor = []

    def advance(self, limit: int) -> list[Result | Ending]:
        stop = self.steps + limit
        while True:
            results = self._step()
            if results or self.steps >= stop:
                return results

    def reset_waiting(self) -> None:
        for lane, play in self._plays.items():
            if play.awaits_reset:
                seed = play.next_seed()
                if seed is not None and lane not in self._fresh:
                    self._reset(lane, seed)

    def last_step(self) -> Step:
        assert self._last is not None
        return self._last

    def pause(self) -> None:
        self._fingerprint = fingerprint(self._venv)

    def resume(self) -> bool:
        return self._fingerprint == fingerprint(self._venv)

    def abandon(self) -> None:
        self._plays.clear()
        self._idle = list(range(self.width))
        if not self._fresh:  # Otherwise the lanes that cannot be reset alone go on from where they are.
            self._observations = {}

    def _step(self) -> list[Result | Ending]:
        self.reset_waiting()
        resetting, self._resetting = self._resetting, set()
        ignored = self._last.actions[0] if resetting and self._last else None
        self._masks = self._read_masks and self._read_masks(None)
        actions = np.array(
            [
                ignored if lane in resetting else self._plays[lane].act(self._observations[lane])
                for lane in range(self.width)
            ]
        )
        self._masks, self._fresh = None, resetting
        observations, rewards, dones, infos = self._lanes.step(actions)
        self.steps += self.width
        self._last = Step(observations, actions, rewards, np.array(dones, bool).ravel(), list(infos))
        self._see(observations)
        if self._reward_normaliser is not None:
            rewards = self._reward_normaliser.get_original_reward()
        if np.shape(rewards)[:1] != (self.width,):
            raise ValueError(f"The rewards have shape {np.shape(rewards)}; expected ({self.width},)")
        if isinstance(infos, dict) or len(infos) != self.width:
            raise ValueError(f"A VecEnv's infos are a list of {self.width} dicts, not {infos!r:.100}")
        return [
            self._finish(lane, self._last)
            for lane, (reward, done) in enumerate(zip(rewards, dones, strict=True))
            if lane not in resetting and (self._plays[lane].record(reward) or done)
        ]

    def _finish(self, lane: int, step: Step) -> Result | Ending:
        play, final = self._plays[lane], self._observations[lane]
        info = step.infos[lane] = dict(step.infos[lane])
        ended, truncated = bool(step.dones[lane]), bool(info.get("TimeLimit.truncated"))
        if not (ended or play.goes_on):
            step.dones[lane] = True
            mark_cut(info, lane_of(step.new_obs, lane), terminated=False)
        elif ended and "terminal_observation" in info:
            final = info["terminal_observation"]
            if self._normaliser is not None:
                final = self._normaliser.unnormalize_obs(final)
        if info.get(RESET_FOLLOWS):
            self._resetting.add(lane)
        elif ended and not self._lanes.holds_resets:
            self._fresh.add(lane)
        result = play.finish(
            final, ended and not truncated, ended and truncated, info, lane not in self._fresh
        )
        if not play.awaits_reset:
            self._idle.append(lane)
        return result

    def _mask_of(self, lane: int) -> Any:
        assert self._read_masks is not None
        return self._read_masks(lane) if self._masks is None else self._masks[lane]

    def _see(self, observations: Any) -> None:
        if self._normaliser is not None:
            observations = self._clipped(self._normaliser.get_original_obs())
        try:
            self._observations = {lane: lane_of(observations, lane) for lane in range(self.width)}
        except (IndexError, TypeError):
            raise ValueError(f"The observations' shape has no row for each of {self.width} lanes") from None

    def _clipped(self, original: Any) -> Any:
        codec = self._interface.observations
        return clipped(original, input_bounds(self._normaliser, codec), codec)

    def _reset(self, lane: int, seed: int) -> None:
        if self.is_seeded and self.width > 1:
            self._reset_one(lane, seed)
        elif self._may_reset or not self._observations:
            self._reset_all(seed)

    def _reset_all(self, seed: int) -> None:
        observations = self._lanes.reset(seed)
        self._see(observations)
        self._fresh, self._resetting = set(range(self.width)), set()
        if self._last is not None:
            self._last = self._last._replace(new_obs=observations)

    def _reset_one(self, lane: int, seed: int) -> None:
        observation = self._observations[lane] = self._lanes.reset_one(lane, seed)
        self._fresh.add(lane)
        if (normaliser := self._normaliser) is not None:
            normaliser.returns[lane] = 0
            if normaliser.training:
                batch = stacked([observation], normaliser.observation_space)
                for path, moments in moments_of(normaliser).items():
                    moments.update(batch[path[0]] if path else batch)
            self._observations[lane] = self._clipped(observation)
            observation = normaliser.normalize_obs(observation)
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
