"""Turn a PPO model, trained under VecNormalize, into a network of a few connections in C."""

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from neat_rl_agent import NEATAgent

env = VecNormalize(make_vec_env("CartPole-v1", n_envs=8, seed=0))
ppo = PPO("MlpPolicy", env, learning_rate=3e-3, n_steps=128, batch_size=512, seed=0, device="cpu").learn(5000)

# The agent needs no training and no VecNormalize of its own.
model = NEATAgent("MlpPolicy", "CartPole-v1", seed=0).shrink(50_000, min_return=475, teacher=ppo)
for entry in model.front:
    print(entry)

model.export("tiny_cartpole.c")  # It takes the environment's own observations.
print(f"tiny_cartpole.c has {model.champion.n_connections} connections")
