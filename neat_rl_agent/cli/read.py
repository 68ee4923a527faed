"""neat-rl read: watch a trained reader's eyes."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli import readers

if TYPE_CHECKING:
    import gymnasium

    from neat_rl_envs import Sentence
    from neat_rl_envs.analysis import Trial, WordMeasures

OUTPUTS = ("scanpath.png", "measures.png", "fixations.csv", "words.csv")
DRAWN_SENTENCES = 100
PICTURED_SENTENCES = 6
LINE_WIDTH = 80


@click.command()
@click.argument("model", type=click.Path(path_type=Path), required=False)
@click.option("--text", help="Read this text.")
@click.option(
    "--corpus",
    type=readers.EXISTING_FILE,
    help="Read this file: plain text, CSV, TSV, .xlsx, or an E-Z Reader or SWIFT corpus.",
)
@readers.out_option("reading")
@click.option(
    "--repeats",
    type=click.IntRange(min=1),
    help="Readings of each text.  [default: 100 on TextReading-v2, 1 on Reading-v0, else 10]",
)
@click.option(
    "--drop-regressions", is_flag=True, help="Measure only trials with no regression between words."
)
@readers.file_options
@readers.reader_options
def read(
    model: Path | None,
    text: str | None,
    corpus: Path | None,
    out: Path,
    repeats: int | None,
    drop_regressions: bool,
    algo: str,
    env_id: str | None,
    env_kwargs: dict[str, Any],
    time_limit_ms: float | None,
    line_width: int | None,
    seed: int,
    **file_options: Any,
) -> None:
    """Let a trained reader read, and save its scanpaths, fixations and reading measures.

    MODEL was trained on a reading environment, or saved by `fit`; without it the built-in reader reads.
    Without --text or --corpus it reads the built-in test sentences, or 100 new sentences of Reading-v0.

    --env TextReading-v1 chooses that environment's built-in reader, and so do --env-kwargs that only it has.
    The means of Schilling, Rayner and Chumbley (1998) are shown only on their own 48 sentences, with
    --drop-regressions. Right-to-left text is not drawn, and its positions count in reading order.
    """
    if text is not None and corpus is not None:
        raise click.UsageError("give --text or --corpus, not both")
    readers.refuse_to_overwrite([corpus], out, OUTPUTS)

    from dataclasses import replace

    from neat_rl_agent.reading_plots import plot_measures, plot_scanpaths
    from neat_rl_envs import TextReadingEnv, analysis
    from neat_rl_envs._files import save_figure
    from neat_rl_envs.analysis.published_means import is_schilling_corpus
    from neat_rl_envs.corpora.corpus import split_sentences
    from neat_rl_envs.experiments.simulation import check_size, how_many, numbered, simulate

    own_sentences = text is not None or corpus is not None
    policy, env = readers.open_reader(model, algo, env_id, env_kwargs, own_sentences, line_width)
    reading, passages = env.unwrapped, readers.reads_passages(env)
    if text is not None:
        sentences = split_sentences(text, readers.language_for(env, file_options["language"]), passages)
        if not sentences:
            raise ValueError("--text has no words")
    elif corpus is not None:
        sentences = readers.read_sentences(corpus, env, file_options, passages)
    elif isinstance(reading, TextReadingEnv):
        sentences = reading.sentences
    else:
        sentences = _draw_sentences(env, seed)

    sentences = readers.with_language_model(sentences, env, file_options["lm"])
    repeats = how_many(repeats, policy, env, sentences, 10 if isinstance(reading, TextReadingEnv) else 1)
    check_size(sentences, repeats)
    out.mkdir(parents=True, exist_ok=True)
    env = readers.with_time_for(env, sentences, time_limit_ms)
    if passages:
        trials = simulate(
            policy, env, [sentence.wrapped(LINE_WIDTH) for sentence in sentences], repeats, seed
        )
    else:
        trials = analysis.record(policy, env, numbered(sentences) * repeats, seed=seed)
        trials = [replace(trial, reader=str(i // len(sentences) + 1)) for i, trial in enumerate(trials)]
    words = analysis.word_measures(trials, drop_regressions=drop_regressions)
    schilling = is_schilling_corpus(sentences)
    scanpath, measures, fixation_table, word_table = (out / name for name in OUTPUTS)
    saved = list(OUTPUTS)
    try:
        save_figure(plot_scanpaths(trials[: min(len(sentences), PICTURED_SENTENCES)]), scanpath)
    except ValueError as error:
        click.echo(f"{saved.pop(0)} was not made: {error}")
    save_figure(plot_measures(words, schilling=schilling and drop_regressions), measures)
    analysis.write_csv(analysis.fixation_table(trials), fixation_table)
    analysis.write_csv(words, word_table)
    _report(trials, words, schilling and drop_regressions)
    if schilling and not drop_regressions:
        click.echo("People's means for these sentences are shown with --drop-regressions")
    click.echo(f"Saved {', '.join(saved)} in {out}")


def _draw_sentences(env: gymnasium.Env, seed: int) -> list[Sentence]:
    sentences = []
    for index in range(DRAWN_SENTENCES):
        env.reset(seed=seed + index)
        sentences.append(env.get_wrapper_attr("scene")().sentence)
    return sentences


def _report(trials: list[Trial], words: list[WordMeasures], schilling: bool) -> None:
    import math

    from rich.console import Console
    from rich.table import Table

    from neat_rl_envs.analysis import by_frequency_class, by_length, summarize
    from neat_rl_envs.analysis.published_means import FREQUENCY_CLASSES, SCHILLING_CREDIT, SCHILLING_MEANS

    identified = sum(sum(trial.scenes[-1].identified) for trial in trials)
    minutes = sum(trial.duration for trial in trials) / 60_000
    regressions = sum(trial.has_regression for trial in trials) / len(trials)
    click.echo(
        f"Trials: {len(trials)}; words a minute: {identified / minutes:.0f}; "
        f"trials with a regression: {regressions:.0%}"
    )
    if unfinished := sum(not trial.finished for trial in trials):
        click.echo(f"In {unfinished} of them time ran out: raise --time-limit-ms, or train the reader more")
    if not words:
        click.echo("No word was measured: first and last words are left out")
        return

    classes = summarize(words, by_frequency_class)
    schilling = schilling and bool(classes)
    formats = {"first_fixation": ".0f", "gaze": ".0f", "skipped": ".2f", "refixated": ".2f"}
    table = Table(box=None, caption=f"In brackets, people: {SCHILLING_CREDIT}" if schilling else None)
    for heading in (
        "per million" if classes else "length",
        "words",
        "first fix ms",
        "gaze ms",
        "skip",
        "refixate",
    ):
        table.add_column(heading, justify="right")
    for group, means in (classes or summarize(words, by_length)).items():
        cells = [
            ("-" if math.isnan(means[measure]) else f"{means[measure]:{spec}}")
            + (f" ({SCHILLING_MEANS[measure][group]:{spec}})" if schilling else "")
            for measure, spec in formats.items()
        ]
        table.add_row(FREQUENCY_CLASSES[group] if classes else str(group), f"{means['n']:.0f}", *cells)
    Console().print(table)
