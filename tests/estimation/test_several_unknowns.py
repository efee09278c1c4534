"""The lattice, its rule and the profiles of several unknowns, against sums over dense grids."""

from unittest.mock import Mock

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import with_holes
from scipy import optimize, special, stats

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, simulate
from mmfbm._estimation import importance, lattice
from mmfbm._estimation.lattice import Lattice
from mmfbm._estimation.newton import climb
from mmfbm._estimation.tails import gamma_tail, student_cdf

pytestmark = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
WHITE = {"kind": "averages", "extra_noise": "white"}


def draw(n, hurst=1.0, white=1.0, **options):
    return simulate(n - 1, hurst, kind="averages", extra_noise_std=white, **options)


def test_the_lattice_interpolates_the_likelihood():
    likelihood = MMFBMEstimator(**WHITE).fit(draw(500, random_state=0))._fit.problem.likelihood
    points = np.random.default_rng(0).uniform([-1, -8], [1, 3], (200, 2))
    fit_ids = np.zeros(200, np.intp)
    exact = likelihood.statistics(points, fit_ids)
    heights = likelihood.restricted_of(exact, fit_ids)
    errors = likelihood.restricted_of(Lattice(likelihood, 512).statistics(points, fit_ids), fit_ids)
    has_weight = heights > heights.max() - 10
    assert has_weight.sum() > 20
    assert np.abs(errors - heights)[has_weight].max() < 0.05


@pytest.mark.parametrize(
    ("hurst", "white"),
    [(1.0, 1.0), (1.0, 0.0), (0.5, 0.0), (1.6, 30.0)],
    ids=["a ridge", "no white noise", "a plateau", "a hidden walk"],
)
def test_two_unknowns_are_averaged_as_a_fine_grid_averages_them(hurst, white):
    model = MMFBMEstimator(**WHITE).fit(draw(120, hurst, white, random_state=1))
    likelihood, intervals = model._fit.problem.likelihood, model.conf_int()
    edge = special.logit(0.999)
    axes = np.linspace(-edge, edge, 141)[:-1] + edge / 140, np.arange(-13, 16, 0.11)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    laws = likelihood.at(points, np.zeros(len(points), np.intp))
    weights = special.softmax(laws.restricted_log_likelihood + stats.logistic.logpdf(points).sum(1))
    theta, error = laws.coef[:, 0, 0], laws.standard_error[:, 0, 0]
    tails = [weights @ stats.t.cdf((end - theta) / error, laws.df) for end in intervals.theta]
    tails += [weights @ stats.chi2.sf(laws.rss / end, laws.df) for end in intervals.alpha2]
    assert_allclose(tails, [0.025, 0.975] * 2, atol=1e-3)


@pytest.mark.parametrize("share", [0, 0.05])
def test_rows_in_step_get_the_answers_that_they_get_alone(share):
    Z = np.vstack([draw(300, white=white, n_paths=4, random_state=2) for white in (0.0, 2.0)])
    Z = with_holes(Z, share, 0)
    table = fit_each(Z, **WHITE).to_frame()
    for row in (0, 3, 5):
        alone = fit_each(Z[[row]], **WHITE).to_frame()
        assert_allclose(table.iloc[row], alone.iloc[0], rtol=1e-5, atol=1e-9)


def test_a_lattice_that_is_too_coarse_is_not_used(monkeypatch):
    Z = draw(400, random_state=3)
    expected = MMFBMEstimator(**WHITE).fit(Z).to_frame()
    monkeypatch.setattr(lattice, "_WIDE_HURST_SPACING", 1.2)
    sampler = Mock(wraps=importance.sample)
    monkeypatch.setattr(importance, "sample", sampler)
    found = MMFBMEstimator(**WHITE).fit(Z).to_frame()
    sampler.assert_called_once()
    noise = ["hurst", "extra_noise_std"]
    assert_allclose(found.loc[noise], expected.loc[noise], atol=2e-4)
    assert abs(found.pvalue["theta"] - expected.pvalue["theta"]) < 0.01


def test_the_end_of_an_interval_is_the_furthest_over_all_arms_of_the_region():
    """The lower H is greatest where the two are equal, or where the higher one is at its top."""
    for seed in range(4):
        Z = simulate(300, (0.75, 0.85), 1 / 252, random_state=seed)
        model = MMFBMEstimator((None, None), 1 / 252, method="ml").fit(Z)
        end = model.conf_int().hurst[0].high
        best = max(
            MMFBMEstimator((end, other), 1 / 252).fit(Z).log_likelihood_
            for other in np.linspace(end, 0.999, 40)
        )
        drop = (
            stats.chi2.ppf(0.95, 1)
            / 2
            * model._fit._posterior.widening(model._fit.options.family.estimated_quantities)[0, 0]
        )
        assert_allclose(model.log_likelihood_ - best, drop, atol=5e-3)


