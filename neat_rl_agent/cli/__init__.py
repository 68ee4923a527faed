"""The `neat-rl` command."""

import errno
import importlib
import sys
from typing import Any

import click

from neat_rl_agent import __version__
from neat_rl_agent.cli.terminal import is_closed_pipe, printable, tolerate_any_encoding

_COMMANDS = ["train", "shrink", "evaluate", "compare", "read", "experiment", "fit", "show", "export"]


class _Commands(click.Group):
    """Imports only the command that runs, and turns the errors that input can cause into one line."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        tolerate_any_encoding()
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(importlib.import_module(f"{__name__}.{cmd_name}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if is_closed_pipe(error):  # Click ends quietly on this one.
                raise BrokenPipeError(errno.EPIPE, "Broken pipe") from error
            if ctx.params["traceback"] or not _is_about_input(error):
                raise
            message = printable(" ".join(str(error).split()))  # It may quote a model file.
            raise click.ClickException(message or type(error).__name__) from error


def _is_about_input(error: Exception) -> bool:
    gymnasium = sys.modules.get("gymnasium")
    return isinstance(
        error, (ValueError, OSError, ImportError, *([gymnasium.error.Error] if gymnasium else []))
    )


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="neat-rl")
@click.option("--traceback", is_flag=True, help="Show where an error came from.")
def main(traceback: bool) -> None:
    """Train small networks on Gymnasium environments with NEAT, CMA-ES and residual learning."""
