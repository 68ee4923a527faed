"""`neat-rl train`."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import click

from neat_rl_agent.cli.options import assignments_option, env_kwargs_option, wrapper_option
from neat_rl_agent.cli.saved_env import allow_paths_option
from neat_rl_agent.cli.terminal import printable, quoted

_File = click.Path(path_type=Path)


@click.command()
@click.argument("env_id", metavar="[ENV]", required=False)
@click.option("--steps", "--timesteps", type=click.FloatRange(1, 1e15), metavar="N", help="[default: 100000]")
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

    \b
        neat-rl train Pendulum-v1
        neat-rl train LunarLander-v3 --steps 300000 --seed 0 -o lander
        neat-rl train --resume lander
    """
    if env_id is None and resume is None:
        raise click.UsageError("Name an environment, such as CartPole-v1, or a model to --resume.")
    if steps is not None and math.isnan(steps):
        raise click.BadParameter("not a number", param_hint="--steps")
    from neat_rl_agent.cli import _run

    settings |= {name: value for name, value in keywords.items() if value is not None}
    try:
        if resume is None:
            assert env_id is not None
            model = _run.new_model(env_id, env_kwargs, wrappers, settings)
        else:
            model = _run.resumed_model(resume, env_id, env_kwargs, wrappers, settings)
    except TypeError as error:  # A setting that is unknown or of the wrong type.
        raise click.ClickException(printable(error)) from error
    path = _destination(model.env_id or "model", output, resume, force)
    step_seconds = _run.train_and_save(model, env_id, steps, path, checkpoint_seconds, quiet)
    model.close()
    if score := _run.score(model, eval_episodes) if eval_episodes else None:
        click.echo(f"Score:   {score.text}")
    click.echo(f"Network: {model.champion.n_connections} connections, {model.champion.n_hidden} hidden nodes")
    click.echo(f"Saved:   {path}")
    could_spend_more = (model.settings.preset, model.settings.learning) == ("default", "shared")
    if score and could_spend_more and 2 * score.step_seconds > step_seconds:
        click.echo(
            "The environment took most of the time. --preset thorough learns more from each step.", err=True
        )


def _destination(env_id: str, output: Path | None, resume: Path | None, force: bool) -> Path:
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
    stem = re.sub(r"[^\w-]", "_", env_id.rpartition(":")[2])
    paths = (Path(f"{stem}_{number}.zip" if number > 1 else f"{stem}.zip") for number in itertools.count(1))
    return next(path for path in paths if force or not path.exists())
