"""Readers of TextReading-v2, against people and against the effects that experiments find in them.

python benchmarks/reading_people.py FOLDER

FOLDER holds ucl_words.csv, SRC98Corpus.txt, meco_en_words.csv and meco_de_words.csv.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev

import gymnasium
from reading_common import UNSEEN_SEEDS, make_parser, print_table, rms_error, trained

from neat_rl_agent.reading.exported import as_trained_reader
from neat_rl_envs import Sentence, TrainedReader, Word, builtin_corpus, load_corpus
from neat_rl_envs.analysis import by_frequency_class, summarize, word_measures
from neat_rl_envs.experiments import (
    boundary_experiment,
    compare_with_people,
    item_experiment,
    read_human_data,
)
from neat_rl_envs.experiments.simulation import FIRST_SEED, simulate
from neat_rl_envs.reading.baselines import mean_return

ENV = gymnasium.make("TextReading-v2", split="test")
# A six-letter target's frequency per million and cloze.
CONDITIONS = {
    "frequent/neutral": (150, 0.0),
    "rare/neutral": (3, 0.0),
    "frequent/predictable": (150, 0.8),
    "rare/predictable": (3, 0.8),
    "neutral": (20, 0.0),
    "predictable": (20, 0.8),
}
Rows = Iterator[tuple[str, str]]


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


def on_sentences(reader: TrainedReader, folder: Path, n: int) -> Rows:
    comparison = compare_with_people(reader, ENV, read_human_data(folder / "ucl_words.csv"), readers=n)
    fixations = comparison.model.statistics()
    gaze, skipping = (comparison.measures[each].model_agreement for each in ("gaze", "skipped"))
    yield "Share of fixations in the fullest 25 ms bin", f"{fixations['fullest_bin']:.2f}"
    yield "SD of fixation durations, ms", f"{fixations['fixation_sd']:.0f}"
    yield "Saccades to an earlier word", f"{fixations['regressions']:.2f}"
    yield "First fixation at the centre less at the edges, ms", f"{fixations['iovp']:.0f}"
    yield "Correlation over words, gaze", f"{gaze.r:.2f}"
    yield "Correlation over words, skipping", f"{skipping.r:.2f}"
    yield "RMS error by length, gaze, ms", f"{gaze.rms_error_by_length:.0f}"
    yield "RMS error by length, skipping", f"{skipping.rms_error_by_length:.3f}"
    offsets = Counter((w.length, w.landing_position) for w in comparison.model.landings)
    modes = [max(range(length + 1), key=lambda place: offsets[length, place]) for length in range(5, 9)]
    yield "Commonest landing letter, in words of 5 to 8", " ".join(map(str, modes))

    trials = simulate(reader, ENV, load_corpus(folder / "SRC98Corpus.txt"), n, FIRST_SEED)
    classes = summarize(word_measures(trials, drop_regressions=True), by_frequency_class)
    yield "Schilling: error in gaze, ms", f"{rms_error(classes, 'gaze'):.0f}"
    yield "Schilling: error in skipping", f"{rms_error(classes, 'skipped'):.3f}"


def on_targets(reader: TrainedReader, n: int) -> Rows:
    crossed = item_experiment(reader, ENV, items(*list(CONDITIONS)[:4]), readers=n)
    cloze = item_experiment(reader, ENV, items("neutral", "predictable"), readers=n)
    preview = boundary_experiment(
        reader, ENV, [replace(s, condition=None) for s in items("neutral")], readers=n
    )
    interaction = crossed.effect("gaze", "(rare less frequent) x (predictable less neutral)")
    yield "Gaze at 3 less at 150 per million, ms", f"{crossed.effect('gaze', 'rare/neutral').mean:.0f}"
    yield "The same on the next word, ms", f"{crossed.effect('gaze', 'rare/neutral', 'next word').mean:.1f}"
    yield "The same in regressions out", f"{crossed.effect('regression_out', 'rare/neutral').mean:.3f}"
    yield "Gaze saved by a cloze of 0.8, ms", f"{-cloze.effect('gaze', 'predictable').mean:.0f}"
    yield "Saved on the next word, ms", f"{-cloze.effect('gaze', 'predictable', 'next word').mean:.1f}"
    yield "Skipping gained by a cloze of 0.8", f"{cloze.effect('skipped', 'predictable').mean:.2f}"
    yield "Frequency by predictability, ms", f"{abs(interaction.mean):.0f}"
    yield "Preview benefit, ms", f"{preview.effect('gaze', 'masked').mean:.0f}"


def on_passages(reader: TrainedReader, folder: Path, n: int) -> Rows:
    for language in ("de", "en"):
        people = read_human_data(folder / f"meco_{language}_words.csv", language=language)
        comparison = compare_with_people(reader, ENV, people, readers=n)
        for name, each in comparison.measures.items():
            others = f"regression {each.baseline_agreement.r:.3f}, with surprisal {each.surprisal_r:.3f}"
            yield f"MECO {language}, {name}: r ({others})", f"{each.model_agreement.r:.3f}"
            yield f"MECO {language}, {name}: mean ({each.people.mean():.0f})", f"{each.model.mean():.0f}"
    start = time.process_time()
    words = word_measures(simulate(reader, ENV, people.sentences, 40, FIRST_SEED))
    yield "Words read and measured in a CPU second", f"{len(words) / (time.process_time() - start):.0f}"
    ends = summarize(
        words, lambda w: w.word_idx in people.sentences[w.trial % len(people.sentences)].sentence_ends
    )
    yield (
        "More regressions from a sentence's end",
        f"{ends[True]['regression_out'] - ends[False]['regression_out']:.2f}",
    )
    rare = summarize(words, lambda w: None if 10 < w.frequency <= 100 else w.frequency <= 10)
    yield (
        "Regressions from rare; frequent words",
        "; ".join(f"{rare[key]['regression_out']:.2f}" for key in (True, False)),
    )
    paces = [means["gaze"] for means in summarize(words, lambda w: w.reader).values()]
    yield "SD of mean gaze between readers, ms", f"{stdev(paces):.0f}"
    logs = [trial.scenes.rows[:, 2] for trial in comparison.trials]
    yield "Saccades begun on landing", f"{fmean(((log[2:] > 0)[log[:-2] == 1]).mean() for log in logs):.2f}"


def measure(reader: TrainedReader, arguments: argparse.Namespace) -> dict[str, str]:
    return {
        "Return on practice passages": f"{mean_return(reader, ENV, UNSEEN_SEEDS[:30]):.1f}",
        **dict(on_sentences(reader, arguments.folder, arguments.readers)),
        **dict(on_targets(reader, max(arguments.readers // 5, 2))),
        **dict(on_passages(reader, arguments.folder, arguments.readers)),
    }


def main() -> None:
    parser = make_parser(__doc__, steps=600_000)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=6, help="how many readers to train, from --seed on")
    parser.add_argument("--built-in", action="store_true", help="measure the built-in reader first")
    parser.add_argument("--readers", type=int, default=100)
    arguments = parser.parse_args()
    columns = (
        {"built-in": measure(TrainedReader.built_in("TextReading-v2"), arguments)}
        if arguments.built_in
        else {}
    )
    for seed in range(arguments.seed, arguments.seed + arguments.seeds):
        arguments.seed = seed
        agent = trained("v2", gymnasium.make("TextReading-v2"), arguments)
        columns[f"seed {arguments.seed}"] = measure(as_trained_reader(agent), arguments)
    rows = [[row, *(column[row] for column in columns.values())] for row in next(iter(columns.values()))]
    print_table(f"{arguments.steps:,} steps", ["", *columns], rows)


if __name__ == "__main__":
    main()
