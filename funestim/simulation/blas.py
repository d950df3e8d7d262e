"""One BLAS thread while a process is built or sampled."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)  # Finding the libraries takes about a millisecond.


def one_blas_thread() -> AbstractContextManager[object]:
    """A context in which sums are rounded alike whatever the number of cores."""
    return _controller().limit(limits=1, user_api="blas")
