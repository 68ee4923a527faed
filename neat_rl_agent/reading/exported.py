"""An agent as the network that TextReading-v2 runs in compiled code."""

import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from neat_rl_envs import TrainedReader

if TYPE_CHECKING:
    from neat_rl_agent import NEATAgent


def as_trained_reader(agent: "NEATAgent") -> TrainedReader:
    """It takes the agent's actions, in less time. An agent with memory raises a ValueError."""
    with tempfile.TemporaryDirectory() as folder:
        agent.export(path := Path(folder, "reader.json"))
        return TrainedReader(json.loads(path.read_bytes()))
