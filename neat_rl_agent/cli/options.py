"""Options that several commands share."""

import ast
import json
from collections.abc import Callable, Iterable
from typing import Any

import click
from click.core import ParameterSource

from neat_rl_agent.cli.terminal import quoted

_WORDS = {"true": True, "false": False, "none": None, "null": None}


class Count(click.ParamType):
    """A number of steps or updates, which may be written as 1e6."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if not 1 <= (number := click.FLOAT.convert(value, param, ctx)) <= 1e15:
            self.fail(f"{value} is not a finite number from 1 to 1e15.", param, ctx)
        return number


def parse_assignments(texts: Iterable[str] | str | None) -> dict[str, Any]:
    """Each text is `KEY=VALUE` or a JSON object. A value is JSON, a Python literal, or else a string."""
    values: dict[str, Any] = {}
    for text in [texts] if isinstance(texts, str) else texts or ():
        if text.lstrip().startswith("{"):
            parsed = _value(text)
            if not isinstance(parsed, dict):
                raise click.BadParameter(f"{text!r} is not a valid JSON object")
            values |= {str(key): value for key, value in parsed.items()}
            continue
        key, equals, value = (part.strip() for part in text.partition("="))
        key = key.replace("-", "_")
        if not equals or not key.isidentifier():
            raise click.BadParameter(f"expected KEY=VALUE or a JSON object, not {text!r}")
        values[key] = _value(value)
    return values


def _value(text: str) -> Any:
    for parse in (json.loads, ast.literal_eval):
        try:
            return parse(text.strip())
        except (ValueError, SyntaxError, TypeError, RecursionError):
            continue
    return _WORDS.get(text.lower(), text)


def typed_options(is_wanted: Callable[[str], bool]) -> list[str]:
    """The options that the running command was given, as words for a shell, chosen by parameter name."""
    context, words = click.get_current_context(), []
    for option in context.command.params:
        name = option.name or ""
        is_typed = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if not (isinstance(option, click.Option) and is_typed and option.expose_value and is_wanted(name)):
            continue
        flag, value = option.opts[0], context.params[name]
        if option.is_flag:
            words.append(flag)
        elif isinstance(value, tuple):
            words += [f"{flag} {quoted(each)}" for each in value]
        elif isinstance(value, dict):
            words += [f"{flag} {quoted(f'{key}={each!r}')}" for key, each in value.items()]
        else:
            words.append(
                f"{flag} {quoted(repr(value).removesuffix('.0') if type(value) is float else value)}"
            )
    return words


def assignments_option(*names: str, help: str) -> Callable[[Any], Any]:
    """A repeatable `KEY=VALUE` option, which reaches the command as a dict."""
    return click.option(
        *names,
        multiple=True,
        metavar="KEY=VALUE",
        callback=lambda context, option, texts: parse_assignments(texts),
        help=help,
    )


env_kwargs_option = assignments_option(
    "--env-kwargs", "env_kwargs", help="An argument of the environment. Repeat it, or give a JSON object."
)
wrapper_option = click.option(
    "--wrapper",
    "wrappers",
    multiple=True,
    metavar="MODULE:CLASS",
    help="A Gymnasium wrapper, or a function of the environment. Repeat it, innermost first. "
    "`none` goes on without those that a model names.",
)


def named_wrappers(typed: Iterable[str]) -> list[str]:
    """`--wrapper none` names no wrapper, and says that none is wanted."""
    return [name.strip() for name in typed if name.strip().lower() != "none"]
