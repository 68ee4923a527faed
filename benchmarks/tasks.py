"""The suite's tasks and entrants."""

from typing import NamedTuple


class Rules(NamedTuple):
    threshold: float
    cap: float  # CPU seconds, the same for every entrant.
    tries: int  # A peer that has missed so many seeds, and solved none, gets no more.
    eval_episodes: int = 100


SMALL = {
    "CartPole-v1": Rules(475, 25, 3),
    "Acrobot-v1": Rules(-100, 25, 3),
    "MountainCar-v0": Rules(-110, 25, 3),
    "MountainCarContinuous-v0": Rules(90, 25, 3),
    "Pendulum-v1": Rules(-200, 25, 3),
    "LunarLander-v3": Rules(200, 120, 2),
    "Swimmer-v5": Rules(300, 120, 2, 20),
    "Reading-v0": Rules(-69.7, 120, 2),
}
JOINTS = {
    "Reacher-v5": Rules(-4.5, 120, 1),
    "Hopper-v5": Rules(2500, 120, 1, 20),
    "HalfCheetah-v5": Rules(4800, 120, 1, 20),
    "Walker2d-v5": Rules(2500, 120, 1, 20),
    "BipedalWalker-v3": Rules(250, 120, 1, 20),
}
TASKS = SMALL | JOINTS

AGENT = "neat"
PEERS = {
    "ppo": "PPO",
    "dqn": "DQN",
    "sac": "SAC",
    "ars": "ARS",
    "neat-python": "neat-python",
    "sbx": "SBX",
    "rltools": "RLtools",
}
NAMES = {AGENT: "NEATAgent"} | PEERS
