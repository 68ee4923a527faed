"""Whether a fit recovers known constants, and how often a Latin square finds an effect that is not there.

python benchmarks/reading_fit.py
"""

import time
from statistics import fmean

import gymnasium
from reading_common import make_parser, print_table

from neat_rl_agent.reading import fit_reader
from neat_rl_envs import Sentence, TrainedReader, builtin_corpus
from neat_rl_envs.corpora.notes import Notes
from neat_rl_envs.experiments import HumanData, item_experiment, power_analysis
from neat_rl_envs.experiments.human.comparison import FIXATION_RANGE, people_means
from neat_rl_envs.experiments.simulation import simulate

ENV_ID = "TextReading-v2"
READER = TrainedReader.built_in(ENV_ID)
TRUTH = {"base_ms": 300, "frequency_ms": 18, "letter_ms": 10, "labile_ms": 170, "reread_probability": 0.15}
MEASURES = ("first_fixation", "gaze", "total_time", "skipped")


def simulated_people(constants: dict[str, float], seed: int) -> HumanData:
    """Forty readers' means on twelve passages, as in a file of MECO with skipping added."""
    sentences = builtin_corpus()
    texts = [Sentence(sum((s.words for s in sentences[i : i + 15]), ())) for i in range(0, 180, 15)]
    trials = simulate(READER, gymnasium.make(ENV_ID, **constants), texts, 40, seed)
    scanpaths = [(i % len(texts), trial.scanpath) for i, trial in enumerate(trials)]
    means, _ = people_means(HumanData(texts, {}, scanpaths, True, Notes()), FIXATION_RANGE)
    kept = {place: {name: each[name] for name in MEASURES if name in each} for place, each in means.items()}
    return HumanData(texts, kept, [], False, Notes())


def recovery(seed: int, steps: int) -> None:
    start = time.process_time()
    fit = fit_reader(simulated_people(TRUTH, seed + 100), list(TRUTH), training_steps=steps, seed=seed)
    rows = [[name, f"{old:g}", TRUTH[name], f"{new:.3g}"] for name, (old, new) in fit.constants.items()]
    title = f"{time.process_time() - start:.0f} CPU seconds. {fit.notes[-1]}"
    print_table(title, ["", "start", "truth", "fitted"], rows)


def false_alarms(seed: int, studies: int = 400) -> None:
    """Studies that are simulated one by one, beside those that `experiment power` draws from a pool."""
    env = gymnasium.make(ENV_ID)
    items = [
        Sentence(s.words[:8], str(i), c, 4) for i, s in enumerate(builtin_corpus("test")[:24]) for c in "ab"
    ]
    effects = [
        item_experiment(READER, env, items, readers=24, design="latin", seed=seed + 1000 * study).effect(
            "gaze", "b"
        )
        for study in range(studies)
    ]
    share = fmean(not effect.low < 0 < effect.high for effect in effects)
    print(f"\nOf {studies} studies of 24 readers and 24 items, {share:.1%} found an effect")
    print(power_analysis(READER, env, items, studies=2000, seed=seed))


if __name__ == "__main__":
    arguments = make_parser(__doc__, ["recovery", "null"], steps=300_000).parse_args()
    if "recovery" in arguments.only:
        recovery(arguments.seed, arguments.steps)
    if "null" in arguments.only:
        false_alarms(arguments.seed)
