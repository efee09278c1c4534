"""`find_trends`, and the coverage of the intervals."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from mmfbm import MMFBMWarning, TrendEstimator, find_trends, map_trends, simulate

MONTHS = pd.date_range("1990", periods=240, freq="MS")
STEPS = np.arange(240)


def varied_rows():
    """Rows that differ in their seasons, gaps, jumps and outliers."""
    rows = simulate(239, 0.8, theta=0.01, kind="averages", n_paths=6, random_state=0)
    rows[1:4] += 3 * np.cos(2 * np.pi * STEPS / 12)
    rows[2, :30] = rows[3, ::7] = np.nan
    rows[4, 100:] += 15
    rows[5, 17] = -999
    return rows


def test_a_series_gets_one_answer_through_every_door():
    rows, options = varied_rows(), {"find_jumps": True, "drop_outliers": True}
    frame = find_trends(pd.DataFrame(rows.T, MONTHS, list("abcdef")), **options).to_frame(0.9)
    assert frame.index.tolist() == list("abcdef")
    assert (frame.n_jumps.idxmax(), frame.n_outliers.idxmax()) == ("e", "f")
    for row, found in zip(rows, frame.to_numpy(), strict=True):
        one = TrendEstimator(**options).fit(pd.Series(row, MONTHS).dropna())
        counts = one.n_obs_, len(one.jumps_), len(one.outliers_)
        expected = one.theta_, *one.conf_int(0.9).theta, one.test_theta().pvalue, *counts
        assert_allclose(found, expected, rtol=1e-7)
    cube = xr.DataArray(rows, {"time": MONTHS}, ("site", "time")).chunk(site=4)
    assert_allclose(
        map_trends(cube, level=0.9, **options).to_dataframe()[frame.columns], frame, rtol=1e-7
    )


def test_a_bad_series_costs_no_other():
    rows = simulate(239, 0.8, kind="averages", n_paths=7, random_state=0)
    expected = find_trends(rows).theta
    rows[1], rows[2], rows[3, 5:], rows[4, 9], rows[5] = 7, np.nan, np.nan, np.inf, STEPS
    with pytest.warns(MMFBMWarning, match="In 1 of the 7 series") as caught:
        fits = find_trends(rows)
    assert len(caught) == 5
    assert_allclose(fits.theta, np.where([1, 0, 0, 0, 0, 0, 1], expected, np.nan))
    assert fits.to_frame().iloc[1:6, :4].isna().all(axis=None)
    assert fits.n_obs.tolist() == [240, 240, 0, 5, 240, 240, 240]


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.loky)])
def test_workers_change_nothing(backend):
    rows = simulate(29, 0.8, kind="averages", n_paths=800, random_state=0)
    with parallel_config(backend):
        assert_array_equal(find_trends(rows, n_jobs=2).theta, find_trends(rows).theta)


def test_a_gap_in_red_noise_starts_no_search_but_a_jump_in_one_is_seen(monkeypatch):
    times = np.delete(np.arange(1000), np.s_[400:500])
    white = np.random.default_rng(0).normal(size=900)
    with pytest.warns(MMFBMWarning, match="jumps at time 500"):
        find_trends([white + 15 * (times >= 500)], times=times)
    monkeypatch.setattr(sys.modules["mmfbm._trend.searches.screen"], "search_jumps", None)
    walks = simulate(999, 1.5, kind="averages", n_paths=20, random_state=0)[:, times]
    assert not np.isnan(find_trends(walks, times=times).theta).any()


def fractional(hurst, n, count, rng, alpha=1):
    return simulate(n - 1, hurst, alpha=alpha, kind="averages", n_paths=count, random_state=rng)


def autoregressive(coefficients, n, count, rng):
    return lfilter([1], coefficients, rng.normal(size=(count, 3 * n)))[:, -n:]


NOISES = {
    "white": (lambda *size: fractional(0.5, *size), 0.92),
    "flicker": (lambda *size: fractional(1, *size), 0.92),
    "walk": (lambda *size: fractional(1.5, *size), 0.92),
    "AR(1)": (lambda *size: autoregressive([1, -0.6], *size), 0.92),
    "cycle": (lambda *size: autoregressive([1, -1.9677, 0.9691], *size), 0.92),
    "hidden walk": (lambda *size: fractional(0.5, *size) + fractional(1.5, *size, 0.008), 0.8),
}


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("count", [400, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
def test_intervals_cover_and_are_not_needlessly_wide(name, count):
    draw, least = NOISES[name]
    fits = find_trends(draw(1000, count, np.random.default_rng(0)))
    low, high = fits.conf_int().theta
    sampling_error = np.sqrt(least * (1 - least) / count)
    assert np.mean((low < 0) & (high > 0)) > least - 2 * sampling_error
    assert np.median(high - low) < 2.3 * 3.92 * fits.theta.std()
