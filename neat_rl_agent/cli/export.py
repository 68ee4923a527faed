"""`neat-rl export`."""

from pathlib import Path

import click

_File = click.Path(path_type=Path)


@click.command()
@click.argument("model_path", metavar="MODEL", type=_File)
@click.argument("files", metavar="FILE...", type=_File, nargs=-1)
@click.option(
    "-o", "--output", "--out", "more", type=_File, multiple=True, help="Another way to name a FILE."
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
def export(model_path: Path, files: tuple[Path, ...], more: tuple[Path, ...], force: bool) -> None:
    """Write a model's champion as Python, C99, ONNX or JSON.

    Each FILE's suffix gives its format: .py, .c, .onnx or .json. It runs without this package, takes
    the environment's observations and returns its actions.

    \b
        neat-rl export Pendulum-v1.zip policy.py policy.c
    """
    paths = [path.expanduser() for path in (*files, *more)]
    if not paths:
        raise click.UsageError(
            "Name a file to write, such as policy.py, policy.c, policy.onnx or policy.json."
        )
    for path in paths:
        if path.is_file() and not force:
            raise FileExistsError(f"{path} exists. Use --force to replace it.")
    from neat_rl_agent.agent import NEATAgent

    model = NEATAgent.load(model_path)
    for path in paths:
        model.export(path)
        click.echo(f"Wrote {path} ({path.stat().st_size:,} bytes)")
