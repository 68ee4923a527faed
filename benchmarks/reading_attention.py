"""Serial or parallel attention: what readers do on TextReading-v1 at each parallel_gain, and what pays.

python benchmarks/reading_attention.py
"""

from statistics import fmean
from typing import Any

import gymnasium
from reading_common import UNSEEN_SEEDS, make_parser, print_table, trained

from neat_rl_agent.reading.exported import as_trained_reader
from neat_rl_envs import TrainedReader
from neat_rl_envs.analysis import record
from neat_rl_envs.reading.baselines import mean_return

SPAN = 4
GAINS = (0.0, 0.25, 0.5, 0.75, 1.0)


class HeldWidth(gymnasium.ObservationWrapper):
    """Holds attention at one width, for a reader that was trained with no choice."""

    def __init__(self, env: gymnasium.Env, width: int) -> None:
        super().__init__(env)
        self.width = width

    def observation(self, observation: Any) -> Any:
        self.unwrapped._width = self.width
        return observation[:-2]


def make(gain: float, **kwargs: Any) -> gymnasium.Env:
    return gymnasium.make("TextReading-v1", attention_span=SPAN, parallel_gain=gain, **kwargs)


def main() -> None:
    parser = make_parser(__doc__, steps=200_000)
    parser.add_argument("--seeds", type=int, default=3, help="how many, from --seed on")
    parser.add_argument("--gains", type=float, nargs="+", default=GAINS)
    arguments = parser.parse_args()
    widths, reader = range(1, SPAN + 1), TrainedReader()
    rows = [
        [gain]
        + [f"{mean_return(reader, HeldWidth(make(gain, split='test'), n), UNSEEN_SEEDS):.1f}" for n in widths]
        for gain in arguments.gains
    ]
    print_table("The built-in reader's return, held at each width", ["gain", *widths], rows)

    rows = []
    for seed in range(arguments.seed, arguments.seed + arguments.seeds):
        arguments.seed = seed
        for gain in arguments.gains:
            reader = as_trained_reader(trained(f"v1-gain{gain}", make(gain), arguments))
            trials = record(reader, make(gain, split="test"), len(UNSEEN_SEEDS), seed=UNSEEN_SEEDS[0])
            # Near a sentence's end there are too few words left to choose among.
            scenes = [s for t in trials for s in t.scenes[:-1] if s.attended[0] + SPAN <= len(s.identified)]
            serial = fmean(len(scene.attended) == 1 for scene in scenes)
            words = fmean(len(scene.attended) for scene in scenes)
            earned = fmean(trial.total_reward for trial in trials)
            rows.append([gain, arguments.seed, f"{serial:.0%}", f"{words:.1f}", f"{earned:.1f}"])
        headings = ["gain", "seed", "ticks on one word", "words attended", "return"]
        print_table("Readers that choose", headings, sorted(rows))


if __name__ == "__main__":
    main()
