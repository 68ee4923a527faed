"""neat-rl experiment: the standard experiments of reading research."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli import readers as shared
from neat_rl_agent.cli.readers import EXISTING_FILE, say

if TYPE_CHECKING:
    from collections.abc import Callable

    import gymnasium
    from matplotlib.figure import Figure

    from neat_rl_envs import Sentence
    from neat_rl_envs.analysis import Trial
    from neat_rl_envs.experiments import Experiment
    from neat_rl_envs.reading.baselines import Policy

OUTPUTS = ("results.csv", "results.png", "words.csv", "fixations.csv")
BY_WORD = "by_word.csv"
POWER = ("power.csv", "power.png")


_options = shared.together(
    click.option(
        "-m",
        "--model",
        "models",
        multiple=True,
        type=click.Path(path_type=Path),
        help="A trained or fitted reader. Repeat it, and the readers take them in turn.  [default: built in]",
    ),
    shared.out_option("experiment"),
    shared.file_options,
    shared.reader_options,
)
_readers_option = click.option(
    "--readers",
    type=click.IntRange(min=1),
    help="Simulated readers.  [default: 100; fewer where reading is slow]",
)
_design_option = click.option(
    "--design",
    type=click.Choice(["paired", "latin"], case_sensitive=False),
    default="paired",
    show_default=True,
    help="Each reader reads every version of an item, with the same luck; or one, as in a real study.",
)


@click.group()
def experiment() -> None:
    """Run a reading experiment on simulated readers, or compare them with people."""


@experiment.command()
@click.argument("file", type=EXISTING_FILE)
@_design_option
@_readers_option
@_options
def items(file: Path, design: str, **options: Any) -> None:
    """Measure a target word in each condition.

    FILE has the columns item, condition, sentence and target, or a row for each word.
    """
    from neat_rl_envs.experiments import item_experiment

    _run(partial(item_experiment, design=design), file, **options)


@experiment.command()
@click.argument("file", type=EXISTING_FILE, required=False)
@_design_option
@_readers_option
@_options
def boundary(file: Path | None, design: str, **options: Any) -> None:
    """Measure the preview benefit: mask the target until the eye gets there.

    FILE holds the sentences; by default they are the built-in test sentences.
    """
    from neat_rl_envs.experiments import boundary_experiment

    _run(partial(boundary_experiment, design=design), file, **options)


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
@_readers_option
@_options
def window(file: Path | None, windows: list[int], **options: Any) -> None:
    """Measure the reading rate against the size of a moving window.

    FILE holds the sentences; by default they are the built-in test sentences.
    """
    from neat_rl_envs.experiments import window_experiment

    _run(partial(window_experiment, windows=windows), file, **options)


@experiment.command()
@click.argument("file", type=EXISTING_FILE)
@click.option(
    "--readers", default="12,24,48,96", show_default=True, callback=_sizes, help="Numbers of readers."
)
@click.option(
    "--items", "item_counts", default="12,24,48", show_default=True, callback=_sizes, help="Numbers of items."
)
@click.option("--measure", default="gaze", show_default=True, help="The measure to test.")
@click.option("--region", type=click.Choice(["target", "next word"]), default="target", show_default=True)
@click.option(
    "--studies", type=click.IntRange(min=1), default=500, show_default=True, help="For each figure."
)
@_options
def power(file: Path, seed: int, out: Path, **options: Any) -> None:
    """Say how often a study of so many readers and items would find each effect.

    FILE is as for `items`. The studies are Latin squares.
    """
    shared.refuse_to_overwrite([file], out, POWER)

    from neat_rl_agent.reading_plots import plot_power
    from neat_rl_envs._files import save_figure
    from neat_rl_envs.analysis import write_csv
    from neat_rl_envs.experiments import power_analysis

    design = {name: options[name] for name in ("readers", "item_counts", "measure", "region", "studies")}
    result = power_analysis(*_prepare(file, out, options), seed=seed, **design)
    say(f"\n{result}")
    table, picture = (out / name for name in POWER)
    write_csv(result.rows(), table)
    save_figure(plot_power(result), picture)
    say(f"Saved {', '.join(POWER)} in {out}")


@experiment.command()
@click.argument("file", type=EXISTING_FILE)
@shared.people_options
@_readers_option
@_options
def human(
    file: Path, fixation_range: tuple[float, float], readers: int | None, seed: int, out: Path, **options: Any
) -> None:
    """Put simulated readers beside your own eye-tracking data.

    FILE has a row for each word, with measures such as gaze and skipped, or a row for each fixation.
    """
    shared.refuse_to_overwrite([file, options["corpus"]], out, [*OUTPUTS, BY_WORD])

    from neat_rl_agent.reading_plots import plot_comparison
    from neat_rl_envs.analysis import write_csv
    from neat_rl_envs.experiments import compare_with_people

    policies, env = _open_readers(options, own_sentences=True)
    data = shared.read_people(file, env, options)
    out.mkdir(parents=True, exist_ok=True)
    env = shared.with_time_for(env, data.sentences, options["time_limit_ms"])
    result = compare_with_people(
        policies, env, data, readers=readers, seed=seed, fixation_range=fixation_range
    )
    say(f"\n{result}")
    write_csv(result.word_rows(), out / BY_WORD)
    _save(out, result.rows(), plot_comparison(result), result.trials, BY_WORD)


def _run(
    run: Callable[..., Experiment],
    file: Path | None,
    readers: int | None,
    seed: int,
    out: Path,
    **options: Any,
) -> None:
    shared.refuse_to_overwrite([file], out, OUTPUTS)

    from neat_rl_agent.reading_plots import plot_experiment

    result = run(*_prepare(file, out, options), readers=readers, seed=seed)
    say(f"\n{result}")
    _save(out, result.rows(), plot_experiment(result), result.trials)


def _prepare(
    file: Path | None, out: Path, options: dict[str, Any]
) -> tuple[list[Policy], gymnasium.Env, list[Sentence]]:
    policies, env = _open_readers(options, own_sentences=file is not None)
    sentences = (
        shared.read_sentences(file, env, options) if file else getattr(env.unwrapped, "sentences", None)
    )
    if sentences is None:
        raise ValueError("only the TextReading environments can mask letters")
    sentences = shared.with_language_model(sentences, env, options["lm"])
    out.mkdir(parents=True, exist_ok=True)
    return policies, shared.with_time_for(env, sentences, options["time_limit_ms"]), sentences


def _open_readers(options: dict[str, Any], own_sentences: bool) -> tuple[list[Policy], gymnasium.Env]:
    algo, env_id, env_kwargs = options["algo"], options["env_id"], options["env_kwargs"]
    opened = [
        shared.open_reader(path, algo, env_id, env_kwargs, own_sentences, options["line_width"])
        for path in options["models"] or [None]
    ]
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
