"""Threads and Ctrl-C."""

import _thread
import signal
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import PAPER, SOLVERS, with_holes

from mmfbm import MMFBMEstimator, _recursions, simulate
from mmfbm._solvers import StateSpace


def test_fits_in_many_threads_equal_serial_ones():
    def fit(seed):
        Z = simulate(300 + seed, 0.7, n_paths=1 + seed % 10, random_state=seed)
        if seed % 3 != 1:
            Z[:, 5:] += 0 * with_holes(Z[:1, 5:], 0.1 * (seed % 2), seed)
        model = MMFBMEstimator(None if seed % 12 == 2 else PAPER, solver=SOLVERS[seed % 3])
        return np.asarray(model.fit(Z).conf_int())

    with ThreadPoolExecutor(8) as pool:
        assert_array_equal(list(pool.map(fit, range(48))), list(map(fit, range(48))))


@pytest.fixture
def _ctrl_c_raises():
    """A process that a shell starts in the background ignores Ctrl-C."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a POSIX timer")
@pytest.mark.parametrize(("n", "holes"), [(10**7, 0), (2 * 10**6, 0.1)])
def test_ctrl_c_stops_the_filter(n, holes):
    """Signals that wait merge into one, so a handler runs thrice only in a kernel that polls."""
    Z, seen = with_holes(np.random.default_rng(0).standard_normal(n), holes, 1), Counter()

    def handler(number, frame):
        if frame.f_code is StateSpace.reduce.__code__:
            seen[frame.f_lasti] += 1
            if seen[frame.f_lasti] == 3:
                raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    try:
        with pytest.raises(KeyboardInterrupt):
            MMFBMEstimator(0.7, kind="increments").fit(Z)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.usefixtures("_ctrl_c_raises")
def test_ctrl_c_stops_levinson(monkeypatch):
    """The signal comes from another thread during the first kernel call, which is the last."""
    Z, run, steps = np.random.default_rng(0).standard_normal(10**5), _recursions.levinson, []

    def interrupted(*arguments):
        steps.append(arguments[4])
        sender = threading.Thread(target=_thread.interrupt_main)
        sender.start()
        run(*arguments)
        sender.join()

    monkeypatch.setattr(_recursions, "levinson", interrupted)
    with pytest.raises(KeyboardInterrupt):
        MMFBMEstimator(0.7, kind="increments", solver="levinson").fit(Z)
    assert len(steps) == 1
    assert steps[0] < len(Z) / 4
