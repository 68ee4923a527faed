"""neat-python behind as much of the SB3 interface as a timed run needs.

It is untuned: population 150, one episode a genome, and the mutation rates of `neat_python.ini`.
The policy is the best genome of the last finished generation.
"""

import random
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import gymnasium
import neat
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.callbacks import BaseCallback


class NeatPython:
    def __init__(self, policy: str, env: gymnasium.Env, seed: int, device: str) -> None:
        self.num_timesteps = 0
        self._env = env
        self._actions: Any = env.action_space
        self._is_discrete = isinstance(self._actions, spaces.Discrete)
        template = Path(__file__).with_name("neat_python.ini").read_text()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "config.ini")
            inputs, outputs = spaces.flatdim(env.observation_space), spaces.flatdim(self._actions)
            path.write_text(template.format(inputs=inputs, outputs=outputs))
            self._config = neat.Config(
                neat.DefaultGenome,
                neat.DefaultReproduction,
                neat.DefaultSpeciesSet,
                neat.DefaultStagnation,
                str(path),
            )
        random.seed(seed)
        env.reset(seed=seed)
        self._population = neat.Population(self._config)
        self._keep(next(iter(self._population.population.values())))

    def learn(self, total_timesteps: int, callback: BaseCallback) -> None:
        """Runs until the callback raises, which the timed run's does once it has asked to stop."""
        callback.init_callback(self)  # type: ignore[arg-type]

        def score(genomes: list[tuple[int, Any]], config: neat.Config) -> None:
            for _, genome in genomes:
                genome.fitness = self._play(neat.nn.FeedForwardNetwork.create(genome, config), callback)
            self._keep(max((genome for _, genome in genomes), key=lambda genome: genome.fitness))

        self._population.run(score, total_timesteps)

    def predict(self, observation: np.ndarray, **_: Any) -> tuple[Any, None]:
        if observation.ndim == 1:
            return self._act(self._best, observation), None
        return np.array([self._act(self._best, row) for row in observation]), None

    def get_vec_normalize_env(self) -> None:
        return None

    def _keep(self, genome: Any) -> None:
        self._best = neat.nn.FeedForwardNetwork.create(genome, self._config)
        nodes, connections = genome.size()
        hidden = nodes - self._config.genome_config.num_outputs
        self.champion = SimpleNamespace(n_connections=connections, n_hidden=hidden)

    def _play(self, network: Any, callback: BaseCallback) -> float:
        observation, _ = self._env.reset()
        total = 0.0
        while True:
            observation, reward, terminated, truncated, _ = self._env.step(self._act(network, observation))
            total += float(reward)
            self.num_timesteps += 1
            callback.on_step()
            if terminated or truncated:
                return total

    def _act(self, network: Any, observation: np.ndarray) -> Any:
        outputs = network.activate(observation.tolist())
        if self._is_discrete:
            return outputs.index(max(outputs))
        # The suite's continuous actions are all symmetric about zero.
        return np.array(outputs, dtype=np.float32) * self._actions.high
