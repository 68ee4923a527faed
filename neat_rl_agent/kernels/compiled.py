"""The one way in which kernels are compiled."""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.compiler import Compiler

from neat_rl_envs._compiled import CheckedFiles


class _SelfContained(Compiler):
    """Makes a kernel call its own copies of other kernels, as it must for a seed to mean one model.

    Numba links in a copy of each callee and optimises it again, after which it rounds differently. It
    leaves that copy a weak symbol, so the one that runs is whichever the process happened to load first.
    `forceinline` would cure this too, but is much slower to compile.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        if optimise := getattr(library, "_optimize_final_module", None):

            def optimise_and_hide_copies() -> None:
                optimise()
                for each in library.get_defined_functions():
                    if each.linkage == Linkage.linkonce_odr and each.name.startswith("_Z"):
                        each.linkage = Linkage.internal

            library._optimize_final_module = optimise_and_hide_copies
            self.state.library = library
        return super().compile_extra(function)


_OPTIONS: dict[str, Any] = {
    # Reordering lets loops vectorise. The flags that assume away NaN stay off, so divergence can be seen.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "pipeline_class": _SelfContained,
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^ *(?:from|import) (neat_rl_agent[\w.]*)", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use and keep the machine code on disk, where there is a place for it.

    Numba notices a change to the function's own file only, but the code also holds the kernels and
    constants of other files. So the name under which it is kept has a digest of all that it can reach.
    """
    try:
        digest = _digest(Path(function.__code__.co_filename))
        function.__qualname__ += f"_{digest}"
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # There are no sources, or no folder is writable.
        return numba.njit(**_OPTIONS)(function)
    if cache := getattr(compiled, "_cache", None):  # There is none with the JIT off.
        cache._cache_file.__class__ = CheckedFiles
        _remove_outdated(Path(cache.cache_path), function.__module__.rpartition(".")[2], digest)
    return compiled


@functools.cache
def _digest(path: Path) -> str:
    """Of a source file, and of those of this package that it imports, directly or not."""
    reached = [path]
    for each in reached:
        reached += [imported for imported in _source(each)[1] if imported not in reached]
    return hashlib.sha256(b"".join(_source(each)[0] for each in reached)).hexdigest()[:12]


@functools.cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's text and the files that it imports. A package stands for all of its modules."""
    text, imports = path.read_bytes(), []
    for name in _IMPORT.findall(text):
        place = _ROOT.joinpath(*name.decode().split("."))
        imports += sorted(place.glob("*.py")) if place.is_dir() else [place.with_suffix(".py")]
    return text, list(dict.fromkeys(imports))


@functools.cache
def _remove_outdated(folder: Path, module: str, digest: str) -> None:
    for path in folder.glob(f"{module}.*.nb[ic]"):
        if digest not in path.name:
            with suppress(OSError):
                path.unlink()
