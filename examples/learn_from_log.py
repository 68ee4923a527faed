"""Learn to balance CartPole from the log of a careless controller, without stepping the environment."""

import gymnasium
import numpy as np
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from neat_rl_agent import NEATAgent

env, rng, steps = gymnasium.make("CartPole-v1"), np.random.default_rng(0), []
for seed in range(50):
    observation, _ = env.reset(seed=seed)
    terminated = truncated = False
    while not (terminated or truncated):
        action = rng.integers(2) if rng.random() < 0.6 else int(observation[2] + observation[3] > 0)
        following, reward, terminated, truncated, _ = env.step(action)
        steps.append((observation, action, reward, terminated, truncated))
        observation = following
observations, actions, rewards, terminals, timeouts = zip(*steps, strict=True)
np.savez(
    "log.npz",
    observations=observations,
    actions=actions,
    rewards=rewards,
    terminals=terminals,
    timeouts=timeouts,
)
print(f"The log's return: {sum(rewards) / 50:.0f}")

model = NEATAgent("MlpPolicy", env, seed=0).learn_offline("log.npz", total_updates=3000)

mean, _ = evaluate_policy(model, Monitor(env), n_eval_episodes=5)
print(f"The agent's return: {mean:.0f}")
