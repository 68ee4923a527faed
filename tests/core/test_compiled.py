"""The kernels' cache, tried on a small package that has the real `compiled.py`."""

import shutil
import subprocess
import sys

import pytest

from neat_rl_agent.kernels import compiled

INNER = """
from neat_rl_agent.constants import FACTOR
from neat_rl_agent.kernels.compiled import kernel

@kernel
def inner(x):
    return FACTOR * x if x < 2 else inner(x - 1) + inner(x - 2)  # Recursion keeps it from being inlined.
"""
OUTER = """
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.inner import inner

@kernel
def outer(x):
    return inner(x)
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    folder = tmp_path / "neat_rl_agent"
    (folder / "kernels").mkdir(parents=True)
    shutil.copy(compiled.__file__, folder / "kernels")
    files = {"__init__": "", "constants": "FACTOR = 2", "kernels/inner": INNER, "kernels/outer": OUTER}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def printed(package, code):
    script = f"from neat_rl_agent.kernels.outer import outer\n{code}"
    return subprocess.check_output(
        [sys.executable, "-B", "-c", script], cwd=package.parent, text=True
    ).strip()


def test_the_cache_is_used_until_a_file_that_the_kernel_reaches_changes(package):
    code = "print(outer(1), len(outer.stats.cache_hits))"
    assert [printed(package, code) for _ in range(2)] == ["2 0", "2 1"]
    (package / "constants.py").write_text("FACTOR = 3")
    assert printed(package, code) == "3 0"
    assert len(list(package.rglob("*.nbi"))) == 2


def test_a_damaged_cache_file_is_a_miss_and_is_written_anew(package):
    code = "print(outer(1), len(outer.stats.cache_hits))"
    printed(package, code)
    for pattern, damage in (
        ("*.nbi", lambda content: b""),
        ("*.nbc", lambda content: content.replace(b"ELF", b"\0\0\0")[:-1]),  # It still unpickles.
    ):
        for path in package.rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert printed(package, code) == "2 0"
    assert printed(package, code) == "2 1"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of a file")
def test_a_kernel_calls_its_own_copy_of_another_and_needs_no_room_on_disk(package):
    code = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
assert outer(5) == 10
[text] = outer.inspect_llvm().values()
print({line.split()[1] for line in text.splitlines() if line.startswith("define") and "5inner" in line})
"""
    assert printed(package, code) == "{'internal'}"
    assert not list(package.rglob("*.nbc"))
