"""Compare the agent with PPO and DQN on Reading-v0: python compare_on_reading.py [TIMESTEPS] [SEEDS]"""

import sys

from neat_rl_agent.compare import compare

timesteps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 3

result = compare(
    "Reading-v0",
    ["neat", "ppo", "dqn"],
    seeds=seeds,
    timesteps=timesteps,
    threshold=-69.7,  # within 2% of the optimum
    out="reading-comparison",
)
print(result)
print("The curves are in reading-comparison/report.html")
