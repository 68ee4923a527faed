"""A script written for PPO, with one line changed: vector environments, normalisation and callbacks."""

from stable_baselines3.common.callbacks import (
    CheckpointCallback,
    EvalCallback,
    StopTrainingOnRewardThreshold,
)
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from neat_rl_agent import NEATAgent as PPO  # Was: from stable_baselines3 import PPO

env = VecNormalize(make_vec_env("CartPole-v1", n_envs=4, seed=0))
eval_env = VecNormalize(make_vec_env("CartPole-v1", seed=1), training=False, norm_reward=False)

callbacks = [
    EvalCallback(eval_env, StopTrainingOnRewardThreshold(475, verbose=1), eval_freq=1_000),
    CheckpointCallback(1_000, "checkpoints", save_vecnormalize=True),
]
model = PPO("MlpPolicy", env, seed=0).learn(40_000, callback=callbacks)
model.save("swapped")
env.save("swapped_normaliser.pkl")

eval_env = VecNormalize.load("swapped_normaliser.pkl", make_vec_env("CartPole-v1", seed=2))
eval_env.training = False
mean, deviation = evaluate_policy(PPO.load("swapped"), eval_env, n_eval_episodes=5)
print(f"Return after {model.num_timesteps:,} steps: {mean:.0f} +/- {deviation:.0f}")
