"""The reading environments, and the readers that come with them."""

# Pickles of earlier releases name this class here.
from neat_rl_envs.reading.reading_v0 import ReadingEnv as ReadingEnv
