"""The suite's tasks and entrants."""

from typing import NamedTuple


class Rules(NamedTuple):
    threshold: float
    cap: float  # CPU seconds, the same for every entrant.
    tries: int  # A peer that has missed so many seeds, and solved none, gets no more.
    final_steps: int
    eval_episodes: int = 100


SMALL = {
    "CartPole-v1": Rules(475, 25, 3, 100_000),
    "Acrobot-v1": Rules(-100, 25, 3, 200_000),
    "MountainCar-v0": Rules(-110, 25, 3, 200_000),
    "MountainCarContinuous-v0": Rules(90, 25, 3, 20_000),
    "Pendulum-v1": Rules(-200, 25, 3, 100_000),
    "LunarLander-v3": Rules(200, 120, 2, 500_000),
    "Swimmer-v5": Rules(300, 120, 2, 500_000, 20),
    "Reading-v0": Rules(-69.7, 120, 2, 500_000),
}
JOINTS = {
    "Reacher-v5": Rules(-4.5, 120, 1, 1_000_000),
    "Hopper-v5": Rules(2500, 120, 1, 1_000_000, 20),
    "HalfCheetah-v5": Rules(4800, 120, 1, 1_000_000, 20),
    "Walker2d-v5": Rules(2500, 120, 1, 1_000_000, 20),
    "BipedalWalker-v3": Rules(250, 120, 1, 1_000_000, 20),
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
ABLATIONS = {
    "neat-no-learning": "No learning",
    "neat-no-cma": "No CMA-ES",
    "neat-no-neat": "No NEAT",
    "neat-no-phi": "φ = 0",
}
NAMES = {AGENT: "NEATAgent"} | PEERS | ABLATIONS
