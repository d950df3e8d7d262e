"""Our threads for one large data set, and those of BLAS."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from funestim.core.errors import InputError

T = TypeVar("T")
R = TypeVar("R")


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
    with _blas().limit(limits=1):
        yield


@cache  # Finding the libraries takes about a millisecond.
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, found only once it is loaded.

    return ThreadpoolController().select(user_api="blas")


def map_in_order(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Like ``map``, on threads. Results keep their order, so sums do not depend on timing."""
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads == 1:
        yield from map(function, items)
        return
    limited = one_blas_thread()(function)  # Some builds of BLAS have a limit for each thread.
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        batch = 8 * threads  # Bounds the memory of results that wait for their turn.
        for start in range(0, len(items), batch):
            yield from pool.map(limited, items[start : start + batch])
