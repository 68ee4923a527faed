"""Scoring a policy on the held-out episodes, with as few environment steps as will do."""

import copy
import inspect
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector.utils import concatenate, create_empty_array
from scipy.special import stdtrit

from neat_rl_agent.environments import success_rate
from neat_rl_agent.rollout.adapters import one_env_of
from neat_rl_agent.spaces.actions import ActionCodec
from neat_rl_agent.spaces.masks import checked_masks, mask_reader

FIRST_SEED = 10_000
SCREENS = (5, 20)
SCREEN_CONFIDENCE = 0.99
STEP_LIMIT = 10_000
"""Where an episode is cut if the environment has no time limit: a deterministic policy can loop."""
_MAX_BATCH = 50
_MAX_RECORDED_NUMBERS = 2_000_000


def held_out_seeds(episodes: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + episodes)


def within_reach(returns: list[float], episodes: int, threshold: float) -> bool:
    """Could the mean of all the episodes reach the threshold, by a one-sided t bound on these?"""
    played = len(returns)
    error = np.std(returns, ddof=1) * math.sqrt(1 / played - 1 / episodes)
    return bool(np.mean(returns) + stdtrit(played - 1, SCREEN_CONFIDENCE) * error >= threshold)


@dataclass(frozen=True)
class _Recording:
    """Episodes played side by side: the batch of observations, of masks and of actions at each step."""

    steps: list[tuple[Any, Any, Any]]
    returns: list[float]
    successes: list[Any]


def _samples(model: Any) -> bool:
    """Only an agent that was trained to be judged by its sampled return."""
    return bool(getattr(getattr(model, "settings", None), "stochastic", False))


def _are_same(these: Any, those: Any) -> bool:
    is_plain = isinstance(these, np.ndarray) and not these.dtype.hasobject
    return np.array_equal(these, those) if is_plain else data_equivalence(these, those, exact=True)


class _Actor:
    """A model's actions through one batch of episodes, its recurrent state carried along."""

    def __init__(self, model: Any, batch_size: int) -> None:
        self._model = model
        self._normalizer = model.get_vec_normalize_env()
        self._is_deterministic = not _samples(model)
        self._state = None
        self._starts = np.ones(batch_size, dtype=bool)

    def __call__(self, observations: Any, masks: dict[str, Any]) -> Any:
        if self._normalizer is not None:
            observations = self._normalizer.normalize_obs(observations)
        actions, self._state = self._model.predict(
            observations,
            state=self._state,
            episode_start=self._starts,
            deterministic=self._is_deterministic,
            **masks,
        )
        self._starts = np.zeros_like(self._starts)
        return actions


class Evaluator:
    """Plays the same seeded episodes for every policy.

    Episodes are not played again while a policy takes the very actions it took last time.
    """

    def __init__(self, make: Callable[[], gymnasium.Env], episodes: int) -> None:
        self._make = make
        self._seeds = held_out_seeds(episodes)
        self.env = make()
        self.success_rate: float | None = None  # In the episodes of the latest `returns`.
        self._envs = [self.env]
        spec = self.env.spec
        self._step_limit = (spec and spec.max_episode_steps) or STEP_LIMIT
        self._observation_space = self.env.observation_space
        self._first: tuple[Any, dict[str, Any]] = None, {}
        self._recordings: dict[range, _Recording] = {}
        edges = sorted({0, *SCREENS, *range(SCREENS[-1], episodes, _MAX_BATCH), episodes})
        batches = (self._seeds[start:stop] for start, stop in itertools.pairwise(edges))
        self._batches = [batch for batch in batches if batch]

    def returns(self, model: Any, screen_for: float | None = None) -> list[float]:
        """Each episode's return; only the first few if their mean puts `screen_for` out of reach."""
        returns: list[float] = []
        successes: list[Any] = []
        for seeds in self._batches:
            if (
                screen_for is not None
                and len(returns) in SCREENS
                and not within_reach(returns, len(self._seeds), screen_for)
            ):
                break
            played = self._recall(model, seeds) or self._play(model, seeds)
            returns += played.returns
            successes += played.successes
        self.success_rate = success_rate(successes)
        return returns

    def predict_seconds(self, model: Any, calls: int = 200) -> float:
        """The median time of `predict` on the first observation of the latest episode played."""
        observation, masks = self._first
        times, is_deterministic = [], not _samples(model)
        for _ in range(calls):
            start = time.perf_counter()
            model.predict(observation, deterministic=is_deterministic, **masks)
            times.append(time.perf_counter() - start)
        return float(np.median(times))

    def _recall(self, model: Any, seeds: range) -> _Recording | None:
        recording = self._recordings.get(seeds)
        if recording is None or _samples(model):
            return None
        actor = _Actor(model, len(seeds))
        unchanged = all(
            _are_same(actor(observations, masks), actions) for observations, masks, actions in recording.steps
        )
        return recording if unchanged else None

    def _play(self, model: Any, seeds: range) -> _Recording:
        size = len(seeds)
        self._envs += [self._make() for _ in range(size - len(self._envs))]
        observations = [env.reset(seed=seed)[0] for env, seed in zip(self._envs, seeds, strict=False)]
        actor = _Actor(model, size)
        recordable_steps = _MAX_RECORDED_NUMBERS // (size * _numbers_in(self._observation_space))
        steps = []
        returns, successes = [0.0] * size, [None] * size
        playing = list(range(size))
        readers = self._mask_readers(model, size)
        branches = ActionCodec(self._envs[0].action_space).branches if readers else np.empty(0)
        latest: list[Any] = [None] * size  # A finished episode keeps its last mask.
        for step in range(self._step_limit):
            batch = self._stack(observations)
            for i in playing if readers else ():
                latest[i] = checked_masks(readers[i](), branches)[0]
            masks = {"action_masks": np.array(latest)} if readers else {}
            if step == 0:
                self._first = copy.deepcopy(observations[0]), {name: rows[0] for name, rows in masks.items()}
            actions = actor(batch, masks)
            if step < recordable_steps:
                steps.append((batch, masks, copy.deepcopy(actions)))
            ended = []
            for i in playing:
                observations[i], reward, terminated, truncated, info = self._envs[i].step(
                    one_env_of(actions, i)
                )
                returns[i] += float(reward)
                successes[i] = info.get("is_success")
                if terminated or truncated:
                    ended.append(i)
            for i in ended:
                playing.remove(i)
            if not playing:
                break
        recording = _Recording(steps, returns, successes)
        if step < recordable_steps:
            self._recordings[seeds] = recording
        return recording

    def _mask_readers(self, model: Any, size: int) -> list[Any]:
        """For an algorithm that takes action masks, on a task that has them."""
        takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        if not takes_masks or isinstance(self._envs[0].action_space, spaces.Box):
            return []
        return list(filter(None, map(mask_reader, self._envs[:size])))

    def _stack(self, observations: list[Any]) -> Any:
        space = self._observation_space
        if isinstance(space, spaces.Dict | spaces.Tuple):
            batch: Any = create_empty_array(space, len(observations))
            return concatenate(space, observations, batch)
        return np.array(observations, dtype=space.dtype)


def _numbers_in(space: spaces.Space) -> int:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        parts = space.values() if isinstance(space, spaces.Dict) else space
        return sum(_numbers_in(part) for part in parts)
    return math.prod(space.shape or ())
