"""Learn from pictures with "CnnPolicy", and draw what the filters see."""

import gymnasium
import numpy as np
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from neat_rl_agent import NEATAgent
from neat_rl_agent.drawing import plot_model


class Feeding(gymnasium.Env):
    """Walk the red dot to the green one, as often as 20 steps allow."""

    observation_space = gymnasium.spaces.Box(0, 255, (5, 5, 3), np.uint8)
    action_space = gymnasium.spaces.Discrete(4)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.walker, self.food = self.np_random.integers(5, size=(2, 2))
        return self.picture(), {}

    def step(self, action):
        self.walker = np.clip(self.walker + np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])[action], 0, 4)
        if has_eaten := np.array_equal(self.walker, self.food):
            self.food = self.np_random.integers(5, size=2)
        return self.picture(), float(has_eaten), False, False, {}

    def picture(self):
        picture = np.zeros((5, 5, 3), np.uint8)
        picture[*self.walker, 0] = picture[*self.food, 1] = 255
        return picture


env = make_vec_env(lambda: gymnasium.wrappers.TimeLimit(Feeding(), 20))
model = NEATAgent("CnnPolicy", env, seed=0).learn(8_000)
print(f"Meals in an episode: {evaluate_policy(model, env, n_eval_episodes=20)[0]:.1f}")

plot_model(model, network=False, history=False, filters=True, observation=env.reset()[0]).savefig(
    "filters.png"
)
