"""Compilation of the hot loops, with a cache that can only save time.

The cache notices changes in a function's own file only. So a compiled function may call compiled
functions of its own file, those of ``quads``, and no others.

Numba's own cache files will not do. They carry no checksum, so damaged machine code is run. And
they are numbered through an index, which two writers or a full disk can leave pointing at the
code for other types, or for an older source. Here each entry is one file that vouches for itself.
Only this module and ``quads`` know Numba's internals.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from funestim.core.atomic import atomic_path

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
    """Compile a part of a ``vectorised`` function that Python never calls. That is quicker."""
    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(fastmath=_REORDERED, error_model="numpy", **options)(function)


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}  # C calls none.
    dispatcher = numba.njit(**options)(function)
    with suppress(Exception):  # Where no folder is writable, each process compiles for itself.
        dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(FunctionCache):
    """Numba's choice of folder and of key. Whatever goes wrong, the function is compiled anew."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        code = function.__code__
        files = code.co_filename, __file__, Path(__file__).with_name("quads.py")
        sources = b"".join(Path(file).read_bytes() for file in files)
        origin = f"{sys.version} {numba.__version__} {code.co_firstlineno}".encode() + sources
        stem = Path(self.cache_path, f"{function.__module__}.{function.__name__}")
        self._cache_file = _Entries(stem, hashlib.sha256(origin).digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            # Numba would import its whole compiler here. Machine code needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


@dataclass(frozen=True)
class _Entries:
    """A file for each ``key`` (types and processor), with a checksum that covers its ``origin``."""

    stem: Path
    origin: bytes

    def load(self, key: Any) -> Any:
        checksum, _, content = self._path(key).read_bytes().partition(b"\n")
        if checksum != self._checksum(content):
            return None
        stored_key, code = pickle.loads(content)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        with atomic_path(self._path(key)) as temporary:
            temporary.write_bytes(self._checksum(content) + b"\n" + content)

    def _path(self, key: Any) -> Path:
        return Path(f"{self.stem}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self.origin + content).hexdigest().encode()
