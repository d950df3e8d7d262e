"""The limit on the threads of BLAS."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

from threadpoolctl import threadpool_info, threadpool_limits

from funestim.core.threads import map_in_order, one_blas_thread


def blas_threads(_=None):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_limit_outlasts_another_thread_that_leaves_first():
    entered, left = Event(), Event()

    @one_blas_thread()
    def later():
        entered.set()
        left.wait()
        return blas_threads()

    with one_blas_thread():  # It loads every BLAS.
        pass
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        with one_blas_thread():
            inside = pool.submit(later)
            entered.wait()
        left.set()
        assert (inside.result(), blas_threads()) == ({1}, {2})


def test_our_own_workers_have_the_limit(monkeypatch):
    monkeypatch.setenv("FUNESTIM_THREADS", "2")
    with threadpool_limits(2):
        assert list(map_in_order(blas_threads, range(2))) == [{1}, {1}]
