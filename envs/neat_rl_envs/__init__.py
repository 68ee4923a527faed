"""Gymnasium environments for eye movements in reading, and double pole balancing.

Importing the package registers them.
"""

import gymnasium

from neat_rl_envs._moved import alias_moved_modules
from neat_rl_envs.control.double_pole import DoublePoleEnv
from neat_rl_envs.corpora.corpus import builtin_corpus, load_corpus, read_corpus
from neat_rl_envs.corpora.text import Sentence, Word
from neat_rl_envs.reading.afterstates import AfterstateWrapper
from neat_rl_envs.reading.baselines import ReactiveReader, ReactiveTextReader, solve
from neat_rl_envs.reading.display import Display
from neat_rl_envs.reading.reader_files import load_reader
from neat_rl_envs.reading.reading_v0 import ReadingEnv
from neat_rl_envs.reading.text_reading_v0 import TextReadingEnv
from neat_rl_envs.reading.text_reading_v1 import TextReadingV1Env
from neat_rl_envs.reading.trained_reader import TrainedReader
from neat_rl_envs.reading.v2.env import TextReadingV2Env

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
    "TextReadingV2Env",
    "TrainedReader",
    "Word",
    "builtin_corpus",
    "load_corpus",
    "load_reader",
    "read_corpus",
    "solve",
]

alias_moved_modules()

gymnasium.register("Reading-v0", "neat_rl_envs:ReadingEnv", max_episode_steps=200)
gymnasium.register(
    "ReadingAfterstates-v0",
    "neat_rl_envs:ReadingEnv",
    max_episode_steps=200,
    additional_wrappers=(AfterstateWrapper.wrapper_spec(),),
)
gymnasium.register("TextReading-v0", "neat_rl_envs:TextReadingEnv")
gymnasium.register("TextReading-v1", "neat_rl_envs:TextReadingV1Env")
gymnasium.register("TextReading-v2", "neat_rl_envs:TextReadingV2Env")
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
