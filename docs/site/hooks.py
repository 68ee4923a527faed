"""MkDocs hooks that let the same Markdown serve the repository and the site.

Links are written for the repository. The files outside docs/ that they name become pages of the site.
"""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

import click
from mkdocs.structure.files import File

from neat_rl_agent.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
# From a path in the repository to its page.
PAGES = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "LICENSE": "licence.md",
    "examples": "examples.md",
    **{f"examples/{script.name}": f"examples.md#{script.stem}" for script in EXAMPLES},
}
_LINK = re.compile(r'(?:(?<=\]\()|(?<=src="))(?!\w+:)[^\s)"#]+')
_HELP = re.compile(r"<!-- help: (\w+) -->")
_PAGE_IN_DOCSTRING = re.compile(r"docs/([\w-]+)\.md")


def on_files(files, config):
    scripts = (f"## {each.name} {{#{each.stem}}}\n\n```python\n{_text(each)}```\n" for each in EXAMPLES)
    contents = {
        "index.md": _text(ROOT / "README.md"),
        "changelog.md": _text(ROOT / "CHANGELOG.md"),
        "licence.md": f"# Licence\n\n```text\n{_text(ROOT / 'LICENSE')}```\n",
        "examples.md": "\n".join(["# Examples\n\nThese scripts are in the folder `examples`.\n", *scripts]),
    }
    for name, content in contents.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    folder = "" if page.file.src_uri in PAGES.values() else "docs"

    def on_site(link):
        path = posixpath.normpath(posixpath.join(folder, link[0]))
        return PAGES.get(path) or posixpath.relpath(f"/{path}", "/docs")

    markdown = _LINK.sub(on_site, markdown)
    return _HELP.sub(lambda name: "\n".join(_helps(main.get_command(None, name[1]), "neat-rl")), markdown)


def on_page_content(html, page, files, **_):
    if not page.file.src_uri.startswith("api"):
        return html

    def linked(name):
        file = files.get_file_from_path(f"{name[1]}.md")
        if file is None:
            raise ValueError(f"A docstring names {name[0]}, which does not exist")
        return f'<a href="{file.url}">{name[0]}</a>'

    return _PAGE_IN_DOCSTRING.sub(linked, html)


def _helps(command: click.Command, prefix: str) -> Iterator[str]:
    name = f"{prefix} {command.name}"
    yield f"```text\n{command.get_help(click.Context(command, info_name=name, terminal_width=80))}\n```\n"
    for each in getattr(command, "commands", {}).values():
        yield f"### {command.name} {each.name}\n"
        yield from _helps(each, name)


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
