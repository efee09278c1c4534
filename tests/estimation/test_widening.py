"""Intervals for the noise widen when volatility clusters, and otherwise stay as they are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import assert_rate, gamma, random_times, with_holes
from scipy import stats

from mmfbm import MMFBMEstimator, fit_each, simulate
from mmfbm._estimation import widening


def bursts(n, n_paths):
    scale = np.where(np.arange(n) // (n // 4) == 2, 3, 1)
    return scale * np.random.default_rng(0).standard_normal((n_paths, n))


def test_the_interval_covers_under_a_burst_of_volatility(monkeypatch):
    fits = fit_each(bursts(400, 1000), kind="increments")
    low, high = fits.conf_int().hurst[0]
    assert_rate((low < 0.5) & (high > 0.5), 0.95)
    monkeypatch.setattr(widening, "_FALSE_WIDENINGS", 0)
    low, high = fits.conf_int().hurst[0]
    assert np.mean((low < 0.5) & (high > 0.5)) < 0.85


@pytest.mark.parametrize("grid", ["regular", "gaps", "irregular"])
def test_gaussian_intervals_stay_as_they_are(grid, monkeypatch):
    times = random_times(500, 0) if grid == "irregular" else None
    Z = simulate(500, 0.7, times=times, n_paths=400, random_state=0)
    Z += with_holes(np.zeros(500), 0.2 * (grid == "gaps"), 0)
    fits = fit_each(Z, times=times)
    intervals = np.array(fits.conf_int().hurst[0])
    monkeypatch.setattr(widening, "_FALSE_WIDENINGS", 0)
    assert_rate((intervals == fits.conf_int().hurst[0]).all(axis=0), 0.95)


def test_the_threshold_grows_by_the_variance_of_the_score():
    Z, times = bursts(400, 1)[0].cumsum(), np.arange(1.0, 401)
    model = MMFBMEstimator(method="ml").fit(Z)
    e, moved = (
        np.linalg.solve(np.linalg.cholesky(gamma(times, H)), Z - model.theta_ * times)
        for H in model.hurst_ + np.array([0, 1e-6])
    )
    g = moved - e * (moved @ e) / (e @ e)
    ratio = np.mean(e**2 * g**2) / np.mean(e**2) / np.mean(g**2)
    for end in model.conf_int().hurst[0]:
        drop = model.log_likelihood_ - MMFBMEstimator(end).fit(Z).log_likelihood_
        assert_allclose(2 * drop / stats.chi2.ppf(0.95, 1), ratio, rtol=0.03)


def test_heavy_tails_widen_the_extra_noise():
    rng = np.random.default_rng(0)
    Z = simulate(1000, 0.5, alpha=0.2, kind="levels", n_paths=300, random_state=rng)
    Z += rng.laplace(scale=0.5**0.5, size=Z.shape)
    low, high = fit_each(Z, 0.5, kind="levels", extra_noise="white").conf_int().extra_noise_std
    assert_rate((low < 1) & (high > 1), 0.95)
