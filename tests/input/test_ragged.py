"""Memory follows the observed values."""

import tracemalloc

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal

from mmfbm import MMFBMEstimator, fit_each, simulate
from mmfbm._input.ragged import Ragged


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("fit", [MMFBMEstimator(0.7).fit, lambda Z: fit_each(Z, 0.7)])
def test_many_short_paths_and_a_long_one(fit):
    Z = [*simulate(10, 0.7, n_paths=20_000, random_state=0), simulate(10_000, 0.7, random_state=1)]
    assert peak_bytes(lambda: fit(Z)) < 50e6


def test_overlapping_windows_with_holes():
    series = simulate(4000, 0.7, kind="levels", random_state=0)
    series[::900] = np.nan
    windows = sliding_window_view(series, 2000)[::2]
    assert peak_bytes(lambda: fit_each(windows, 0.7, kind="levels")) < 8 * windows.size


@pytest.mark.parametrize("rows", [np.s_[:], np.s_[::-1], np.s_[::2], np.s_[::-7], np.s_[:1]])
@pytest.mark.parametrize("columns", [np.s_[:], np.s_[::-1], np.s_[1::2]])
def test_any_view_keeps_its_rows(rows, columns):
    series = np.arange(60)
    for matrix in (sliding_window_view(series, 6), series.reshape(10, 6), series.reshape(6, 10).T):
        view = matrix[rows, columns]
        ragged, every = Ragged.from_matrix(view), np.arange(len(view))
        assert_array_equal(ragged.matrix(every), view)
        assert_array_equal(ragged.select(every[::3]).matrix(every[: len(view[::3])]), view[::3])
