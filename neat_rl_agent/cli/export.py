"""`neat-rl export`."""

import copy
import statistics
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli.options import env_kwargs_option, wrapper_option
from neat_rl_agent.cli.saved_env import allow_paths_option, env_maker, episode_cap, fitted
from neat_rl_agent.cli.terminal import printable

if TYPE_CHECKING:
    import gymnasium

    from neat_rl_agent.agent import NEATAgent
    from neat_rl_agent.export.program import Program

_File = click.Path(path_type=Path)
_EPISODES = 20
_NEGLIGIBLE_LOSS = 0.02


@click.command()
@click.argument("model_path", metavar="MODEL", type=_File)
@click.argument("files", metavar="FILE...", type=_File, nargs=-1)
@click.option(
    "-o", "--output", "--out", "more", type=_File, multiple=True, help="Another way to name a FILE."
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
@click.option(
    "--precision",
    type=click.Choice(["float64", "float32", "int16"], case_sensitive=False),
    help="The numbers of a C file.  [default: float64]",
)
@click.option(
    "--eval-episodes",
    type=click.IntRange(0),
    help=f"For the return of a C file.  [default: {_EPISODES} with --precision or --env, else 0]",
)
@click.option("--env", "env_id", metavar="ENV", help="An id or module:Id.  [default: the model's own]")
@env_kwargs_option
@wrapper_option
@allow_paths_option
def export(
    model_path: Path,
    files: tuple[Path, ...],
    more: tuple[Path, ...],
    force: bool,
    precision: str | None,
    eval_episodes: int | None,
    env_id: str | None,
    env_kwargs: dict[str, Any],
    wrappers: tuple[str, ...],
) -> None:
    """Write a model's champion as Python, C99, ONNX or JSON.

    Each FILE's suffix gives its format: .py, .c, .onnx or .json. It runs without this package, takes
    the environment's observations and returns its actions. For C, the command says what it costs on a chip.

    With --precision it plays the same episodes with the champion and with a simulation of the C, and warns if
    the loss is over 2% and beyond the episodes' noise. The simulation is exact for int16.

    \b
        neat-rl export Pendulum-v1.zip policy.py policy.c
        neat-rl export Pendulum-v1.zip policy.c --precision int16
    """
    paths = [path.expanduser() for path in (*files, *more)]
    if not paths:
        raise click.UsageError(
            "Name a file to write, such as policy.py, policy.c, policy.onnx or policy.json."
        )
    for path in paths:
        if path.is_file() and not force:
            raise FileExistsError(f"{path} exists. Use --force to replace it.")
    from gymnasium.error import Error as GymnasiumError

    from neat_rl_agent.agent import NEATAgent
    from neat_rl_agent.export import c_program, checked_format

    formats = [checked_format(path, precision) for path in paths]
    model = NEATAgent.load(model_path)
    for path in paths:
        model.export(path, precision)
        click.echo(f"Wrote {path} ({path.stat().st_size:,} bytes)")
    if ".c" not in formats:
        return
    program = c_program(model, precision)
    _echo_costs(program)
    if not (_EPISODES * bool(precision or env_id) if eval_episodes is None else eval_episodes):
        return
    try:
        env = fitted(env_maker(model, model_path, env_id, env_kwargs, wrappers)(), model)
    except (ValueError, OSError, ImportError, GymnasiumError) as error:
        if env_id:
            raise
        click.echo(f"Return: not measured. {printable(' '.join(str(error).split()))}")
        return
    with env:
        _echo_returns(model, program, env, eval_episodes or _EPISODES)


def _echo_costs(program: "Program") -> None:
    from neat_rl_agent.export.program import n_bytes

    code = "up to 6 kB of code" if program.numbers.precision == "float64" else "under 1 kB of code"
    state = f"{n_bytes(program.state):,} bytes of state" if program.state else "no state"
    click.echo(f"Flash:  {n_bytes(program.tables):,} bytes of constants, and typically {code}")
    click.echo(f"RAM:    {n_bytes(program.stack):,} bytes of arrays on the stack, and {state}")
    click.echo(f"Step:   {program.n_multiplications:,} multiplications, and {program.n_tanh:,} tanh")


def _echo_returns(model: "NEATAgent", program: "Program", env: "gymnasium.Env", episodes: int) -> None:
    from neat_rl_agent.episodes import Request
    from neat_rl_agent.export.simulation import Simulation
    from neat_rl_agent.rollout.rollout import roll_out

    network, cap = model.champion.network, episode_cap(env, model)
    interface = copy.copy(model.policy.interface)  # Both take a stochastic policy's likeliest actions.
    interface.shape = replace(interface.shape, stochastic=False)
    simulation, precision = Simulation(program), program.numbers.precision
    exact = [roll_out(env, Request(network, seed), interface, cap).total for seed in range(episodes)]
    rounded = [simulation.episode_return(env, seed, cap) for seed in range(episodes)]
    champion, losses = statistics.fmean(exact), [a - b for a, b in zip(exact, rounded, strict=True)]
    loss, error = statistics.fmean(losses), statistics.stdev(losses) / episodes**0.5 if episodes > 1 else 0
    click.echo(
        f"Return: {statistics.fmean(rounded):.2f} in {precision}, and {champion:.2f} for the champion, "
        f"on the same {episodes:,} episodes"
    )
    # A walker's episodes drift apart from the least rounding, for better or worse.
    if loss > max(2 * error, _NEGLIGIBLE_LOSS * abs(champion)):
        advice = (
            " Use float32." if precision == "int16" else " Use float64." if precision == "float32" else ""
        )
        click.echo(f"Warning: {precision} loses {loss:.2f} +/- {error:.2f} of return.{advice}", err=True)
