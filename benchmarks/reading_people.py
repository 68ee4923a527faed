"""Readers trained on TextReading-v1, against people and against the effects that experiments find in them.

python benchmarks/reading_people.py ucl_words.csv SRC98Corpus.txt
python benchmarks/reading_people.py ucl_words.csv SRC98Corpus.txt --algos built-in ppo dqn --seeds 1
"""

import argparse
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
import stable_baselines3
from reading_common import UNSEEN_SEEDS, as_exported, make_parser, print_table, rms_error, timed, trained

from neat_rl_agent.reading_plots import plot_comparison, plot_scanpaths
from neat_rl_envs import Sentence, TrainedReader, Word, builtin_corpus, load_corpus
from neat_rl_envs._files import save_figure
from neat_rl_envs.analysis import by_frequency_class, record, summarize, word_measures
from neat_rl_envs.experiments import (
    HumanData,
    boundary_experiment,
    compare_with_people,
    item_experiment,
    read_human_data,
)
from neat_rl_envs.reading.baselines import Policy, ScriptedReader, mean_return

ENV_ID = "TextReading-v1"
# A six-letter target's frequency per million and cloze.
CONDITIONS = {"frequent": (150, 0.0), "rare": (3, 0.0), "neutral": (20, 0.0), "predictable": (20, 0.8)}


def items(*conditions: str) -> list[Sentence]:
    """The built-in sentences that have a six-letter word well inside them, up to four words after it."""
    found = []
    for item, sentence in enumerate(builtin_corpus()):
        words = sentence.words
        for target in [i for i in range(3, len(words) - 4) if words[i].length == 6][:1]:
            for condition in conditions:
                word = Word(words[target].text, *CONDITIONS[condition])
                shown = (*words[:target], word, *words[target + 1 : target + 5])
                found.append(Sentence(shown, str(item), condition, target))
    return found


class DenseReader(ScriptedReader):
    """Takes a PPO or DQN model's greedy actions, without torch's overhead."""

    def __init__(self, model: Any) -> None:
        policy = model.policy
        if isinstance(model, stable_baselines3.PPO):
            modules, self.activation = [*policy.mlp_extractor.policy_net, policy.action_net], np.tanh
        else:
            modules, self.activation = policy.q_net.q_net, lambda values: np.maximum(values, 0)
        self.layers = [[each.detach().numpy() for each in m.parameters()] for m in modules[::2]]

    def _choose(self, observation: list[float]) -> int:
        values = np.array(observation, np.float32)
        for depth, (weights, biases) in enumerate(self.layers):
            values = weights @ (self.activation(values) if depth else values) + biases
        return int(values.argmax())


def reader(algo: str, arguments: argparse.Namespace) -> Policy:
    if algo == "built-in":
        return TrainedReader()
    if algo == "neat":
        return as_exported(trained("v1", gymnasium.make(ENV_ID), arguments))
    kind = getattr(stable_baselines3, algo.upper())
    path = arguments.out / f"v1-{algo}-{arguments.steps}-seed{arguments.seed}.zip"
    if not path.exists():
        with timed(path):
            kind("MlpPolicy", gymnasium.make(ENV_ID), seed=arguments.seed).learn(arguments.steps).save(path)
    return DenseReader(kind.load(path))


def measure(policy: Policy, people: HumanData, name: str, arguments: argparse.Namespace) -> dict[str, str]:
    env, n = gymnasium.make(ENV_ID, split="test"), arguments.readers
    comparison = compare_with_people(policy, env, people, readers=n)
    stem = name.replace(" ", "-")
    save_figure(plot_comparison(comparison), arguments.out / f"reading-people-{stem}.png")
    examples = record(policy, env, builtin_corpus("test")[:3], seed=UNSEEN_SEEDS[0])
    save_figure(plot_scanpaths(examples), arguments.out / f"scanpath-{stem}.png")
    fixations = comparison.model.statistics()
    gaze, skipping = (comparison.measures[each].model_agreement for each in ("gaze", "skipped"))
    trials = record(policy, env, load_corpus(arguments.schilling) * n, seed=UNSEEN_SEEDS[0])
    classes = summarize(word_measures(trials, drop_regressions=True), by_frequency_class)
    few = max(n // 5, 1)
    frequency = item_experiment(policy, env, items("frequent", "rare"), readers=few)
    cloze = item_experiment(policy, env, items("neutral", "predictable"), readers=few)
    preview = boundary_experiment(
        policy, env, [replace(s, condition=None) for s in items("neutral")], readers=few
    )
    return {
        "Return on the test sentences": f"{mean_return(policy, env, UNSEEN_SEEDS):.1f}",
        "Share of fixations in the fullest 25 ms bin": f"{fixations['fullest_bin']:.2f}",
        "SD of fixation durations, ms": f"{fixations['fixation_sd']:.0f}",
        "Saccades to an earlier word": f"{fixations['regressions']:.2f}",
        "IOVP, ms": f"{fixations['iovp']:.0f}",
        "Correlation over words, gaze": f"{gaze.r:.2f}",
        "Correlation over words, skipping": f"{skipping.r:.3f}",
        "RMS error by length, gaze, ms": f"{gaze.rms_error_by_length:.0f}",
        "RMS error by length, skipping": f"{skipping.rms_error_by_length:.3f}",
        "Schilling error, gaze, ms": f"{rms_error(classes, 'gaze'):.0f}",
        "Schilling error, skipping": f"{rms_error(classes, 'skipped'):.3f}",
        "Frequency effect on gaze, ms": f"{frequency.effect('gaze', 'rare').mean:.0f}",
        "Its spillover, ms": f"{frequency.effect('gaze', 'rare', 'next word').mean:.0f}",
        "Gaze saved by cloze, ms": f"{-cloze.effect('gaze', 'predictable').mean:.0f}",
        "Skipping gained by cloze": f"{cloze.effect('skipped', 'predictable').mean:.2f}",
        "Preview benefit, ms": f"{preview.effect('gaze', 'masked').mean:.0f}",
    }


def main() -> None:
    parser = make_parser(__doc__, steps=300_000)
    parser.add_argument("people", help="measures by word, as read_human_data takes them")
    parser.add_argument("schilling", help="the Schilling sentences, in E-Z Reader's format")
    parser.add_argument("--algos", nargs="+", choices=["neat", "ppo", "dqn", "built-in"], default=["neat"])
    parser.add_argument("--seeds", type=int, default=3, help="how many, from --seed on")
    parser.add_argument("--readers", type=int, default=40)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    people, columns = read_human_data(arguments.people), {}
    for seed in range(arguments.seed, arguments.seed + arguments.seeds):
        arguments.seed = seed
        for algo in arguments.algos:
            name = f"{algo} {arguments.seed}"
            columns[name] = measure(reader(algo, arguments), people, name, arguments)
            rows = [[row, *(column[row] for column in columns.values())] for row in columns[name]]
            print_table(f"{arguments.steps:,} steps", ["", *columns], rows)


if __name__ == "__main__":
    main()
