"""What the agent, PPO and DQN learn of Reading-v0 in the same time.

python compare_on_reading.py          # a quick look: one second each, one seed
python compare_on_reading.py 60 5     # 60 seconds each, five seeds
"""

import sys

from neat_rl_agent.compare import compare

seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 1
seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 1

result = compare(
    "Reading-v0",
    ["neat", "ppo", "dqn"],
    seeds=seeds,
    timesteps=300_000,
    max_seconds=seconds,
    eval_episodes=10,
    out="reading-comparison",
)
print(result)
print("The curves, with the optimum and the reactive reader, are in reading-comparison/report.html")
