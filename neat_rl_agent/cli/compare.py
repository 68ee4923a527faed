"""`neat-rl compare`."""

from pathlib import Path
from typing import Any

import click

from neat_rl_agent.cli.options import env_kwargs_option, named_wrappers, parse_assignments, wrapper_option
from neat_rl_agent.local_modules import allow_module_of


def _settings_by_algorithm(context: object, option: object, texts: tuple[str, ...]) -> dict[str, Any]:
    settings: dict[str, dict[str, Any]] = {}
    for text in texts:
        name, dot, assignment = text.partition(".")
        if not dot or "=" in name:
            raise click.BadParameter(f"expected ALGO.KEY=VALUE, such as ppo.n_steps=256, not {text!r}")
        settings.setdefault(name.strip().lower(), {}).update(parse_assignments(assignment))
    return settings


def _threshold_by_env(context: object, option: object, texts: tuple[str, ...]) -> dict[str, float]:
    """The key "" stands for every environment."""
    pairs = (text.rpartition("=") for text in texts)
    return {env.strip(): click.FLOAT(value) for env, _, value in pairs}


@click.command()
@click.argument("envs", metavar="ENV...", nargs=-1, required=True)
@click.option(
    "--algos",
    default="neat,ppo,dqn",
    show_default=True,
    help="Separated by commas: neat, ppo, dqn, a2c, sac, ars, neat-recurrent, recurrent-ppo, and the "
    "ablations neat-paper, neat-no-learning, neat-individual, neat-no-cma, neat-no-neat.",
)
@click.option("--seeds", type=click.IntRange(1), default=5, show_default=True, help="Runs of each.")
@click.option("--timesteps", type=float, metavar="N", default=100_000, show_default=True, help="Steps a run.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="comparison",
    show_default=True,
    help="The folder for the report and data. Runs already finished there are not done again.",
)
@env_kwargs_option
@wrapper_option
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="ALGO.KEY=VALUE",
    callback=_settings_by_algorithm,
    help="A setting of your own, such as ppo.n_steps=256. Repeatable.",
)
@click.option("--tuned/--no-tuned", default=True, help="Start from RL Zoo's settings if it has some.")
@click.option(
    "--threshold",
    "thresholds",
    multiple=True,
    metavar="[ENV=]RETURN",
    callback=_threshold_by_env,
    help="The return that counts as solved; by default the environment's own. Repeatable.",
)
@click.option("--stop-at-threshold", is_flag=True, help="End each run once it has solved the task.")
@click.option("--max-seconds", type=float, help="End each run after this much training time.")
@click.option(
    "--eval-episodes", type=click.IntRange(1), default=100, show_default=True, help="Episodes a score."
)
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True, help="Runs at once.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
def compare(
    envs: tuple[str, ...],
    algos: str,
    out: Path,
    settings: dict[str, dict[str, Any]],
    tuned: bool,
    thresholds: dict[str, float],
    quiet: bool,
    **options: Any,
) -> None:
    """Compare the agent with PPO, DQN and others.

    Each algorithm gets the same steps, one thread and the same held-out episodes on each ENV, a
    Gymnasium id or module:Id. Prints a table, and writes an HTML report, CSV and JSON.

    Run the same command again to resume. If a run fails, the rest go on, its traceback is kept under runs/,
    and the command exits with status 1.
    """
    names = algos.lower().replace(",", " ").split()
    if strays := settings.keys() - names:
        raise click.BadParameter(f"{min(strays)} is not among --algos ({algos})", param_hint="--set")
    if "" in thresholds:
        thresholds = dict.fromkeys(envs, thresholds.pop("")) | thresholds

    options["wrappers"] = named_wrappers(options["wrappers"])
    allow_module_of(*envs, *options["wrappers"])
    from neat_rl_agent import compare as api

    algorithms = [api.Algorithm(name, settings.get(name, {}), tuned=tuned) for name in names]
    try:
        result = api.compare(envs, algorithms, out=out, threshold=thresholds, progress=not quiet, **options)
    except KeyboardInterrupt:
        click.echo(f"\nInterrupted. Finished runs are kept in {out}; the same command resumes.", err=True)
        raise SystemExit(130) from None
    click.echo(f"{result}\n\nReport: {out / 'report.html'}")
    statuses = [run.status for run in result.runs]
    if failures := statuses.count("failed"):
        raise click.ClickException(
            f"{failures} of the runs failed; see the .log files in {out / 'runs'}. "
            "The same command tries them again."
        )
    if "finished" not in statuses:
        raise click.ClickException("Every algorithm was skipped.")
