"""neat-rl read: watch a trained reader's eyes."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import gymnasium

    from neat_rl_envs import Sentence
    from neat_rl_envs.analysis import Trial, WordMeasures

OUTPUTS = ("scanpath.png", "measures.png", "fixations.csv", "words.csv")
DRAWN_SENTENCES = 100
PICTURED_SENTENCES = 6
MAX_WORDS_READ = 500_000
# Far from the small seeds that training is usually given.
FIRST_SEED = 10_000


@click.command()
@click.argument("model", type=click.Path(path_type=Path))
@click.option("--text", help="Read this text.")
@click.option(
    "--corpus",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Read this file: plain text, CSV, TSV, or an E-Z Reader or SWIFT corpus.",
)
@click.option(
    "-o",
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="reading",
    show_default=True,
    help="Folder for the pictures and tables.",
)
@click.option(
    "--repeats",
    type=click.IntRange(min=1),
    help="Readings of each sentence.  [default: 10 on TextReading-v0, 1 on Reading-v0]",
)
@click.option(
    "--drop-regressions", is_flag=True, help="Measure only trials with no regression between words."
)
@click.option("--language", help="Language of the text, for word frequencies.  [default: as in training]")
@click.option("--encoding", help="Encoding of the corpus.  [default: detected]")
@click.option(
    "--seed", type=click.IntRange(min=0), default=FIRST_SEED, show_default=True, help="First trial's seed."
)
def read(
    model: Path,
    text: str | None,
    corpus: Path | None,
    out: Path,
    repeats: int | None,
    drop_regressions: bool,
    language: str | None,
    encoding: str | None,
    seed: int,
) -> None:
    """Let a trained reader read, and save its scanpaths, fixations and reading measures.

    MODEL is an agent trained on Reading-v0 or TextReading-v0. Without --text or --corpus it reads the
    test sentences of TextReading-v0, or 100 new sentences of Reading-v0.
    """
    if text is not None and corpus is not None:
        raise click.UsageError("give --text or --corpus, not both")
    if corpus is not None and corpus.resolve() in [(out / name).resolve() for name in OUTPUTS]:
        raise click.UsageError(f"the results would overwrite {corpus}; choose another --out")

    from neat_rl_agent import NEATAgent
    from neat_rl_agent.reading_plots import plot_measures, plot_scanpaths
    from neat_rl_envs import TextReadingEnv, analysis, load_corpus
    from neat_rl_envs.corpus import split_sentences

    agent = NEATAgent.load(model)
    env = _reading_env(agent, model, own_sentences=text is not None or corpus is not None)
    reading = env.unwrapped
    real_text = isinstance(reading, TextReadingEnv)
    # Reading-v0 needs only lengths, so it needs no wordfreq.
    language = (language or reading.language) if isinstance(reading, TextReadingEnv) else None
    if text is not None:
        sentences = split_sentences(text, language)
        if not sentences:
            raise ValueError("--text has no words")
    elif corpus is not None:
        sentences = load_corpus(corpus, language=language, encoding=encoding)
    elif isinstance(reading, TextReadingEnv):
        sentences = reading.sentences
    else:
        sentences = _draw_sentences(env, seed)

    repeats = repeats or (10 if real_text else 1)
    n_words = repeats * sum(len(sentence.words) for sentence in sentences)
    if n_words > MAX_WORDS_READ:
        raise ValueError(
            f"that is {n_words:,} words to read and the limit is {MAX_WORDS_READ:,}; "
            "lower --repeats or split the corpus"
        )
    out.mkdir(parents=True, exist_ok=True)
    trials = analysis.record(agent, _with_time_for(env, sentences), sentences * repeats, seed=seed)
    words = analysis.word_measures(trials, drop_regressions=drop_regressions)
    scanpath, measures, fixation_table, word_table = (out / name for name in OUTPUTS)
    plot_scanpaths(trials[: min(len(sentences), PICTURED_SENTENCES)]).savefig(scanpath)
    plot_measures(words).savefig(measures)
    analysis.write_csv(analysis.fixation_table(trials), fixation_table)
    analysis.write_csv(words, word_table)
    _report(trials, words)
    click.echo(f"Saved {', '.join(OUTPUTS)} in {out}")


def _reading_env(agent: Any, path: Path, own_sentences: bool) -> gymnasium.Env:
    """The environment that the agent was trained on, holding sentences that it was not."""
    import gymnasium
    from gymnasium.envs.registration import load_env_creator

    from neat_rl_envs import ReadingEnv, TextReadingEnv

    env_id = (agent.env_id or "").rpartition(":")[2]
    entry_point = gymnasium.registry[env_id].entry_point if env_id in gymnasium.registry else None
    is_ours = isinstance(entry_point, str) and entry_point.startswith("neat_rl_envs")
    kind = load_env_creator(str(entry_point)) if is_ours else None
    if kind not in (ReadingEnv, TextReadingEnv):
        raise ValueError(
            f"{path} was trained on {agent.env_id or 'an environment with no id'}, "
            "but read needs an agent trained on Reading-v0 or TextReading-v0"
        )
    kwargs = dict(agent.env_kwargs)
    if kind is TextReadingEnv:
        if own_sentences:
            kwargs["corpus"] = None  # the training corpus need not exist any more
        if kwargs.get("corpus") is None or kwargs.get("split") == "train":
            kwargs["split"] = "test"
    return gymnasium.make(env_id, **{**kwargs, "max_episode_steps": -1})


def _draw_sentences(env: gymnasium.Env, seed: int) -> list[Sentence]:
    sentences = []
    for index in range(DRAWN_SENTENCES):
        env.reset(seed=seed + index)
        sentences.append(env.get_wrapper_attr("scene")().sentence)
    return sentences


def _with_time_for(env: gymnasium.Env, sentences: list[Sentence]) -> gymnasium.Env:
    """Reading-v0's own limit of 200 ticks would cut off a long sentence."""
    from gymnasium.wrappers import TimeLimit

    return TimeLimit(env, max(200, 20 * max(len(sentence.text) for sentence in sentences)))


def _report(trials: list[Trial], words: list[WordMeasures]) -> None:
    import math

    from rich.console import Console
    from rich.table import Table

    from neat_rl_envs.analysis import by_frequency_class, by_length, summarize
    from neat_rl_envs.human_data import FREQUENCY_CLASSES, SCHILLING_CREDIT, SCHILLING_MEANS

    identified = sum(sum(trial.scenes[-1].identified) for trial in trials)
    minutes = sum(trial.duration for trial in trials) / 60_000
    regressions = sum(trial.has_regression for trial in trials) / len(trials)
    click.echo(
        f"Trials: {len(trials)}; words a minute: {identified / minutes:.0f}; "
        f"trials with a regression: {regressions:.0%}"
    )
    if unfinished := sum(not trial.finished for trial in trials):
        click.echo(f"In {unfinished} of them time ran out: the agent needs more training, or text like this")
    if not words:
        click.echo("No word was measured: first and last words are left out")
        return

    classes = summarize(words, by_frequency_class)
    formats = {"first_fixation": ".0f", "gaze": ".0f", "skipped": ".2f", "refixated": ".2f"}
    table = Table(box=None, caption=f"In brackets, people: {SCHILLING_CREDIT}" if classes else None)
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
            + (f" ({SCHILLING_MEANS[measure][group]:{spec}})" if classes else "")
            for measure, spec in formats.items()
        ]
        table.add_row(FREQUENCY_CLASSES[group] if classes else str(group), f"{means['n']:.0f}", *cells)
    Console().print(table)
