"""Compilation of the hot loops.

Numba's cache notices changes in a function's own file only. So a compiled function may call
compiled functions of its own file, and no others.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)


def compiled(function: F) -> F:
    """Compile with strict floating-point rules."""
    return _compile(function)


def vectorised(function: F) -> F:
    """Compile with sums free to be reordered, which lets them use SIMD. NaN and inf survive."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
