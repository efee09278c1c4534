"""Threads and Ctrl-C."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import PAPER, SOLVERS, with_holes

from mmfbm import MMFBMEstimator, _recursions, simulate


def test_fits_in_many_threads_equal_serial_ones():
    def fit(seed):
        Z = simulate(300 + seed, 0.7, n_paths=1 + seed % 10, random_state=seed)
        if seed % 3 != 1:
            Z[:, 5:] = with_holes(Z[:1, 5:], 0.1 * (seed % 2), seed) + 0 * Z[:, 5:]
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


@pytest.mark.usefixtures("_ctrl_c_raises")
@pytest.mark.parametrize(
    ("kernel", "solver", "n", "holes"),
    [
        ("filter_row", "statespace", 5 * 10**6, 0),
        ("filter_row", "statespace", 10**6, 0.1),
        ("levinson", "levinson", 10**5, 0),
    ],
)
def test_ctrl_c_stops_a_long_fit(kernel, solver, n, holes, monkeypatch):
    """The signal comes from another thread during the first kernel call, which is the last."""
    Z = with_holes(np.random.default_rng(0).standard_normal(n), holes, 1)
    run, steps = getattr(_recursions, kernel), []

    def interrupted(*arguments):
        steps.append(arguments[4])
        sender = threading.Thread(target=_thread.interrupt_main)
        sender.start()
        run(*arguments)
        sender.join()

    monkeypatch.setattr(_recursions, kernel, interrupted)
    with pytest.raises(KeyboardInterrupt):
        MMFBMEstimator(0.7, kind="increments", solver=solver).fit(Z)
    assert len(steps) == 1
    assert steps[0] < n / 4
