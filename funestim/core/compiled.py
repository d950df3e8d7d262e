"""Compilation of the hot loops by Numba, which keeps the machine code on disk.

Numba's cache notices changes in a function's own file only. So a compiled function may call
compiled functions of its own file, those of ``quads``, and no others.
"""

import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event  # Numba's documented Event API.

F = TypeVar("F", bound=Callable[..., Any])

_REORDERED = {"reassoc", "contract", "nsz"}


def compiled(function: F) -> F:
    """Compile with strict floating-point rules."""
    return _compile(function, fastmath=False)  # Unless told, it would take its first caller's.


def vectorised(function: F) -> F:
    """Compile with sums free to be reordered, which lets them use SIMD. NaN and inf survive."""
    return _compile(function, fastmath=_REORDERED)


def inlined(function: F) -> F:
    """Compile a helper into the loops of its ``vectorised`` callers, as a call would stop SIMD."""
    return _compile(function, fastmath=_REORDERED, forceinline=True)


def helper(function: F) -> F:
    """Compile a part of a ``vectorised`` function. Its caller's cache holds its code."""
    options: Any = {"fastmath": _REORDERED, "error_model": "numpy"}
    return numba.njit(**options)(function)


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)


class _OneProcessAtATime(event.Listener):
    """Holds a lock on the file ``path`` while Numba looks up, compiles and stores a function.

    Numba numbers its files through an index, which two writers can leave pointing at the code for
    other types. With the lock, a second job waits, and then loads what the first has compiled.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.thread = threading.local()

    def on_start(self, event: event.Event) -> None:
        import fcntl  # Windows has none.

        depth = getattr(self.thread, "depth", 0)  # Compiling a function compiles those it calls.
        if depth == 0:
            self.thread.release = ExitStack()
            with suppress(OSError):  # The cache has been cleared, or the disk has no locks.
                file = self.thread.release.enter_context(self.path.open("a"))
                fcntl.flock(file, fcntl.LOCK_EX)
                self.thread.release.callback(fcntl.flock, file, fcntl.LOCK_UN)
        self.thread.depth = depth + 1

    def on_end(self, event: event.Event) -> None:
        depth = getattr(self.thread, "depth", 0)
        if depth == 1:
            self.thread.release.close()
        self.thread.depth = max(depth - 1, 0)


def _take_turns() -> None:
    """Lock one file for the whole package, in the folder where Numba would cache this module."""
    dispatcher: Any = compiled(_take_turns)  # Never called, so never compiled.
    if hasattr(dispatcher, "stats") and dispatcher.stats.cache_path:
        lock = Path(dispatcher.stats.cache_path, "compiler.lock")
        event.register("numba:compiler_lock", _OneProcessAtATime(lock))


if sys.platform != "win32":
    _take_turns()