def test_a_noise_that_has_vanished_leaves_the_intervals_free_of_the_unit():
    y = simulate(149, 0.75, kind="averages", random_state=11)
    y[75] += 6
    ends = [MMFBMEstimator(**WHITE).fit(unit * y).conf_int().hurst for unit in (1, 1e-3, 1e5)]
    assert_allclose(ends, [ends[0]] * 3, rtol=1e-4)


@pytest.mark.parametrize("n", [300, 3000])
def test_one_unknown_on_a_draft_has_the_exact_optimum(n):
    times = np.cumsum(np.random.default_rng(0).exponential(size=n))
    Z = simulate(n, 0.75, times=times, random_state=0)
    found = optimize.minimize_scalar(
        lambda H: -MMFBMEstimator(H).fit(Z, times=times).log_likelihood_,
        bounds=(0.5, 0.95),
        options={"xatol": 1e-9},
    )
    assert_allclose(MMFBMEstimator(method="ml").fit(Z, times=times).hurst_, found.x, atol=2e-6)


def test_climbs_of_several_problems_find_their_own_peaks():
    centres = np.array([[1.0, -2.0], [0.0, 9.0]])

    def function(points, problems):
        return -np.cosh(points - centres[problems]).sum(axis=1)

    starts = np.array([[[0, 0], [3, 3]], [[2, 2], [np.nan, np.nan]]])
    peaks = climb(function, starts, np.array([[-5, 5], [-5, 5]]), 1e-12)
    assert_allclose(peaks.points[:, 0], [[1, -2], [0, 5]], atol=1e-5)
    assert peaks.converged.all()
    assert np.isneginf(peaks.values[:, 1]).all()  # one joined the first, and one never started


@pytest.mark.parametrize("df", [3, 99, 100, 500, 20_000])
def test_tails_are_within_a_millionth_of_a_standard_deviation(df):
    for z in np.linspace(-7, 7, 15):
        t = special.stdtrit(df, special.ndtr(z))
        assert_allclose(student_cdf(np.array([df]), np.array([t])), special.stdtr(df, t), rtol=1e-8)
        log_ratio = z * (2 / df) ** 0.5 if df > 3 else z / 3
        x = df / 2 * mpmath.exp(log_ratio)
        exact = mpmath.gammainc(df / 2, *((x, mpmath.inf) if z > 0 else (0, x)), regularized=True)
        found = gamma_tail(np.array([df / 2]), np.array([log_ratio]), upper=z > 0)
        assert abs(special.ndtri(found[0]) - special.ndtri(float(exact))) < 1.5e-6


@pytest.mark.parametrize("hurst", [0.7, None])
def test_ar1_noise_on_uneven_times_can_become_white_noise(hurst):
    """Some steps are a hundredth of the mean one, so far shorter times than that can be seen."""
    rng = np.random.default_rng(1)
    times = rng.exponential(size=250).cumsum()
    Z = simulate(250, 0.7, times=times, extra_noise_std=1, random_state=rng)
    white, ar1 = (
        MMFBMEstimator(hurst, extra_noise=name).fit(Z, times=times) for name in ("white", "ar1")
    )
    assert ar1.extra_noise_time_ < 0.01
    inner, outer = white.conf_int(), ar1.conf_int()
    assert outer.extra_noise_time.low == 0
    assert outer.extra_noise_std.low <= inner.extra_noise_std.low * 1.001
    assert outer.extra_noise_std.high >= inner.extra_noise_std.high * 0.999


@pytest.mark.parametrize("size", [1e160, 1e-170])
def test_a_row_that_is_out_of_range_costs_no_other(size):
    Z = draw(60, n_paths=2, random_state=0) * [[1], [size]]
    assert np.isnan(fit_each(Z, **WHITE).conf_int().theta.low).tolist() == [False, True]


def test_a_level_beyond_the_posteriors_reach_draws_a_warning():
    model = MMFBMEstimator(**WHITE).fit(draw(60, random_state=0))
    for call in model.conf_int, model.to_frame:
        with pytest.warns(MMFBMWarning, match="above 0.9999 may be too narrow"):
            call(0.999999)
