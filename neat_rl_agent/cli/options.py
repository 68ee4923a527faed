"""Options that several commands share."""

import ast
import json
from collections.abc import Callable, Iterable
from typing import Any

import click

_WORDS = {"true": True, "false": False, "none": None, "null": None}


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
