"""Train the reader that comes with the package: the default agent, on TextReading-v1's defaults.

python benchmarks/make_reader.py
"""

from pathlib import Path

import gymnasium
from reading_common import UNSEEN_SEEDS, make_parser, trained

from neat_rl_agent.reading_plots import plot_scanpaths
from neat_rl_envs import TrainedReader, builtin_corpus
from neat_rl_envs.analysis import record
from neat_rl_envs.yardsticks import mean_return

DESTINATION = Path(__file__).parents[1] / "envs/neat_rl_envs/data/reader.json"
PICTURE = Path(__file__).parents[1] / "docs/images/scanpath.png"

if __name__ == "__main__":
    parser = make_parser(__doc__, steps=300_000)
    agent = trained("v1", gymnasium.make("TextReading-v1"), parser.parse_args())
    agent.export(DESTINATION)
    env = gymnasium.make("TextReading-v1", split="test")
    for name, reader in (("agent", agent), (str(DESTINATION), TrainedReader())):
        print(f"{name}: return {mean_return(reader, env, UNSEEN_SEEDS):.2f}")
    plot_scanpaths(record(TrainedReader(), env, builtin_corpus("test")[:3], seed=UNSEEN_SEEDS[0])).savefig(
        PICTURE
    )
