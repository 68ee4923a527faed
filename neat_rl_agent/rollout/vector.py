"""Playing on any VecEnv, through its own `step`."""

from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize, unwrap_vec_normalize

from neat_rl_agent.episodes import Request
from neat_rl_agent.rollout.adapters import RESET_FOLLOWS, NestedVecEnv, layers, one_env_of, stacked
from neat_rl_agent.rollout.collector import Collector, Ending, Result, Step, mark_cut
from neat_rl_agent.rollout.direct import DirectCollector
from neat_rl_agent.rollout.inspection import attribute, fingerprint, masks_reader
from neat_rl_agent.rollout.rollout import Rollout
from neat_rl_agent.rollout.sub_envs import SubEnvs
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.spaces.normalisation import clipped, input_bounds, moments_of, outer_normaliser


def collector_for(venv: VecEnv, interface: Interface, max_steps: int) -> Collector:
    """The fastest way to play on `venv` that leaves its behaviour as it is."""
    may_reset = all(attribute(venv, "allow_early_resets") or [True])
    if may_reset and isinstance(venv, DummyVecEnv) and type(venv) in (DummyVecEnv, NestedVecEnv):
        return DirectCollector(venv, interface, max_steps)
    return VectorCollector(venv, interface, max_steps, may_reset)


