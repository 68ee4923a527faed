"""neat-rl experiment: the standard experiments of reading research."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli import readers as shared
from neat_rl_agent.cli.readers import EXISTING_FILE, say

if TYPE_CHECKING:
    from collections.abc import Callable

    import gymnasium
    from matplotlib.figure import Figure

    from neat_rl_envs.analysis import Trial
    from neat_rl_envs.experiments import Experiment
    from neat_rl_envs.reading.baselines import Policy

OUTPUTS = ("results.csv", "results.png", "words.csv", "fixations.csv")
BY_WORD = "by_word.csv"


def _options(readers: int) -> Callable[[Any], Any]:
    return shared.together(
        click.option(
            "-m",
            "--model",
            "models",
            multiple=True,
            type=click.Path(path_type=Path),
            help="A trained reader. Repeat it, and the readers take the models in turn.  [default: built in]",
        ),
        click.option(
            "--readers",
            type=click.IntRange(min=1),
            default=readers,
            show_default=True,
            help="Simulated readers.",
        ),
        shared.out_option("experiment"),
        shared.file_options,
        shared.reader_options,
    )


@click.group()
def experiment() -> None:
    """Run a reading experiment on simulated readers, or compare them with people."""


@experiment.command()
@click.argument("file", type=EXISTING_FILE)
@_options(readers=20)
def items(file: Path, **options: Any) -> None:
    """Measure a target word in each condition.

    FILE has the columns item, condition, sentence and target, or a row for each word.
    """
    from neat_rl_envs.experiments import item_experiment

    _run(item_experiment, file, **options)


@experiment.command()
@click.argument("file", type=EXISTING_FILE, required=False)
@_options(readers=20)
def boundary(file: Path | None, **options: Any) -> None:
    """Measure the preview benefit: mask the target until the eye gets there.

    FILE holds the sentences; by default they are the built-in test sentences.
    """
    from neat_rl_envs.experiments import boundary_experiment

    _run(boundary_experiment, file, **options)


def _sizes(context: click.Context, option: click.Parameter, text: str) -> list[int]:
    parts = text.replace(",", " ").split()
    if not parts or not all(part.isdecimal() for part in parts):
        raise click.BadParameter(f"expected whole numbers, as in 2,4,8, not {text!r}")
    return list(map(int, parts))


@experiment.command()
@click.argument("file", type=EXISTING_FILE, required=False)
@click.option(
    "--windows",
    default="1,2,4,6,8,12",
    show_default=True,
    callback=_sizes,
    help="Characters that can be seen on each side of the eye.",
)
@_options(readers=5)
def window(file: Path | None, windows: list[int], **options: Any) -> None:
    """Measure the reading rate against the size of a moving window.

    FILE holds the sentences; by default they are the built-in test sentences.
    """
    from functools import partial

    from neat_rl_envs.experiments import window_experiment

    _run(partial(window_experiment, windows=windows), file, **options)


@experiment.command()
@click.argument("file", type=EXISTING_FILE)
@click.option("--corpus", type=EXISTING_FILE, help="The sentences, if FILE does not hold them.")
@shared.columns_option("--corpus-column", "corpus_columns", help="As --column, for the corpus.")
@click.option("--corpus-sheet", help="As --sheet, for the corpus.")
@click.option(
    "--fixation-range",
    type=(float, float),
    default=(80, 800),
    show_default=True,
    metavar="MS MS",
    help="Leave out shorter and longer fixations.",
)
@_options(readers=40)
def human(
    file: Path,
    corpus: Path | None,
    corpus_columns: dict[str, str | None],
    corpus_sheet: str | None,
    fixation_range: tuple[float, float],
    readers: int,
    seed: int,
    time_limit_ms: float | None,
    out: Path,
    **options: Any,
) -> None:
    """Put simulated readers beside your own eye-tracking data.

    FILE has a row for each word, with measures such as gaze and skipped, or a row for each fixation.
    """
    shared.refuse_to_overwrite([file, corpus], out, [*OUTPUTS, BY_WORD])

    from neat_rl_agent.reading_plots import plot_comparison
    from neat_rl_envs import read_corpus
    from neat_rl_envs.analysis import write_csv
    from neat_rl_envs.experiments import compare_with_people, read_human_data

    policies, env = _open_readers(options, own_sentences=True)
    options["language"] = shared.language_for(env, options["language"])
    corpus_options: dict[str, Any] = options | {"columns": corpus_columns, "sheet": corpus_sheet}
    sentences = read_corpus(corpus, **corpus_options) if corpus else None
    data = read_human_data(file, sentences, **options)
    say(data)
    out.mkdir(parents=True, exist_ok=True)
    env = shared.with_time_for(env, data.sentences, time_limit_ms)
    result = compare_with_people(
        policies, env, data, readers=readers, seed=seed, fixation_range=fixation_range
    )
    say(f"\n{result}")
    write_csv(result.word_rows(), out / BY_WORD)
    _save(out, result.rows(), plot_comparison(result), result.trials, BY_WORD)


def _run(
    run: Callable[..., Experiment],
    file: Path | None,
    readers: int,
    seed: int,
    time_limit_ms: float | None,
    out: Path,
    **options: Any,
) -> None:
    shared.refuse_to_overwrite([file], out, OUTPUTS)

    from neat_rl_agent.reading_plots import plot_experiment

    policies, env = _open_readers(options, own_sentences=file is not None)
    sentences = (
        shared.read_sentences(file, env, options) if file else getattr(env.unwrapped, "sentences", None)
    )
    if sentences is None:
        raise ValueError("only the TextReading environments can mask letters")
    out.mkdir(parents=True, exist_ok=True)
    result = run(
        policies, shared.with_time_for(env, sentences, time_limit_ms), sentences, readers=readers, seed=seed
    )
    say(f"\n{result}")
    _save(out, result.rows(), plot_experiment(result), result.trials)


def _open_readers(options: dict[str, Any], own_sentences: bool) -> tuple[list[Policy], gymnasium.Env]:
    """Takes its options out, which leaves those of the file."""
    models, algo, env_id, env_kwargs = map(options.pop, ("models", "algo", "env_id", "env_kwargs"))
    opened = [shared.open_reader(path, algo, env_id, env_kwargs, own_sentences) for path in models or [None]]
    (_, env), *others = opened
    if any(other.spec != env.spec for _, other in others):
        raise ValueError("the models were trained in different environments; choose one with --env-kwargs")
    return [policy for policy, _ in opened], env


def _save(out: Path, rows: list[dict[str, object]], figure: Figure, trials: list[Trial], *also: str) -> None:
    from neat_rl_envs._files import save_figure
    from neat_rl_envs.analysis import fixation_table, word_measures, write_csv

    results, picture, words, fixations = (out / name for name in OUTPUTS)
    write_csv(rows, results)
    write_csv(word_measures(trials), words)
    write_csv(fixation_table(trials), fixations)
    save_figure(figure, picture)
    say(f"Saved {', '.join((*OUTPUTS, *also))} in {out}")
