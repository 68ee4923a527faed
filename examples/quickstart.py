"""Train on CartPole, score the champion, save it and load it again."""

import gymnasium
from stable_baselines3.common.evaluation import evaluate_policy

from neat_rl_agent import NEATAgent

model = NEATAgent("MlpPolicy", "CartPole-v1", seed=0).learn(20_000)

mean, deviation = evaluate_policy(model, model.get_env(), n_eval_episodes=10)
print(f"Return: {mean:.0f} +/- {deviation:.0f}")
print(f"Network: {model.champion.n_connections} connections, {model.champion.n_hidden} hidden nodes")

model.save("cartpole")
model = NEATAgent.load("cartpole")

observation, _ = gymnasium.make("CartPole-v1").reset(seed=0)
action, _ = model.predict(observation, deterministic=True)
print(f"First action: {action}")
