"""`neat-rl shrink`."""

import math
from pathlib import Path
from typing import Any

import click

from neat_rl_agent.cli.options import Count, env_kwargs_option, wrapper_option
from neat_rl_agent.cli.saved_env import allow_paths_option

_File = click.Path(path_type=Path)


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("not a finite number")
    return value


@click.command()
@click.argument("model_path", metavar="MODEL", type=_File)
@click.option("--steps", "--timesteps", type=Count(), default=100_000, show_default=True)
@click.option("--min-return", type=float, callback=_finite, help="The mean return to keep.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 1),
    default=0.05,
    show_default=True,
    callback=_finite,
    help="Without --min-return: the share of the present return that may be lost.",
)
@click.option(
    "--select",
    type=click.IntRange(1),
    metavar="N",
    help="Play nothing, and make champion the largest network of the front within N connections.",
)
@click.option("-o", "--output", "--out", type=_File, help="Where to save the model.  [default: MODEL]")
@click.option("--force", is_flag=True, help="Replace the file that --output names.")
@click.option("--seed", type=click.IntRange(0), help="[default: carry on with the model's generator]")
@click.option("--workers", "n_workers", type=int, metavar="N", help="Play in N workers; -1: one a core.")
@click.option("--env", "env_id", metavar="ENV", help="[default: the one that the model was trained on]")
@env_kwargs_option
@wrapper_option
@allow_paths_option
@click.option(
    "--eval-episodes", type=click.IntRange(0), default=20, show_default=True, help="For the final score."
)
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
def shrink(
    model_path: Path,
    steps: float,
    select: int | None,
    output: Path | None,
    force: bool,
    seed: int | None,
    n_workers: int | None,
    env_id: str | None,
    env_kwargs: dict[str, Any],
    wrappers: tuple[str, ...],
    eval_episodes: int,
    quiet: bool,
    **goal: Any,
) -> None:
    """Find the smallest network that does what MODEL does, and make it the champion.

    The model keeps the best network of each size, and its former champion, so nothing is lost. It is
    saved as shrinking goes, and on Ctrl-C.

    \b
        neat-rl shrink Acrobot-v1.zip
        neat-rl shrink lander --min-return 200 --steps 300000 -o tiny
        neat-rl shrink tiny --select 60
    """
    from neat_rl_agent.agent import NEATAgent
    from neat_rl_agent.cli import _run
    from neat_rl_agent.cli._describe import echo_front
    from neat_rl_agent.storage.archive import path_to_read, path_to_write

    source = path_to_read(model_path)
    path = path_to_write(output) if output else source
    if source.is_file() and path.is_file() and not force and not path.samefile(source):
        raise FileExistsError(f"{path} exists. Use --force to replace it.")
    if select is None:
        given = {
            name: value for name, value in (("seed", seed), ("n_workers", n_workers)) if value is not None
        }
        model = _run.resumed_model(model_path, env_id, env_kwargs, wrappers, given)
        before = model.champion.n_connections
        _run.shrink_and_save(model, steps, goal, path, quiet)
        model.close()
    else:
        model = NEATAgent.load(model_path)
        before = model.champion.n_connections
        model.select(select).save(path)
    champion = model.champion
    echo_front(model.front, champion.n_connections)
    click.echo()
    if select is None and eval_episodes:
        click.echo(f"Score:   {_run.score(model, eval_episodes).text}")
    click.echo(
        f"Network: {champion.n_connections} connections (from {before}), {champion.n_hidden} hidden nodes"
    )
    click.echo(f"Saved:   {path}")