class VectorCollector:
    """Each episode starts from its request's seed where a sub-environment can still be reset alone.

    Elsewhere a wrapper may hold state for each sub-environment that only the VecEnv's own resets keep right.
    Episodes are then unseeded and never abandoned, and one that reaches the cap hands its state on.
    """

    def __init__(self, venv: VecEnv, interface: Interface, max_steps: int, may_reset: bool) -> None:
        self.width, self.steps = venv.num_envs, 0
        self._venv, self._interface, self._max_steps = venv, interface, max_steps
        self._reward_normaliser = unwrap_vec_normalize(venv)
        self._normaliser = outer_normaliser(venv)
        is_bare = [type(layer) for layer in layers(venv)[:-1]] in ([], [VecNormalize])
        self._sub_envs = SubEnvs(venv, may_reset and (self.width == 1 or is_bare))
        self.is_seeded = self._sub_envs.holds_resets
        self._may_reset = self.is_seeded or (may_reset and self.width == 1)
        self._read_masks = masks_reader(venv) if interface.obeys_masks else None
        self._masks: Any = None  # Of every sub-environment, while they choose their actions.
        self._rollouts: dict[int, Rollout] = {}
        self._idle = list(range(self.width))
        self._fresh: set[int] = set()  # Those that have been reset, and not stepped since.
        self._resetting: set[int] = set()  # Those whose next step only resets them.
        self._observations: dict[int, Any] = {}
        self._last: Step | None = None
        self._fingerprint: Any = None

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    def start(self, request: Request) -> None:
        index = self._idle.pop(0)
        earlier = self._rollouts.get(index)
        if not (earlier and earlier.goes_on and request.continues):
            earlier = None
            if index not in self._fresh:
                self._reset(index, request.seed)
        read_mask = self._read_masks and partial(self._mask_of, index)
        rollout = self._rollouts[index] = Rollout(
            request, self._interface, self._max_steps, read_mask, earlier
        )
        if not self._may_reset:
            rollout.stop_below = []

    def advance(self, limit: int) -> list[Result | Ending]:
        stop = self.steps + limit
        while True:
            results = self._step()
            if results or self.steps >= stop:
                return results

    def reset_waiting(self) -> None:
        for index, rollout in self._rollouts.items():
            if rollout.awaits_reset:
                seed = rollout.next_seed()
                if seed is not None and index not in self._fresh:
                    self._reset(index, seed)

    def last_step(self) -> Step:
        assert self._last is not None
        return self._last

    def pause(self) -> None:
        self._fingerprint = fingerprint(self._venv)

    def resume(self) -> bool:
        return self._fingerprint == fingerprint(self._venv)

    def abandon(self) -> None:
        self._rollouts.clear()
        self._idle = list(range(self.width))
        if (
            not self._fresh
        ):  # Otherwise the sub-environments that cannot be reset alone go on from where they are.
            self._observations = {}

    def _step(self) -> list[Result | Ending]:
        self.reset_waiting()
        resetting, self._resetting = self._resetting, set()
        ignored = self._last.actions[0] if resetting and self._last else None
        self._masks = self._read_masks and self._read_masks(None)
        actions = self._interface.actions.batch(
            [
                ignored if index in resetting else self._rollouts[index].act(self._observations[index])
                for index in range(self.width)
            ]
        )
        self._masks, self._fresh = None, resetting
        observations, rewards, dones, infos = self._sub_envs.step(actions)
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
            self._finish(index, self._last)
            for index, (reward, done) in enumerate(zip(rewards, dones, strict=True))
            if index not in resetting and (self._rollouts[index].record(reward, infos[index]) or done)
        ]

    def _finish(self, index: int, step: Step) -> Result | Ending:
        rollout, final = self._rollouts[index], self._observations[index]
        info = step.infos[index] = dict(step.infos[index])
        ended, truncated = bool(step.dones[index]), bool(info.get("TimeLimit.truncated"))
        if not (ended or rollout.goes_on):
            step.dones[index] = True
            mark_cut(info, one_env_of(step.new_obs, index), terminated=False)
        elif ended and "terminal_observation" in info:
            final = info["terminal_observation"]
            if self._normaliser is not None:
                final = self._normaliser.unnormalize_obs(final)
        if info.get(RESET_FOLLOWS):
            self._resetting.add(index)
        elif ended and not self._sub_envs.holds_resets:
            self._fresh.add(index)
        result = rollout.finish(
            final, ended and not truncated, ended and truncated, info, index not in self._fresh
        )
        if not rollout.awaits_reset:
            self._idle.append(index)
        return result

    def _mask_of(self, index: int) -> Any:
        assert self._read_masks is not None
        return self._read_masks(index) if self._masks is None else self._masks[index]

    def _see(self, observations: Any) -> None:
        if self._normaliser is not None:
            observations = self._clipped(self._normaliser.get_original_obs())
        try:
            self._observations = {index: one_env_of(observations, index) for index in range(self.width)}
        except (IndexError, TypeError):
            raise ValueError(
                f"The observations' shape has no row for each of {self.width} environments"
            ) from None

    def _clipped(self, original: Any) -> Any:
        codec = self._interface.observations
        return clipped(original, input_bounds(self._normaliser, codec), codec)

    def _reset(self, index: int, seed: int) -> None:
        if self.is_seeded and self.width > 1:
            self._reset_one(index, seed)
        elif self._may_reset or not self._observations:
            self._reset_all(seed)

    def _reset_all(self, seed: int) -> None:
        observations = self._sub_envs.reset(seed)
        self._see(observations)
        self._fresh, self._resetting = set(range(self.width)), set()
        if self._last is not None:
            self._last = self._last._replace(new_obs=observations)

    def _reset_one(self, index: int, seed: int) -> None:
        observation = self._observations[index] = self._sub_envs.reset_one(index, seed)
        self._fresh.add(index)
        if (normaliser := self._normaliser) is not None:
            normaliser.returns[index] = 0
            if normaliser.training:
                batch = stacked([observation], normaliser.observation_space)
                for path, moments in moments_of(normaliser).items():
                    moments.update(batch[path[0]] if path else batch)
            self._observations[index] = self._clipped(observation)
            observation = normaliser.normalize_obs(observation)
        if self._last is not None:
            self._last = self._last._replace(new_obs=_with_one_env(self._last.new_obs, index, observation))


def _with_one_env(batch: Any, index: int, observation: Any) -> Any:
    if isinstance(batch, dict):
        return {key: _with_one_env(part, index, observation[key]) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(_with_one_env(part, index, observation[key]) for key, part in enumerate(batch))
    batch = batch.copy()
    batch[index] = observation
    return batch
