"""What `neat-rl show` and `neat-rl shrink` print of a model."""

import click

from neat_rl_agent.agent import NEATAgent
from neat_rl_agent.cli.terminal import printable
from neat_rl_agent.drawing.formulas import MOST_IN_FORMULAS, formulas, ignored_inputs
from neat_rl_agent.export.names import output_names
from neat_rl_agent.shrinking.front import FrontEntry

_MOST_LISTED = 50


def echo_front(front: list[FrontEntry], champion_size: int) -> None:
    if front:
        click.echo(f"\n{'Connections':>11}  {'Return':>10}  {'Std. error':>10}  {'Episodes':>8}")
    for entry in front:
        figures = f"{entry.mean_return:>10.5g}  {entry.standard_error:>10.3g}  {entry.episodes:>8,}"
        mark = "  <- champion" * (entry.n_connections == champion_size)
        click.echo(f"{entry.n_connections:>11,}  {figures}{mark}")


def echo_policy(model: NEATAgent, observations: list[str] | None, actions: list[str] | None) -> None:
    network, interface = model.champion.network, model.policy.interface
    inputs = observations or model.observation_names
    ignored = ignored_inputs(network, interface, inputs)
    more = f" and {len(ignored) - _MOST_LISTED:,} more" * (len(ignored) > _MOST_LISTED)
    click.echo(f"\nIgnores:   {printable(', '.join(ignored[:_MOST_LISTED])) or 'no input'}{more}")
    if model.champion.n_connections <= MOST_IN_FORMULAS:
        click.echo("Formulas:")
        outputs = output_names(interface, actions or model.action_names)
        for line in formulas(network, interface, inputs, outputs):
            click.echo(f"  {printable(line)}")
