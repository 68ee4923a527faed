"""Flip 12 bits to match a goal. Chance all but never does, so the agent learns from what it did reach."""

from stable_baselines3.common.envs import BitFlippingEnv

from neat_rl_agent import NEATAgent

env = BitFlippingEnv(12)
model = NEATAgent("MultiInputPolicy", env, seed=0).learn(10_000)

successes = 0
for seed in range(100):
    (observation, _), is_over = env.reset(seed=seed), False
    while not is_over:
        observation, _, terminated, truncated, info = env.step(
            model.predict(observation, deterministic=True)[0]
        )
        is_over = terminated or truncated
    successes += info["is_success"]
print(f"It reaches {successes} of 100 goals.")
