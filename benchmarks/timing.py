"""Clocks, and the rows of the benchmark's table."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median
from unittest import mock

from threadpoolctl import threadpool_limits

import funestim as fe


@dataclass(frozen=True)
class Row:
    """A measurement beside its target. ``met`` is None where there is no verdict."""

    what: str
    target: str
    measured: str
    met: bool | None
    ratio: str = ""


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Hold the library and BLAS to so many threads."""
    with mock.patch.dict(os.environ, FUNESTIM_THREADS=str(count)), threadpool_limits(count):
        yield


def seconds(work: Callable[[fe.Curves], object], curves: fe.Curves, runs: int) -> float:
    """The median wall time. Each run gets a new object, so that nothing is remembered."""
    times = []
    for _ in range(runs):
        fresh = curves.with_values(curves.values)
        start = time.perf_counter()
        work(fresh)
        times.append(time.perf_counter() - start)
    return median(times)
