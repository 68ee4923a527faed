"""Train on CartPole, export the champion, and play an episode with the exported Python alone."""

import runpy

import gymnasium

from neat_rl_agent import NEATAgent

model = NEATAgent("MlpPolicy", "CartPole-v1", seed=0).learn(10_000)
for path in ("cartpole_policy.py", "cartpole_policy.c", "cartpole_policy.json"):  # Or .onnx.
    model.export(path)

# In a program of your own: from cartpole_policy import Policy
policy = runpy.run_path("cartpole_policy.py")["Policy"]()

env = gymnasium.make("CartPole-v1")
observation, _ = env.reset(seed=0)
total, over = 0.0, False
while not over:
    observation, reward, terminated, truncated, _ = env.step(policy.act(observation))
    total, over = total + float(reward), terminated or truncated
print(f"The exported policy scored {total:.0f}")
