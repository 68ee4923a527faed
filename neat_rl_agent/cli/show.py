"""`neat-rl show`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from neat_rl_agent.cli.terminal import printable

_PARTS = ("network", "front", "history", "filters")
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")


def _names(context: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


@click.command()
@click.argument("model_path", metavar="MODEL", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    "--out",
    type=click.Path(path_type=Path),
    help="A .png, .svg, .pdf or .jpg file.  [default: MODEL.png]",
)
@click.option("--only", type=click.Choice(_PARTS), help="Draw just this part.")
@click.option(
    "--inputs", "observation_names", metavar="A,B,...", callback=_names, help="Name the observations."
)
@click.option("--outputs", "action_names", metavar="A,B,...", callback=_names, help="Name the actions.")
@click.option(
    "--max-connections",
    type=click.IntRange(1, 1000),
    default=400,
    show_default=True,
    help="Draw only this many, the strongest.",
)
def show(model_path: Path, output: Path | None, only: str | None, **options: Any) -> None:
    """Draw a model's champion and the history of its run, and once it is shrunk, return against size.

    It also names the observations that the champion ignores, and prints a very small one as formulas.

    \b
        neat-rl show Pendulum-v1.zip --inputs cos,sin,speed --outputs torque
    """
    if output is not None and output.suffix.lower() not in _SUFFIXES:
        raise ValueError(
            f"Cannot tell a format from {output.name!r}. End the name in {', '.join(_SUFFIXES)}."
        )
    from neat_rl_agent.agent import NEATAgent
    from neat_rl_agent.cli._describe import echo_front, echo_policy
    from neat_rl_agent.drawing import plot_model
    from neat_rl_agent.drawing.history import part_name
    from neat_rl_agent.storage.archive import path_to_read
    from neat_rl_envs._files import save_figure

    model, saved = NEATAgent.load(model_path), path_to_read(model_path)
    output = (output or saved.with_name(f"{saved.name.removesuffix('.zip')}.png")).expanduser()
    parts: dict[str, Any] = {part: part == only for part in _PARTS} if only else {}
    figure = plot_model(model, **parts, **options)
    save_figure(figure, output)

    champion = model.champion
    click.echo(f"Network:   {champion.n_connections} connections, {champion.n_hidden} hidden nodes")
    for encoder in champion.network.trimmed().encoders:
        counts = " + ".join(str(matrix.shape[1]) for matrix in encoder.weights)
        click.echo(f"Encoder:   {counts} filters, {encoder.n_weights:,} weights")
    if origins := [part_name(promotion.part) for promotion in model.history.crownings]:
        counts = ", ".join(f"{part} {count}" for part, count in Counter(origins).most_common())
        click.echo(f"Champions: {printable(counts)} (the latest: {printable(origins[-1])})")
    click.echo(f"Picture:   {output}")
    echo_front(model.front, champion.n_connections)
    echo_policy(model, options["observation_names"], options["action_names"])
