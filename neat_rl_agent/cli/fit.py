"""neat-rl fit: a reader that is fitted to your people."""

from pathlib import Path
from typing import Any

import click

from neat_rl_agent.cli import readers
from neat_rl_agent.cli.options import env_kwargs_option


@click.command()
@click.argument("file", type=readers.EXISTING_FILE)
@click.option(
    "-o",
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="reader.json",
    show_default=True,
    help="Where to save the reader.",
)
@click.option("--force", is_flag=True, help="Replace the file that --out names.")
@click.option(
    "--constants", metavar="NAME,...", help="Those to fit.  [default: a few that the data can tell]"
)
@click.option(
    "-m", "--model", type=click.Path(path_type=Path), help="The reader to start from.  [default: built in]"
)
@click.option("--generations", type=click.IntRange(min=2), default=80, show_default=True, help="Of CMA-ES.")
@click.option(
    "--steps",
    type=click.IntRange(min=0),
    default=300_000,
    show_default=True,
    help="For retraining; 0 keeps the reader.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
@env_kwargs_option
@readers.line_width_option
@readers.people_options
@readers.file_options
def fit(
    file: Path,
    out: Path,
    force: bool,
    constants: str | None,
    model: Path | None,
    generations: int,
    steps: int,
    seed: int,
    quiet: bool,
    env_kwargs: dict[str, Any],
    line_width: int | None,
    fixation_range: tuple[float, float],
    **options: Any,
) -> None:
    """Fit TextReading-v2 to your own eye-tracking data, and save a reader for `read` and `experiment`.

    FILE is as for `experiment human`. A third of its texts is held out, to score the reader on. If the fit
    is interrupted, the same command goes on from where it was.

    By default it fits base_ms, frequency_ms and letter_ms, and whichever of these the data can tell:
    labile_ms (from any duration), reread_probability (total time, go-past time or regressions), surprisal_ms
    (a surprisal, a cloze or --lm) and preferred_saccade (landing positions). --env-kwargs gives values to
    start from or to hold. Raise --generations if you fit many constants.
    """
    if out.suffix.lower() != ".json":
        raise click.UsageError(f"a fitted reader is a .json file, but --out is {out}")
    if out.exists() and not force:
        raise click.UsageError(f"{out} exists; add --force to replace it, or choose another --out")

    from tqdm import tqdm

    from neat_rl_agent.reading import fit_reader
    from neat_rl_envs import TrainedReader

    reader, env = readers.open_reader(model, "neat", readers.DEFAULT_ENV, env_kwargs, True, line_width)
    if not isinstance(reader, TrainedReader):
        raise ValueError(f"{model} has memory, and only a feed-forward reader can be fitted")
    data = readers.read_people(file, env, options)
    settings = {
        name: value
        for name, value in (env.spec.kwargs if env.spec else {}).items()
        if name not in ("corpus", "split")
    }
    if options["language"]:
        settings["language"] = options["language"]
    checkpoint = out.with_name(f"{out.name}.unfinished")
    with tqdm(total=generations, unit="generation", disable=quiet, leave=False, mininterval=1) as bar:

        def report(done: int, doing: str) -> None:
            bar.set_description(doing, refresh=doing != "Fitting")
            bar.update(done - bar.n)

        try:
            result = fit_reader(
                data,
                constants.replace(",", " ").replace("-", "_").split() if constants else None,
                reader=reader,
                env_kwargs=settings,
                generations=generations,
                training_steps=steps,
                fixation_range=fixation_range,
                seed=seed,
                checkpoint=checkpoint,
                report=report,
            )
        except KeyboardInterrupt:
            raise click.ClickException("interrupted; the same command goes on from here") from None
    result.save(out)
    checkpoint.unlink(missing_ok=True)
    readers.say(f"\n{result}\n\nSaved {out}, which `read` and `experiment -m` take")
