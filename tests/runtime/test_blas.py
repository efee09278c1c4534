"""The limit on BLAS threads, when calls overlap or the process forks."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_limits

from mmfbm._runtime import blas
from mmfbm._runtime.parallel import run_tasks


def counts():
    return [library.get_num_threads() for library in blas._libraries()]


@pytest.mark.parametrize("main_is_first", [True, False])
def test_the_first_thread_in_may_be_the_first_out(main_is_first):
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as pool:
        before = counts()
        runners = [lambda f, *a: f(*a), lambda f, *a: pool.submit(f, *a).result()]
        first, second = runners if main_is_first else runners[::-1]
        early, late = ExitStack(), ExitStack()
        first(early.enter_context, blas.one_blas_thread())
        second(late.enter_context, blas.one_blas_thread())
        first(early.close)
        during = second(counts)
        second(late.close)
        assert set(during) <= {1}
        assert counts() == before


def test_each_worker_sets_a_limit_that_is_per_thread(monkeypatch):
    class Library(threading.local):
        internal_api = "mkl"
        count = 4

        def get_num_threads(self):
            return self.count

        def set_num_threads(self, count):
            self.count = count

    library = Library()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    assert run_tasks(library.get_num_threads, [()] * 6, 2, blas=True) == [1] * 6
    assert library.count == 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_beside_a_thread_that_holds_the_limit():
    inside, forked = threading.Event(), threading.Event()

    def hold():
        with blas.one_blas_thread():
            with blas._lock:
                inside.set()
                forked.wait(0.2)
            forked.wait(30)

    def child():
        with blas.one_blas_thread():
            pass
        assert counts() == before

    before = counts()
    process = multiprocessing.get_context("fork").Process(target=child)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(hold)
        inside.wait(30)
        process.start()
        forked.set()
    process.join(30)
    process.kill()
    assert process.exitcode == 0
