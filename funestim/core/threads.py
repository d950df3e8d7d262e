"""Our threads for one large data set, and those of BLAS."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock, local
from typing import Any, TypeVar

from threadpoolctl import OpenBLASController, ThreadpoolController

from funestim.core.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_LOCK = Lock()
_THREAD = local()
_LIMITS: list[Any] = []  # The first knows the limits to go back to.


def thread_count() -> int:
    """``FUNESTIM_THREADS`` if it is set, and otherwise the cores this process may use."""
    setting = os.environ.get("FUNESTIM_THREADS")
    if not setting:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"FUNESTIM_THREADS must be a positive whole number, not {setting!r}.")
    return int(setting)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Sums are then rounded alike on any number of cores, and small matrices wait for no thread."""
    if getattr(_THREAD, "limited", False):
        yield
        return
    shared, own = _blas()
    with _controlling():
        _LIMITS.append(shared.limit(limits=1))
    try:
        with own.limit(limits=1):
            _THREAD.limited = True
            yield
    finally:
        _THREAD.limited = False
        with _controlling():
            limit = _LIMITS.pop()
            if not _LIMITS:  # Only the last thread to leave may lift the process's limit.
                limit.restore_original_limits()


@contextmanager
def _controlling() -> Iterator[None]:
    """Newer threadpoolctl heeds only the first thread to set a limit, until told otherwise."""
    release = getattr(OpenBLASController, "clear_controlling_thread", lambda force: None)
    with _LOCK:
        release(force=True)
        yield
        release(force=True)


@cache  # Finding the libraries takes about a millisecond.
def _blas() -> tuple[ThreadpoolController, ThreadpoolController]:
    """The libraries with one limit for the process, and those with one for each thread."""
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, found only once it is loaded.

    every = ThreadpoolController().select(user_api="blas")
    others = [x["filepath"] for x in every.info() if x.get("threading_layer") != "pthreads"]
    return every.select(threading_layer="pthreads"), every.select(filepath=others)


def map_in_order(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Like ``map``, on threads. Results keep their order, so sums do not depend on timing."""
    if len(items) <= 1 or (threads := min(thread_count(), len(items))) == 1:
        yield from map(function, items)
        return
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        batch = 8 * threads  # Bounds the memory of results that wait for their turn.
        for start in range(0, len(items), batch):
            yield from pool.map(one_blas_thread()(function), items[start : start + batch])
