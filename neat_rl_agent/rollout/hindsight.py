"""Hindsight (Andrychowicz et al. 2017): an episode again, as if its goal had been one that it achieved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from neat_rl_agent.episodes import Episode
from neat_rl_agent.rollout.adapters import GymnasiumVecEnv, layers
from neat_rl_agent.settings import Settings
from neat_rl_agent.spaces.codecs import Field
from neat_rl_agent.spaces.interface import GOAL_KEYS, Interface

_METHOD = "compute_reward"
_MOST_SAVED = 4  # Episodes without a useful goal pass their share on, up to so many times one's own.


class NoHindsight(ValueError):
    """Says why an environment's episodes cannot be relabelled."""


@dataclass(eq=False)
class Hindsight:
    achieved: Field
    desired: Field
    compute_reward: Callable[[Any, Any, Any], Any]
    takes_batches: bool | None = None  # Until it has been tried.
    success: float | None = None  # The reward for reaching a goal exactly,
    success_ends: bool | None = None  # and whether real episodes have always ended on it.
    owed: int = 0  # Relabelled steps.

    @classmethod
    def create(cls, venv: VecEnv, interface: Interface, settings: Settings) -> "Hindsight":
        if interface.shape.pictures:
            raise NoHindsight("episodes with pictures are not relabelled")
        fields = {each.path: each for each in interface.observations.fields}
        achieved, desired = (fields.get((key,)) for key in GOAL_KEYS)
        if not (
            achieved
            and desired
            and achieved.space.shape == desired.space.shape
            and achieved.size == desired.size
        ):
            raise NoHindsight("its observations are no Dict with an achieved_goal and a desired_goal alike")
        if (compute_reward := _reward_function(venv)) is None:
            raise NoHindsight(f"it has no {_METHOD}")
        if settings.recurrent or settings.learning != "shared":
            raise NoHindsight('hindsight needs recurrent=False and learning="shared"')
        return cls(achieved, desired, compute_reward)

    def relabelled(self, episode: Episode, settings: Settings, rng: np.random.Generator) -> list[Episode]:
        """Stretches of it, each with one goal, for about `n_sampled_goal` times its steps in all."""
        rows = np.flatnonzero(episode.remaining)
        reached, infos = episode.inputs[rows + 1], np.fromiter(episode.infos or [{}] * len(rows), object)
        reached = _columns(reached, self.achieved)
        real = self._rewards(reached, _columns(episode.inputs[rows], self.desired), infos)
        self._note_endings(real, reached, infos, episode.terminal[rows + 1])

        firsts = np.repeat(
            np.cumsum(episode.lengths) - episode.lengths, episode.lengths
        )  # Of each step's episode.
        stops = firsts + np.repeat(episode.lengths, episode.lengths)
        # A goal that was met from the start teaches nothing, and most are, until a robot moves its block.
        is_goal = (
            self._rewards(_columns(episode.inputs[rows[firsts]], self.achieved), reached, infos)
            != self.success
        )
        if settings.goal_selection_strategy == "final":
            is_goal &= stops == np.arange(len(rows)) + 1
        share = settings.n_sampled_goal * episode.steps
        self.owed = min(self.owed + share, _MOST_SAVED * share)
        stretches = []  # The first step, the one after the last, and the one whose outcome is the goal.
        while self.owed > 0 and is_goal.any():
            goal = rng.choice(np.flatnonzero(is_goal))
            stop = goal + 1 if settings.goal_selection_strategy == "future" else stops[goal]
            stretches.append((firsts[goal], stop, goal))
            self.owed -= int(stop - firsts[goal])
        if not stretches:
            return []
        steps = np.concatenate([np.arange(first, stop) for first, stop, _ in stretches])
        goals = np.concatenate([np.full(stop - first, goal) for first, stop, goal in stretches])
        rewards = self._rewards(reached[steps], reached[goals], infos[steps])
        each = np.split(rewards, np.cumsum([stop - first for first, stop, _ in stretches])[:-1])
        return [
            self._episode(episode, rows[first], first, reached[goal], own, real)
            for (first, _, goal), own in zip(stretches, each, strict=True)
        ]

    def _episode(
        self, episode: Episode, row: int, step: int, goal: np.ndarray, rewards: np.ndarray, real: np.ndarray
    ) -> Episode:
        ends = np.flatnonzero((rewards == self.success) & bool(self.success_ends))
        count = ends[0] + 1 if len(ends) else len(rewards)
        rows, steps = slice(row, row + count + 1), slice(step, step + count)
        inputs = episode.inputs[rows].copy()
        _columns(inputs, self.desired)[:] = goal
        # What a wrapper or a cost adds to the reward is kept, and so is an end that was no success.
        has_failed = episode.terminal[row + count] and real[steps][-1] != self.success
        rewards = rewards[:count] + (episode.rewards[steps] - real[steps])
        masks = None if episode.masks is None else episode.masks[rows]
        return Episode(inputs, episode.actions[steps], rewards, bool(len(ends) or has_failed), masks=masks)

    def _note_endings(
        self, real: np.ndarray, reached: np.ndarray, infos: np.ndarray, ends: np.ndarray
    ) -> None:
        if self.success is None:
            self.success = float(self._rewards(reached[:1], reached[:1], infos[:1])[0])
        if (succeeds := real == self.success).any():
            self.success_ends = self.success_ends is not False and bool(ends[succeeds].all())

    def _rewards(self, achieved: np.ndarray, desired: np.ndarray, infos: np.ndarray) -> np.ndarray:
        arguments = _goals(achieved, self.achieved), _goals(desired, self.desired), infos
        if self.takes_batches is None and len(infos) > 1:
            self.takes_batches = self._takes_batches_of(arguments)
        rewards = self.compute_reward(*arguments) if self.takes_batches else self._one_by_one(arguments)
        rewards = np.asarray(rewards, float).ravel()
        if len(rewards) != len(infos) or not np.isfinite(rewards).all():
            raise NoHindsight(f"{_METHOD} gave {rewards!r:.100} for {len(infos)} goals")
        return rewards

    def _one_by_one(self, arguments: tuple[np.ndarray, ...]) -> list[Any]:
        try:
            return [self.compute_reward(*each) for each in zip(*arguments, strict=True)]
        except Exception as error:
            raise NoHindsight(f"{_METHOD} raised {error!r}") from error

    def _takes_batches_of(self, arguments: tuple[np.ndarray, ...]) -> bool:
        """SB3 asks for a function of batches, but many take one goal at a time."""
        try:
            return np.size(self.compute_reward(*arguments)) == len(arguments[0])
        except Exception:
            return False


def _columns(inputs: np.ndarray, own: Field) -> np.ndarray:
    return inputs[:, own.first : own.first + own.size]


def _goals(encoded: np.ndarray, own: Field) -> np.ndarray:
    if own.options is None:
        return encoded.reshape(-1, *own.space.shape).astype(own.space.dtype)
    return np.array([spaces.unflatten(own.space, row) for row in encoded])


def _reward_function(venv: VecEnv) -> Callable[..., Any] | None:
    core = layers(venv)[-1]
    try:
        if isinstance(core, GymnasiumVecEnv):
            if callable(own := getattr(core.source.unwrapped, _METHOD, None)):
                return own
            has_it = all(core.env_method("has_wrapper_attr", _METHOD))
        else:
            has_it = venv.has_attr(_METHOD)
    except Exception:  # Other people's VecEnvs have every way of saying that they cannot tell.
        return None
    return (lambda *arguments: venv.env_method(_METHOD, *arguments, indices=[0])[0]) if has_it else None
