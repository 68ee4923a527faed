"""An environment of your own, with a Dict observation.

From this folder, `neat-rl train own_environment:Thermostat-v0` trains on it too.
"""

import gymnasium
import numpy as np
from gymnasium import spaces


class Thermostat(gymnasium.Env):
    """Keep a room at 20 degrees. It loses heat to the outside, and faster while the window is open."""

    def __init__(self) -> None:
        temperatures = spaces.Box(-50, 100, (2,), np.float64)
        self.observation_space = spaces.Dict({"temperatures": temperatures, "window": spaces.Discrete(2)})
        self.action_space = spaces.Box(0, 1, (1,))
        # Optional: labels for drawings and exported code. A discrete value has an input for each option.
        self.observation_names = ["inside", "outside", "window closed", "window open"]
        self.action_names = ["heating"]

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        # Draw from np_random alone: the agent compares its candidates on the same seeds.
        super().reset(seed=seed)
        self.inside, self.outside, self.window = (
            self.np_random.uniform(12, 24),
            self.np_random.uniform(0, 15),
            0,
        )
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple:
        self.inside += 3 * float(action[0]) - (0.12 if self.window else 0.04) * (self.inside - self.outside)
        if self.np_random.random() < 0.1:
            self.window = 1 - self.window
        return self._observe(), -abs(self.inside - 20), False, False, {}

    def _observe(self) -> dict:
        return {"temperatures": np.array([self.inside, self.outside]), "window": self.window}


gymnasium.register("Thermostat-v0", Thermostat, max_episode_steps=50)

if __name__ == "__main__":
    from stable_baselines3.common.evaluation import evaluate_policy

    from neat_rl_agent import NEATAgent

    model = NEATAgent("MultiInputPolicy", "Thermostat-v0", seed=0)
    for steps in (0, 10_000):
        mean, _ = evaluate_policy(model.learn(steps), model.get_env(), n_eval_episodes=20)
        print(f"After {steps:,} steps, the room is {-mean / 50:.2f} degrees off on average")
