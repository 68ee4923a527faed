import subprocess
import sys

from neat_rl_agent import NEATAgent

CONFIG = """
CartPole-v1:
  policy: MlpPolicy
  n_timesteps: 1200
  n_envs: 2
  normalize: true
  learning_rate: lin_0.001
  population_size: 8
"""
# In a process of its own, because importing the Zoo patches Gymnasium.
SCRIPT = """
import sys
import rl_zoo3
from rl_zoo3.enjoy import enjoy
from rl_zoo3.train import train
from neat_rl_agent import NEATAgent

rl_zoo3.ALGOS["neat"] = NEATAgent
common = "zoo --algo neat --env CartPole-v1 -f logs "
training = common + "-conf neat.yml --seed 0 --eval-freq 600 --eval-episodes 1 --save-replay-buffer -P "
for command, line in [
    (train, training + "--log-interval -2"),
    (train, training + "-i logs/neat/CartPole-v1_1/CartPole-v1.zip"),
    (enjoy, common + "--no-render -n 600"),
]:
    sys.argv = line.split()
    command()
"""


def test_rl_zoo_trains_continues_and_replays(tmp_path):
    (tmp_path / "neat.yml").write_text(CONFIG)
    result = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "Loading replay buffer" in result.stdout and "Mean reward:" in result.stdout
    model = NEATAgent.load(tmp_path / "logs/neat/CartPole-v1_2/CartPole-v1.zip")
    assert model.settings.population_size == 8
    assert model.history.snapshots[-1].timesteps > 1200
