"""Gymnasium environments for eye movements in reading, and double pole balancing.

Importing the package registers them.
"""

import gymnasium

from neat_rl_envs.afterstates import AfterstateWrapper
from neat_rl_envs.corpus import builtin_corpus, load_corpus, read_corpus
from neat_rl_envs.display import Display
from neat_rl_envs.double_pole import DoublePoleEnv
from neat_rl_envs.reading import ReadingEnv
from neat_rl_envs.text import Sentence, Word
from neat_rl_envs.text_reading import TextReadingEnv
from neat_rl_envs.text_reading_v1 import TextReadingV1Env
from neat_rl_envs.trained_reader import TrainedReader
from neat_rl_envs.yardsticks import ReactiveReader, ReactiveTextReader, solve

__all__ = [
    "AfterstateWrapper",
    "Display",
    "DoublePoleEnv",
    "ReactiveReader",
    "ReactiveTextReader",
    "ReadingEnv",
    "Sentence",
    "TextReadingEnv",
    "TextReadingV1Env",
    "TrainedReader",
    "Word",
    "builtin_corpus",
    "load_corpus",
    "read_corpus",
    "solve",
]

gymnasium.register("Reading-v0", "neat_rl_envs:ReadingEnv", max_episode_steps=200)
gymnasium.register(
    "ReadingAfterstates-v0",
    "neat_rl_envs:ReadingEnv",
    max_episode_steps=200,
    additional_wrappers=(AfterstateWrapper.wrapper_spec(),),
)
gymnasium.register("TextReading-v0", "neat_rl_envs:TextReadingEnv")
gymnasium.register("TextReading-v1", "neat_rl_envs:TextReadingV1Env")
gymnasium.register(
    "DoublePole-v0", "neat_rl_envs:DoublePoleEnv", max_episode_steps=100_000, reward_threshold=100_000
)
gymnasium.register(
    "DoublePoleNoVelocity-v0",
    "neat_rl_envs:DoublePoleEnv",
    max_episode_steps=100_000,
    reward_threshold=100_000,
    kwargs={"velocities": False},
)
