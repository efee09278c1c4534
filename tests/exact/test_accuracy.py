"""Whole fits against mpmath, statsmodels, dense algebra and each other."""

import mpmath
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from reference import (
    DAILY,
    PAPER,
    SOLVERS,
    assert_matches,
    dense_fit,
    gamma,
    precise_fit,
    random_times,
    with_holes,
)
from scipy import stats

from mmfbm import MMFBMEstimator, simulate

HURSTS = [
    (0.01,),
    (0.5,),
    (0.99,),
    (0.01, 0.99),
    PAPER,
    (0.1, 0.3, 0.6, 0.9),
    (0.01, 0.25, 0.5, 0.75, 0.99),
]
EDGES = [(0.001,), (0.5 - 1e-9,), (0.5 + 1e-9,), (0.999,)]


@pytest.mark.parametrize("hurst", HURSTS + EDGES, ids=str)
@pytest.mark.parametrize("h", [1e-6, DAILY, 1e3])
def test_regular_grid_matches_50_digits(hurst, h):
    for n in (2, 3, 11, 60):
        Z = simulate(n, hurst, h, theta=1.5, random_state=n)
        with mpmath.workdps(50):
            expected = precise_fit(Z, [k * mpmath.mpf(h) for k in range(1, n + 1)], hurst)
        for solver in SOLVERS:
            assert_matches(MMFBMEstimator(hurst, h, solver=solver).fit(Z), expected, 1e-10)


@pytest.mark.parametrize("hurst", HURSTS + EDGES, ids=str)
@pytest.mark.parametrize("decades", [1, 6])
def test_irregular_grid_matches_50_digits(hurst, decades):
    steps = 10 ** np.random.default_rng(decades).permutation(
        np.linspace(-decades / 2, decades / 2, 40)
    )
    times = np.cumsum(steps)
    Z = simulate(40, hurst, times=times, theta=0.1, random_state=1)
    expected = precise_fit(Z, times, hurst)
    for solver in ("cholesky", "statespace"):
        assert_matches(MMFBMEstimator(hurst, solver=solver).fit(Z, times=times), expected, 1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_statsmodels_gls(solver):
    times, weights = DAILY * np.arange(1, 81), (1.0, 0.2, 3.0)
    Z = simulate(80, PAPER, DAILY, theta=1.5, weights=weights, random_state=0)
    model = MMFBMEstimator(PAPER, DAILY, weights=weights, solver=solver).fit(Z)
    gls = sm.GLS(Z, times, sigma=gamma(times, PAPER, weights)).fit()
    assert_allclose(
        [model.theta_, model.theta_se_, model.alpha2_unbiased_, model.log_likelihood_, model.df_],
        [gls.params[0], gls.bse[0], gls.scale, gls.llf, gls.df_resid],
        rtol=1e-9,
    )
    assert_allclose(model.test_theta(), [gls.tvalues[0], gls.pvalues[0], 79], rtol=1e-9)
    expected = [gls.conf_int(0.1)[0], gls.ssr / stats.chi2.ppf([0.95, 0.05], 79)]
    assert_allclose(np.asarray(model.conf_int(0.9)), expected, rtol=1e-9)


@pytest.mark.parametrize("solver", ["cholesky", "statespace"])
@pytest.mark.parametrize(
    ("kind", "timed"),
    [("path", False), ("path", True), ("levels", False), ("levels", True), ("increments", False)],
)
def test_missing_values_and_unequal_lengths_are_marginalised(solver, kind, timed):
    times = random_times(40 + (kind == "levels"), 0) if timed else None
    design = {"hurst": (0.3, 0.8), "h": 0.5, "weights": (2.0, 1.0), "kind": kind}
    Z = simulate(40, **design, theta=1, times=times, n_paths=8, random_state=0)
    Z[:3] = with_holes(Z[:3], 0.3, 1)
    Z[3, :5] = Z[4:6, 25:] = np.nan
    for data in (Z[0], Z[3], Z[4], Z):
        model = MMFBMEstimator(**design, solver=solver).fit(data, times=times)
        expected = dense_fit(data, **design, times=times)
        assert_matches(model, expected, 1e-10)
        assert (model.n_obs_, model.df_) == (expected.n, expected.n - 1)


def assert_same_fit(Z, hurst, h, solvers):
    first, second = (MMFBMEstimator(hurst, h, solver=solver).fit(Z) for solver in solvers)
    on_information = 1e-9 if min(hurst) < 0.05 else 1e-10
    assert abs(first.theta_ - second.theta_) < 1e-10 * first.theta_se_
    assert_allclose(first.information_, second.information_, rtol=on_information)
    assert_allclose(first.theta_se_, second.theta_se_, rtol=on_information)
    for name in ("alpha2_", "alpha_unbiased_", "log_likelihood_"):
        assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-10)
    return first, second


@pytest.mark.parametrize("hurst", HURSTS, ids=str)
@pytest.mark.parametrize("h", [1e-6, 1e3])
def test_long_series_match_levinson(hurst, h):
    assert_same_fit(simulate(20_000, hurst, h, random_state=0), hurst, h, SOLVERS[1:])


@pytest.mark.parametrize("hurst", HURSTS, ids=str)
@pytest.mark.parametrize("other", SOLVERS[:2])
def test_solvers_agree_on_every_method(variant, hurst, other):
    Z = simulate(300, hurst, DAILY, random_state=0)
    models = assert_same_fit(Z, hurst, DAILY, ["statespace", other])
    assert [model.solver_ for model in models] == ["statespace", other]
    for quantity in (
        lambda model: model.conf_int().theta,
        lambda model: model.conf_int().alpha2,
        lambda model: model.test_theta().pvalue,
        lambda model: model.score(Z[:50]),
        lambda model: model.sample(3, random_state=5),
        lambda model: model.drift_path().high[1:],
        lambda model: model.diagnose().residuals,
        lambda model: model.forecast(3).high,
    ):
        ours, theirs = (np.asarray(quantity(model)) for model in models)
        assert np.abs(ours - theirs).max() < 1e-10 * np.abs(theirs).max()


def test_a_million_points_of_brownian_motion():
    x = np.random.default_rng(0).standard_normal(10**6)
    model = MMFBMEstimator(0.5, kind="increments").fit(x)
    assert_allclose(
        [model.theta_, model.alpha2_, model.information_], [x.mean(), x.var(), 1e6], rtol=1e-12
    )


@pytest.mark.parametrize("H", [0.3, 0.85])
def test_a_long_series_reads_the_same_backwards(H):
    x = simulate(2 * 10**6, H, kind="increments", random_state=0)
    forwards, backwards = (MMFBMEstimator(H, kind="increments").fit(z) for z in (x, x[::-1]))
    assert abs(forwards.theta_ - backwards.theta_) < 1e-9 * forwards.theta_se_
    assert_allclose(forwards.alpha2_, backwards.alpha2_, rtol=1e-11)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_huge_level_or_drift_costs_no_accuracy(solver):
    # On a binary lattice the shifted data are exact, so any difference is ours.
    Z = np.round(simulate(200, 0.8, kind="levels", random_state=0) * 2**10) / 2**10
    model = MMFBMEstimator(0.8, kind="levels", solver=solver)
    theta, alpha2 = model.fit(Z).theta_, model.alpha2_
    model.fit(Z + 1e9 + 1e8 * np.arange(201))
    assert abs(model.theta_ - 1e8 - theta) <= 2 * np.spacing(1e8)
    assert_allclose(model.alpha2_, alpha2, rtol=1e-12)
