"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Reordering lets loops vectorise. The flags that assume away NaN stay off, so divergence can be seen.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use and keep the machine code on disk, where there is a place for it."""
    options: dict[str, Any] = {
        "fastmath": _FAST_MATH,
        "error_model": "numpy",
        "nogil": True,
        "no_cfunc_wrapper": True,
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the home folder is writable.
        return numba.njit(**options)(function)
