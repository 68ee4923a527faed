"""Readers trained on TextReading-v0's built-in sentences, measured against people on the Schilling corpus.

python benchmarks/reading_text.py SRC98Corpus.txt
"""

import argparse
from collections import Counter
from statistics import fmean
from typing import Any

import gymnasium
from reading_common import UNSEEN_SEEDS, make_parser, print_table, rms_error, trained
from reading_findings import anticipation

from neat_rl_agent.reading_plots import plot_measures
from neat_rl_envs import ReactiveTextReader, load_corpus
from neat_rl_envs._files import save_figure
from neat_rl_envs.analysis import Trial, by_frequency_class, record, summarize, word_measures
from neat_rl_envs.analysis.published_means import FREQUENCY_CLASSES, SCHILLING_MEANS

REPEATS = 40
VARIANTS: dict[str, dict[str, Any]] = {
    "fitted": {},
    "unfitted": {"base_ms": 104, "frequency_ms": 3.5, "labile_ms": 125, "acuity": 1.15},
    "span4": {"attention_span": 4},
}


def overview(name: str, trials: list[Trial]) -> list[str]:
    classes = summarize(word_measures(trials, drop_regressions=True), by_frequency_class)
    minutes = sum(trial.duration for trial in trials) / 60_000
    return [
        name,
        f"{fmean(trial.total_reward for trial in trials):.1f}",
        f"{sum(sum(trial.scenes[-1].identified) for trial in trials) / minutes:.0f}",
        f"{rms_error(classes, 'gaze'):.1f}",
        f"{rms_error(classes, 'skipped'):.3f}",
        f"{anticipation(trials):.0%}",
        f"{fmean(trial.has_regression for trial in trials):.0%}",
        f"{fmean(trial.finished for trial in trials):.1%}",
    ]


def print_shares(title: str, values: list[int], at_most: int = 6) -> None:
    common = sorted(Counter(values).most_common(at_most))
    print_table(
        title, [value for value, _ in common], [[f"{count / len(values):.1%}" for _, count in common]]
    )


def measure(variant: str, arguments: argparse.Namespace) -> None:
    agent = trained(f"text-{variant}", gymnasium.make("TextReading-v0", **VARIANTS[variant]), arguments)
    env = gymnasium.make("TextReading-v0", **VARIANTS[variant])
    sentences = load_corpus(arguments.corpus) * REPEATS
    trials = record(agent, env, sentences, seed=UNSEEN_SEEDS[0])
    reactive = record(ReactiveTextReader(), env, sentences, seed=UNSEEN_SEEDS[0])
    headings = ["", "return", "words/min", "gaze RMS", "skip RMS", "anticipated", "regressions", "finished"]
    print_table(variant, headings, [overview("agent", trials), overview("reactive reader", reactive)])

    words = word_measures(trials, drop_regressions=True)
    digits = {name: 0 if means[1] > 1 else 2 for name, means in SCHILLING_MEANS.items()}
    rows = [
        [FREQUENCY_CLASSES[group]]
        + [f"{means[name]:.{n}f} ({SCHILLING_MEANS[name][group]:.{n}f})" for name, n in digits.items()]
        for group, means in summarize(words, by_frequency_class).items()
    ]
    print_table("The agent (people in brackets)", ["per million", *digits], rows)
    print_shares("Commonest fixations, ms", [f.duration for trial in trials for f in trial.fixations[:-1]])
    print_shares("Ticks by words attended", [len(s.attended) for trial in trials for s in trial.scenes[:-1]])

    save_figure(plot_measures(words, schilling=True), arguments.out / f"reading-measures-{variant}.png")


if __name__ == "__main__":
    parser = make_parser(__doc__, VARIANTS)
    parser.add_argument("corpus", help="the Schilling sentences, in E-Z Reader's format")
    arguments = parser.parse_args()
    for variant in arguments.only:
        measure(variant, arguments)
