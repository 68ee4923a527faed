"""Where the eye went in a trial, and recording that from any policy with ``predict``."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from neat_rl_envs._checks import whole_number
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.reading.baselines import Policy, rollout
from neat_rl_envs.reading.display import Display
from neat_rl_envs.reading.scene import TICK_MS, Scene, SceneLog
from neat_rl_envs.reading.text_reading_v0 import TextReadingEnv
from neat_rl_envs.reading.trained_reader import TrainedReader
from neat_rl_envs.reading.v2.env import TextReadingV2Env


@dataclass(frozen=True)
class Fixation:
    """Times are in ms from the start of the trial; the position counts characters."""

    onset: int
    duration: int
    position: int
    word_idx: int
    anticipated: bool | None
    """Whether the saccade that ended it was programmed before this word was identified; None if none did."""
    cut_off: bool = False
    """The trial ended during it, so its duration says nothing."""


@dataclass(frozen=True)
class Scanpath:
    """What an eye tracker sees of one reading of a sentence, by a person or a policy."""

    sentence: Sentence
    fixations: Sequence[Fixation]
    reader: str | None = None

    @property
    def has_regression(self) -> bool:
        """Whether the eye ever went back to an earlier word."""
        return any(after.word_idx < before.word_idx for before, after in pairwise(self.fixations))


@dataclass(frozen=True)
class Trial:
    """One reading of a sentence: the scene before each tick and after the last, and the return."""

    scenes: Sequence[Scene]
    total_reward: float
    reader: str | None = None

    @property
    def sentence(self) -> Sentence:
        return self.scenes.sentence if isinstance(self.scenes, SceneLog) else self.scenes[0].sentence

    @property
    def duration(self) -> int:
        return (len(self.scenes) - 1) * TICK_MS

    @property
    def finished(self) -> bool:
        """False if time ran out before every word was identified."""
        return all(self.scenes[-1].identified)

    @property
    def has_regression(self) -> bool:
        return self.scanpath.has_regression

    @property
    def scanpath(self) -> Scanpath:
        return Scanpath(self.sentence, self.fixations, self.reader)

    @cached_property
    def fixations(self) -> list[Fixation]:
        if isinstance(self.scenes, SceneLog):
            return _logged_fixations(self.scenes)
        fixations, start, anticipated = [], 0, False
        last = len(self.scenes) - 1
        for tick, scene in enumerate(self.scenes):
            word = scene.sentence.word_at[scene.eye]
            if scene.ticks_to_saccade == 0:
                anticipated = not scene.identified[word]
            if (scene.ticks_to_saccade == 1 or tick == last) and tick > start:
                onset, duration = start * TICK_MS, (tick - start) * TICK_MS
                cut_off = tick == last
                fixations.append(
                    Fixation(onset, duration, scene.eye, word, None if cut_off else anticipated, cut_off)
                )
                start = tick + 1
        return fixations


def _logged_fixations(log: SceneLog) -> list[Fixation]:
    """The same as from its scenes one by one."""
    eye, attended, countdown, _ = log.rows.T
    ends = np.append(np.flatnonzero(countdown[:-1] == 1), len(log) - 1)
    starts = np.append(0, ends[:-1] + 1)
    idle = np.maximum.accumulate(np.where(countdown == 0, np.arange(len(log)), 0))[ends]
    word_at, last = log.sentence.word_at, len(log) - 1
    columns = (starts, ends, eye[ends], attended[idle])
    return [
        Fixation(
            start * TICK_MS,
            (end - start) * TICK_MS,
            position,
            word_at[position],
            None if end == last else unread <= word_at[position],
            end == last,
        )
        for start, end, position, unread in zip(*(column.tolist() for column in columns), strict=True)
        if end > start
    ]


def record(
    policy: Policy,
    env: gymnasium.Env,
    sentences: int | Iterable[Sentence] = 100,
    *,
    seed: int = 0,
    deterministic: bool = True,
    display: Display | None = None,
    reader: Sequence[float] | np.ndarray | None = None,
) -> list[Trial]:
    """Let a policy read, trial i with the reset seed ``seed + i``.

    :param env: Reading-v0 or any TextReading, in any Gymnasium wrappers.
    :param sentences: The sentences to read, or how many the environment is to draw.
    :param display: Masks letters according to where the eye is. Not on Reading-v0.
    :param reader: In TextReading-v2, the reader's three standard scores. By default each trial draws its own.
    """
    reading: Any = env.unwrapped
    if not hasattr(reading, "scene"):
        raise ValueError(f"record needs a reading environment from gymnasium.make, not {reading}")
    if display and not isinstance(reading, TextReadingEnv):
        raise ValueError("only the TextReading environments can mask letters")
    chosen: list[dict[str, Any]]
    if isinstance(sentences, Iterable):
        chosen = [{"sentence": sentence} for sentence in sentences]
    else:
        chosen = [{}] * whole_number("sentences", sentences, 1)
    if display:
        chosen = [options | {"display": display} for options in chosen]
    if reader is not None and isinstance(reading, TextReadingV2Env):
        chosen = [options | {"reader": reader} for options in chosen]
    if is_compiled(policy, env):
        return [Trial(*reading.read(policy, seed + i, options)) for i, options in enumerate(chosen)]
    trials = []
    for index, options in enumerate(chosen):
        episode = rollout(policy, env, seed + index, options or None, deterministic)
        scenes, rewards = zip(*((reading.scene(), reward) for reward in episode), strict=True)
        trials.append(Trial(scenes, sum(rewards)))
    return trials


def is_compiled(policy: Policy, env: gymnasium.Env) -> bool:
    """Whether nothing would be missed by running a whole trial in compiled code."""
    while isinstance(env, OrderEnforcing | PassiveEnvChecker):
        env = env.env
    return type(policy) is TrainedReader and type(env) is TextReadingV2Env
