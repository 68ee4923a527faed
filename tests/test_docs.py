"""The manual's examples use only names that exist. Running them all would take minutes."""

import ast
import inspect
import re
import shlex
from importlib import import_module
from pathlib import Path

import click
import pytest

import neat_rl_envs
from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main
from neat_rl_agent.settings import SETTING_NAMES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, languages):
    return re.findall(rf"^```(?:{languages})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@each_page
def test_python_examples_use_names_that_exist(page):
    attributes = dir(NEATAgent("MlpPolicy", "CartPole-v1"))
    keywords = {*inspect.signature(NEATAgent).parameters, *SETTING_NAMES, "policy_kwargs"}
    for node in (node for block in blocks(page, "python") for node in ast.walk(ast.parse(block))):
        match node:
            case ast.ImportFrom(module=module) if module.startswith("neat_rl"):
                for alias in node.names:
                    assert hasattr(import_module(module), alias.name) or import_module(
                        f"{module}.{alias.name}"
                    )
            case ast.Attribute(value=ast.Name("model")):
                assert node.attr in attributes
            case ast.Call(func=ast.Name("NEATAgent")):
                assert {keyword.arg for keyword in node.keywords} <= keywords


@each_page
def test_commands_use_options_that_exist(page):
    shell = "\n".join(blocks(page, "sh|bash|console")).replace("\\\n", " ")
    for line in re.findall(r"^(?:\$ )?neat-rl (.*)", shell, re.M):
        command, options = main, {"--help", "--traceback"}
        for word in shlex.split(line, comments=True):
            if re.match("--?[a-z]", word):
                assert word.partition("=")[0] in options, line
            elif isinstance(command, click.Group):
                command = command.get_command(None, word)
                assert command, line
                options |= {name for each in command.params for name in (*each.opts, *each.secondary_opts)}


def test_the_reference_has_every_command_and_every_method_of_the_agent():
    commands, api = ((ROOT / "docs" / name).read_text("utf-8") for name in ("commands.md", "api.md"))
    assert {*re.findall(r"<!-- help: (\w+) -->", commands)} == {*main.list_commands(None)}
    own = [cls for cls in NEATAgent.__mro__ if cls.__module__.startswith("neat_rl_agent")]
    public = {name for cls in own for name in vars(cls) if not name.startswith("_")}
    assert public <= set(re.findall(r"- (\w+)\n", api))


def test_the_reference_has_every_name_of_the_environments_package():
    api = (ROOT / "docs" / "api-reading.md").read_text("utf-8")
    assert {*neat_rl_envs.__all__} <= {*re.findall(r"::: neat_rl_envs\.(\w+)\n", api)}
