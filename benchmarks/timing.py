"""Clocks and gauges."""

import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from unittest import mock

from threadpoolctl import threadpool_limits

ENOUGH = 1.0  # Seconds. Quicker work is repeated for so long.


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Hold the library and BLAS to so many threads."""
    with mock.patch.dict(os.environ, FUNESTIM_THREADS=str(count)), threadpool_limits(count):
        yield


def cpu_seconds(work: Callable[[], object]) -> float:
    """The median CPU time on one thread, which other programs on the machine change little."""
    times: list[float] = []
    with threads(1):
        while sum(times) < ENOUGH:
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return median(times)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def duration(seconds: float) -> str:
    """To two digits, which is all that a second run would repeat."""
    rounded = float(f"{seconds:.2g}")
    return f"{1e3 * rounded:g} ms" if rounded < 1 else f"{rounded:g} s"
