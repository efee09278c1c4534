import tracemalloc

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from reference import PAPER, random_times, with_holes
from threadpoolctl import threadpool_info, threadpool_limits

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, simulate
from mmfbm._runtime import parallel
from mmfbm._solvers import StateSpace

NAMES = """theta alpha2 alpha2_unbiased alpha_unbiased theta_se information log_likelihood aic bic
n_obs df hurst weights"""


def assert_rows_match(Z, times=None, **options):
    fits = fit_each(Z, times=times, **options)
    intervals, tests = fits.conf_int(0.9), (fits.test_theta(0.2, "less"), fits.test_alpha2(1.1))
    assert len(fits) == len(Z)
    for row, data in enumerate(Z):
        model = MMFBMEstimator(**options).fit(data, times=times)
        for name in NAMES.split():
            assert_allclose(getattr(fits, name)[row], getattr(model, name + "_"), rtol=1e-9)
        single = model.conf_int(0.9)
        assert_allclose(np.asarray(intervals)[row], np.asarray(single), rtol=1e-9)
        for name in ("hurst", "weights"):
            if getattr(single, name):
                assert_allclose(np.array(getattr(intervals, name))[..., row], getattr(single, name))
        expected = model.test_theta(0.2, "less"), model.test_alpha2(1.1)
        assert_allclose(np.array(tests)[..., row], expected, rtol=1e-9)
    assert fits.exact == model.exact_


@pytest.mark.parametrize("solver", ["statespace", "cholesky"])
@pytest.mark.parametrize("kind", ["path", "levels", "increments"])
def test_each_row_is_its_own_fit(solver, kind):
    Z = simulate(30, PAPER, kind=kind, n_paths=30, random_state=0)
    Z[::3, 7] = Z[1, 20:] = np.nan
    assert_rows_match(Z, hurst=PAPER, h=0.5, kind=kind, solver=solver)


def test_times_and_lists_of_unequal_length():
    times = random_times(30, 0)
    Z = simulate(30, PAPER, times=times, n_paths=4, random_state=0)
    assert_rows_match(with_holes(Z, 0.1, 0), times, hurst=PAPER)
    assert_rows_match([Z[0], Z[1, :9], list(Z[2, :20])], hurst=PAPER)


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
def test_estimated_noise():
    Z = simulate(300, (0.2, 0.8), n_paths=10, random_state=0)
    Z[2, 50:60] = np.nan
    assert_rows_match(Z, method="ml")
    assert_rows_match(Z[:2], hurst=(0.2, 0.8), weights="estimate")
    assert_rows_match(Z[:1, :60], hurst=(None, None), weights=(3, 1))


@pytest.mark.parametrize("hurst", [0.7, None])
def test_a_flat_row_is_nan_alone_with_one_warning(hurst):
    Z = simulate(200, 0.7, n_paths=4, random_state=0)
    clean = fit_each(Z, hurst)
    Z[1], Z[3] = 5.0, 0.1 * np.arange(1, 201)
    with pytest.warns(MMFBMWarning, match="2 of the 4 rows") as caught:
        fits = fit_each(Z, hurst)
    assert len(caught) == 1
    for values in (
        fits.theta,
        fits.log_likelihood,
        fits.conf_int().alpha2.low,
        fits.test_theta().pvalue,
    ):
        assert np.isnan(values).tolist() == [False, True, False, True]
    assert_array_equal(fits.theta[::2], clean.theta[::2])


@pytest.mark.parametrize(("hurst", "n_paths"), [(PAPER, 3000), (None, 20)])
def test_n_jobs_changes_nothing(hurst, n_paths):
    Z = simulate(400, PAPER, n_paths=n_paths, random_state=0)
    serial, threaded = (fit_each(Z, hurst, n_jobs=n_jobs) for n_jobs in (None, 2))
    assert_array_equal(np.asarray(serial.conf_int()), np.asarray(threaded.conf_int()))


def test_rows_on_one_grid_share_the_covariance_work(monkeypatch):
    Z, noises, reduce = simulate(400, PAPER, n_paths=1000, random_state=0), [], StateSpace.reduce

    def counted(self, noise, which, *arguments):
        noises.append(len(np.unique(which)))
        return reduce(self, noise, which, *arguments)

    monkeypatch.setattr(StateSpace, "reduce", counted)
    fit_each(Z, PAPER, kind="levels")
    assert noises == [1]
    fit_each(Z, kind="levels")
    assert sum(noises[1:-1]) < len(Z) / 10  # the last call takes each row at its own estimate


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_sliding_windows_are_never_expanded(dtype):
    series = simulate(30_000, 0.7, kind="levels", random_state=0).astype(dtype)
    windows = sliding_window_view(series, 1000)
    tracemalloc.start()
    fits = fit_each(windows, 0.7, kind="levels")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * windows.size / 10
    assert_allclose(
        fits.theta[12_345], MMFBMEstimator(0.7, kind="levels").fit(windows[12_345]).theta_
    )


def test_lazy_intervals_keep_their_own_copy_of_overlapping_windows():
    series = simulate(500, 0.7, kind="levels", random_state=0)
    windows = sliding_window_view(series, 300)[::100]
    expected, fits = (fit_each(Z, kind="levels") for Z in (windows.copy(), windows))
    series[:] = 0
    assert_array_equal(np.asarray(fits.conf_int()), np.asarray(expected.conf_int()))


def test_workers_get_one_blas_thread():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        before, in_workers = blas_threads(), parallel.run_tasks(blas_threads, [()], 2, blas=True)
        assert in_workers[0] <= {1}
        assert blas_threads() == before


@pytest.mark.parametrize("hurst", [(0.6, 0.8), (0.6, None)])
def test_a_row_without_a_fit_keeps_what_was_given(hurst):
    Z = np.vstack([simulate(50, (0.6, 0.8), random_state=0), np.ones(50), np.full(50, np.nan)])
    with pytest.warns(MMFBMWarning):
        fits = fit_each(Z, hurst, kind="levels")
    assert_array_equal(fits.hurst[1:], np.array([hurst, hurst], float))
    assert_array_equal(fits.weights, 1)
    assert_array_equal(fits.df, [48, 48, 0])
