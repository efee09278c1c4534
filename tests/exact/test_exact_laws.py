"""The paper's theorems, by seeded simulation, and its special cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import DAILY, PAPER, assert_matches, assert_rate, dense_fit, gamma
from scipy import stats

from mmfbm import MMFBMEstimator, fit_each, simulate

THETA, ALPHA = 1.5, 2.0


def draw(n, n_paths):
    """Paths from a dense factor of Gamma_H, so that the package does not check itself."""
    times = DAILY * np.arange(1, n + 1)
    noise = np.random.default_rng(n).standard_normal((n_paths, n))
    return THETA * times + ALPHA * noise @ np.linalg.cholesky(gamma(times, PAPER)).T


def assert_exact(theta, alpha2, information, intervals, n):
    assert_rate((intervals[:, 0, 0] < THETA) & (intervals[:, 0, 1] > THETA), 0.95)
    assert_rate((intervals[:, 1, 0] < ALPHA**2) & (intervals[:, 1, 1] > ALPHA**2), 0.95)
    assert (
        stats.kstest((theta - THETA) * np.sqrt(information) / ALPHA, stats.norm.cdf).pvalue > 1e-3
    )
    assert stats.kstest(n * alpha2 / ALPHA**2, stats.chi2(n - 1).cdf).pvalue > 1e-3
    assert stats.spearmanr(np.abs(theta - THETA), alpha2).pvalue > 1e-3


@pytest.mark.parametrize("n", [2, 5, 30])
def test_one_path(n):
    fits = fit_each(draw(n, 20_000), PAPER, DAILY)
    assert_exact(fits.theta, fits.alpha2, fits.information, np.asarray(fits.conf_int()), n)
    for alternative in ("two-sided", "less", "greater"):
        assert_rate(fits.test_theta(THETA, alternative).pvalue < 0.05, 0.05)
        assert_rate(fits.test_alpha2(ALPHA**2, alternative).pvalue < 0.05, 0.05)


def test_pooled_paths_and_unbiased_estimates():
    models = [MMFBMEstimator(PAPER, DAILY).fit(Z) for Z in draw(2, 7500).reshape(-1, 3, 2)]
    theta, alpha2, information, alpha2_unbiased, alpha_unbiased = np.transpose(
        [
            (m.theta_, m.alpha2_, m.information_, m.alpha2_unbiased_, m.alpha_unbiased_)
            for m in models
        ]
    )
    assert_exact(
        theta, alpha2, information, np.array([np.asarray(m.conf_int()) for m in models]), 6
    )
    assert stats.ttest_1samp(alpha2_unbiased, ALPHA**2).pvalue > 1e-3
    assert stats.ttest_1samp(alpha_unbiased, ALPHA).pvalue > 1e-3


def test_brownian_motion_with_drift():
    Z = simulate(50, 0.5, 0.1, theta=THETA, random_state=0)
    model, x = MMFBMEstimator(0.5, 0.1).fit(Z), np.diff(Z, prepend=0)
    assert_allclose(
        [model.theta_, model.alpha2_, model.information_], [Z[-1] / 5, x.var() / 0.1, 5]
    )
    assert_allclose(model.test_theta().pvalue, stats.ttest_1samp(x, 0).pvalue)


@pytest.mark.parametrize(
    "hurst", [(0.7,), (0.5, 0.7), (0.6, 0.9)], ids=["fractional", "mixed", "double-fractional"]
)
def test_fractional_special_cases(hurst):
    Z = simulate(50, hurst, 0.1, theta=THETA, random_state=0)
    assert_matches(MMFBMEstimator(hurst, 0.1).fit(Z), dense_fit(Z, "path", hurst, 0.1), 1e-10)
