"""The software and hardware that figures were measured on."""

import importlib.metadata
import os
import platform
import re
from contextlib import suppress
from pathlib import Path

from neat_rl_agent.version import __version__

OWN_PACKAGE = "neat-rl-agent"
_PACKAGES = (
    "stable-baselines3",
    "sb3-contrib",
    "rl-zoo3",
    "gymnasium",
    "torch",
    "numpy",
    "numba",
)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), OWN_PACKAGE: __version__}
    for package in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[package] = importlib.metadata.version(package)
    return found


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return f"{processor}, {os.cpu_count()} logical cores, {platform.system()}"
