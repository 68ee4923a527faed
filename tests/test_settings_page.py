"""docs/settings.md against the settings themselves."""

from dataclasses import fields
from pathlib import Path

from neat_rl_agent.settings import Settings


def test_every_setting_is_documented_with_its_values():
    page = (Path(__file__).parents[1] / "docs" / "settings.md").read_text(encoding="utf-8")
    documented = [line for line in page.splitlines() if line.startswith("| `")]
    expected = []
    for setting in fields(Settings):
        paper = "" if setting.metadata["paper"] == setting.default else setting.metadata["paper"]
        expected.append(f"| `{setting.name}` | {setting.default} | {paper} | {setting.metadata['doc']} |")
    assert documented == expected
