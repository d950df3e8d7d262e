"""The limit on the threads of BLAS."""

from threadpoolctl import threadpool_info, threadpool_limits

from funestim.core.threads import map_in_order, one_blas_thread


def blas_threads(_=None):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_limit_nests_and_is_lifted():
    with one_blas_thread():  # It loads every BLAS.
        pass
    with threadpool_limits(2):
        with one_blas_thread():
            with one_blas_thread():
                assert blas_threads() == {1}
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_our_own_workers_have_the_limit(monkeypatch):
    monkeypatch.setenv("FUNESTIM_THREADS", "2")
    with threadpool_limits(2):
        assert list(map_in_order(blas_threads, range(2))) == [{1}, {1}]
        assert blas_threads() == {2}
