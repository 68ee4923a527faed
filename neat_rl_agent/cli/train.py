"""`neat-rl train`."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import click

from neat_rl_agent.cli.options import Count, assignments_option, env_kwargs_option, wrapper_option
from neat_rl_agent.cli.saved_env import allow_paths_option
from neat_rl_agent.cli.terminal import printable, quoted

_File = click.Path(path_type=Path)


@click.command()
@click.argument("env_id", metavar="[ENV]", required=False)
@click.option("--steps", "--timesteps", type=Count(), help="[default: 100000]")
@click.option("--data", metavar="LOG", help="Learn from this .npz or CSV file, or local Minari dataset.")
@click.option("--updates", type=Count(), help="On the log.  [default: by its size]")
@click.option("--seed", type=click.IntRange(0), help="Makes the run repeatable.")
@click.option("-o", "--output", "--out", type=_File, help="Where to save the model.  [default: ENV.zip]")
@click.option("--force", is_flag=True, help="Replace the file that --output names.")
@click.option("--resume", type=_File, metavar="MODEL", help="Carry on from a saved model.")
@click.option(
    "--preset",
    type=click.Choice(["default", "thorough", "paper"]),
    help="thorough: more computing on each step. paper: the loop and values of the paper.",
)
@click.option("--learning", type=click.Choice(["shared", "individual", "none"]), help="[default: shared]")
@click.option("--recurrent", is_flag=True, default=None, help="Give the policy memory.")
@click.option("--workers", "n_workers", type=int, metavar="N", help="Play in N workers; -1: one a core.")
@click.option("--backend", type=click.Choice(["process", "ray"]), help="Of the workers.  [default: process]")
@click.option("--ray-address", metavar="HOST:PORT", help="A Ray cluster, or `auto` for one running here.")
@assignments_option("--set", "settings", help="Any other setting, such as population_size=60. Repeatable.")
@env_kwargs_option
@wrapper_option
@allow_paths_option
@click.option(
    "--checkpoint-seconds",
    type=click.FloatRange(0),
    default=30,
    show_default=True,
    help="Time between saves.",
)
@click.option(
    "--eval-episodes", type=click.IntRange(0), default=20, show_default=True, help="For the final score."
)
@click.option("--tensorboard-log", type=_File, help="A folder for TensorBoard's logs.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
def train(
    env_id: str | None,
    steps: float | None,
    data: str | None,
    updates: float | None,
    output: Path | None,
    force: bool,
    resume: Path | None,
    settings: dict[str, Any],
    env_kwargs: dict[str, Any],
    wrappers: tuple[str, ...],
    checkpoint_seconds: float,
    eval_episodes: int,
    quiet: bool,
    **keywords: Any,
) -> None:
    """Train an agent on ENV, score it on fresh episodes and save it.

    ENV is a Gymnasium id, or module:Id for one that a module in this folder registers. The model is
    saved as training goes, and on Ctrl-C. --resume finishes an interrupted run, or with --steps
    trains for that many more.

    With --data it learns from a log. ENV is then optional: it gives the spaces and the score, and is
    trained in afterwards only with --steps.

    The replay is saved beside the model, as .replay, and serves only for resuming. Both are also saved on
    SIGTERM or SIGHUP, and when the environment fails. If the last save fails, the model goes to the folder
    for temporary files. To resume on a module:Id, name it again. Learning from a log saves nothing until it
    ends.

    \b
        neat-rl train Pendulum-v1
        neat-rl train LunarLander-v3 --steps 300000 --seed 0 -o lander
        neat-rl train --resume lander
        neat-rl train --data flights.csv
    """
    plays = data is None or steps is not None
    needs_env = bool(plays or env_id or env_kwargs or wrappers)
    if needs_env and env_id is None and resume is None:
        raise click.UsageError(
            "Name an environment, such as CartPole-v1, a model to --resume, or a log as --data."
            if data is None
            else "--steps, --env-kwargs and --wrapper need an environment. For the log, there is --updates."
        )
    if updates is not None and data is None:
        raise click.UsageError("--updates needs a log as --data. For an environment, there is --steps.")
    for flag, count in (("--steps", steps), ("--updates", updates)):
        if count is not None and math.isnan(count):
            raise click.BadParameter("not a number", param_hint=flag)
    from neat_rl_agent.cli import _run

    settings |= {name: value for name, value in keywords.items() if value is not None}
    try:
        if not needs_env:
            model = _run.model_without_env(resume, settings)
        elif resume is None:
            assert env_id is not None
            model = _run.new_model(env_id, env_kwargs, wrappers, settings)
        else:
            model = _run.resumed_model(resume, env_id, env_kwargs, wrappers, settings)
    except TypeError as error:  # A setting that is unknown or of the wrong type.
        raise click.ClickException(printable(error)) from error
    path = _destination(model.env_id or Path(data or "").stem or "model", output, resume, force)
    if data is not None:
        _run.learn_log_and_save(model, data, updates, path, quiet)
    step_seconds = (
        _run.train_and_save(model, env_id, steps, path, checkpoint_seconds, quiet) if plays else math.inf
    )
    model.close()
    if score := _run.score(model, eval_episodes) if eval_episodes and needs_env else None:
        click.echo(f"Score:   {score.text}")
    click.echo(f"Network: {model.champion.n_connections} connections, {model.champion.n_hidden} hidden nodes")
    click.echo(f"Saved:   {path}")
    could_spend_more = (model.settings.preset, model.settings.learning) == ("default", "shared")
    if score and could_spend_more and 2 * score.step_seconds > step_seconds:
        click.echo(
            "The environment took most of the time. --preset thorough learns more from each step.", err=True
        )


def _destination(name: str, output: Path | None, resume: Path | None, force: bool) -> Path:
    """Never the file of another run, unless forced."""
    from neat_rl_agent.storage.archive import path_to_read, path_to_write

    resumed = path_to_read(resume) if resume else None
    if output is not None:
        path = path_to_write(output)
        if path.is_file() and not force and not (resumed and path.samefile(resumed)):
            raise FileExistsError(
                f"{path} exists. Use --resume {quoted(path)} to train it on, or --force to replace it."
            )
        return path
    if resumed:
        return resumed
    stem = re.sub(r"[^\w-]", "_", name.rpartition(":")[2])
    paths = (Path(f"{stem}_{number}.zip" if number > 1 else f"{stem}.zip") for number in itertools.count(1))
    return next(path for path in paths if force or not path.exists())
