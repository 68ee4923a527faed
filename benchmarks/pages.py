"""Markdown tables, and the marked places in the docs that they fill."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
_PAGES = (ROOT / "README.md", ROOT / "docs" / "benchmarks.md", ROOT / "docs" / "shrinking.md")
_PLACE = re.compile(r"(<!-- table: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]], first: str = "Task") -> str:
    lines = [[first, *headings], ["---", *["---:"] * len(headings)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def fill(tables: Mapping[str, str]) -> None:
    for page in _PAGES:
        text = _PLACE.sub(lambda at: at[1] + tables.get(at[2], at[3]) + at[4], page.read_text("utf-8"))
        page.write_text(text, encoding="utf-8")


def listed(tables: Mapping[str, str]) -> str:
    return "\n".join(f"### {name}\n\n{text}" for name, text in tables.items())
