"""Workers, BLAS threads and progress bars, beside other libraries."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from mmfbm import fit_each, monte_carlo, simulate
from mmfbm._runtime import progress
from mmfbm._runtime.parallel import run_tasks
from mmfbm._runtime.stopping import checkpoint


def test_parallel_config_without_a_backend_sets_the_workers():
    meeting = threading.Barrier(2, timeout=30)
    with joblib.parallel_config(n_jobs=2):
        assert sorted(run_tasks(meeting.wait, [(), ()], None)) == [0, 1]


@pytest.mark.loky
def test_a_preference_for_processes_is_followed():
    with joblib.parallel_config(prefer="processes"):
        assert os.getpid() not in run_tasks(os.getpid, [(), ()], 2)
    assert run_tasks(os.getpid, [(), ()], 2) == [os.getpid()] * 2


@pytest.mark.filterwarnings("error")
def test_a_worker_of_a_pool_may_use_threads(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(run_tasks(meeting.wait, [(), ()], 2)) == [0, 1]


def test_a_task_that_fails_stops_the_others():
    started = []

    def task(index):
        started.append(index)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_tasks(task, ((index,) for index in range(1000)), 2)
    assert len(started) < 10


def test_cholesky_from_several_threads_restores_blas_and_repeats():
    Z = simulate(300, 0.7, n_paths=40, random_state=0)

    def fit(n_jobs):
        return fit_each(Z, 0.7, solver="cholesky", n_jobs=n_jobs).theta

    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        first, *others = pool.map(fit, [None, 2] * 6)
        assert threadpool_info() == before
    assert_array_equal(others, [first] * 11)


def test_no_thread_is_left_behind():
    before = set(threading.enumerate())
    monte_carlo(30, 0.7, n_replications=50_000, random_state=0, n_jobs=2)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_bar_counts_the_tasks_that_are_done(n_jobs, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0.05)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    run_tasks(time.sleep, [(0.15,), (0.6,)], n_jobs, progress=("naps", 2))
    assert "1/2" in capsys.readouterr().err


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_pipe_gets_a_few_lines_even_during_the_first_task(n_jobs, monkeypatch, capsys):
    def task():
        for _ in range(60):
            time.sleep(0.01)
            checkpoint()

    monkeypatch.setattr(progress, "_DELAY", 0.05)
    run_tasks(task, [()], n_jobs, progress=("naps", 1))
    text = capsys.readouterr().err
    assert "0/1" in text
    assert "\r" not in text
    assert 1 <= text.count("\n") <= 4


def test_no_bar_without_standard_error(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr("sys.stderr", None)
    assert run_tasks(abs, [(-1,)], None, progress=("sizes", 1)) == [1]
