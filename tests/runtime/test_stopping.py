"""Ctrl-C stops the worker threads of every door."""

import _thread
import signal
import threading
import time

import dask.threaded
import numpy as np
import pytest
import xarray as xr

import mmfbm
from mmfbm._estimation import likelihood
from mmfbm._runtime.stopping import Stopped, checkpoint
from mmfbm._trend import pipeline

Z = mmfbm.simulate(59, 0.7, kind="averages", n_paths=2, random_state=0)
CUBE = xr.DataArray(Z, {"time": np.arange(60.0)}, ("cell", "time"))
with_contexts = pytest.mark.skipif(
    not hasattr(dask.threaded, "ContextAwareThreadPoolExecutor"), reason="needs a newer Dask"
)


@pytest.mark.parametrize(
    "call",
    [
        lambda: mmfbm.fit_each(Z, kind="averages", n_jobs=2),
        lambda: mmfbm.find_trends(Z, n_jobs=2),
        lambda: mmfbm.fit_cube(CUBE, kind="averages", n_jobs=2),
        lambda: mmfbm.map_trends(CUBE, n_jobs=2),
        pytest.param(
            lambda: mmfbm.fit_cube(CUBE.chunk(), kind="averages").compute(), marks=with_contexts
        ),
        pytest.param(
            lambda: mmfbm.map_trends(CUBE.chunk(), n_jobs=2).compute(), marks=with_contexts
        ),
    ],
)
def test_ctrl_c_stops_the_workers(call, monkeypatch):
    """The worker presses Ctrl-C at its first checkpoint, and goes on once the caller has left."""
    caller_left, stopped = threading.Event(), threading.Event()

    def interrupted():
        time.sleep(0.2)  # Python misses a signal that comes just as the caller starts to wait
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        else:
            _thread.interrupt_main()
        caller_left.wait(30)
        try:
            checkpoint()
        except Stopped:
            stopped.set()
        raise Stopped

    monkeypatch.setattr(likelihood, "checkpoint", interrupted)
    monkeypatch.setattr(pipeline, "checkpoint", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        signal.signal(signal.SIGINT, previous)
        caller_left.set()
    assert stopped.wait(30)
    monkeypatch.undo()
    call()  # the next call is not stopped
