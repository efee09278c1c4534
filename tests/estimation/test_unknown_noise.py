"""Estimated Hurst parameters and weights, against dense likelihoods."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import assert_rate, dense_fit, random_times, with_holes
from scipy import optimize, special, stats

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, simulate
from mmfbm._estimation import newton, search
from mmfbm._solvers import StateSpace

quiet = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
HALF_CHI2 = stats.chi2.ppf(0.95, 1) / 2


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize(
    ("kind", "n", "n_paths", "timed", "holes"),
    [
        ("path", 45, 1, False, 0),
        ("increments", 270, 1, False, 0),
        ("increments", 40, 3, False, 0.2),
        ("levels", 290, 1, True, 0.1),
    ],
)
def test_one_component(method, kind, n, n_paths, timed, holes, monkeypatch):
    times, h = (random_times(n + 1, 0), 1) if timed else (None, 0.1)
    Z = with_holes(
        simulate(n, 0.7, h, kind=kind, times=times, n_paths=n_paths, random_state=0), holes, 0
    )
    dense = partial(dense_fit, Z, kind, h=h, times=times)
    best = optimize.minimize_scalar(
        lambda H: -getattr(dense(H), method), bounds=(0.3, 0.95), options={"xatol": 1e-7}
    )
    model = MMFBMEstimator(h=h, kind=kind, method=method).fit(Z, times=times)
    at_estimate = dense(model.hurst_)
    assert_allclose(model.hurst_, best.x, atol=2e-6)
    assert_allclose([model.theta_, model.log_likelihood_], [at_estimate.theta, at_estimate.ml])
    assert_allclose(model.aic_, 6 - 2 * at_estimate.ml)
    # A long irregular series takes its interval from the draft, which has fewer digits.
    ends = model.conf_int().hurst[0]
    monkeypatch.setattr(StateSpace, "draft", lambda solver: solver)
    exact_ends = model.fit(Z, times=times).conf_int().hurst[0]
    assert_allclose(ends, exact_ends, atol=2e-6)
    for end in exact_ends:
        drop = -best.fun - getattr(dense(end), method)
        at_bound = end == pytest.approx(0.999)
        assert drop < HALF_CHI2 if at_bound else drop == pytest.approx(HALF_CHI2, abs=1e-6)


@quiet
@pytest.mark.parametrize("H", [0.02, 0.5, 0.97])
@pytest.mark.parametrize("echo", [0, 0.5])
@pytest.mark.parametrize(("n", "n_paths"), [(50, 30), (20_000, 1)])
def test_the_fast_search_agrees_with_the_scan(H, echo, n, n_paths, monkeypatch):
    x = simulate(n, H, kind="increments", n_paths=n_paths, random_state=0)
    x[:, 2:] -= echo * x[:, :-2]  # not the model, so the rough start is far off
    fit = partial(fit_each, x, kind="increments")
    fast = fit().hurst
    monkeypatch.setattr(search, "_ONE_PEAK_INCREMENTS", np.inf)
    assert_allclose(fast, fit().hurst, atol=2e-6)


@quiet
@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize(
    ("hurst", "weights"),
    [((0.5, None), "estimate"), ((None, None), "estimate"), ((None, None), None)],
)
def test_two_components(method, hurst, weights):
    Z = simulate(40, (0.2, 0.85), 0.5, n_paths=1, random_state=3)

    def loss(x):
        shares = (x[2], 1 - x[2]) if weights else None
        return -getattr(dense_fit(Z, "path", (hurst[0] or x[0], x[1]), 0.5, shares), method)

    bounds = [(0.001, 0.999), (0.001, 0.999), (0, 1)]
    best = optimize.differential_evolution(loss, bounds, popsize=8, tol=1e-5, seed=0)
    model = MMFBMEstimator(hurst, 0.5, weights=weights, method=method).fit(Z)
    assert_allclose(loss([*model.hurst_, model.weights_[0]]), best.fun, atol=1e-5, rtol=0)
    assert_allclose(model.weights_.sum(), 1 if weights else 2)
    assert hurst[0] or model.hurst_[0] <= model.hurst_[1]


def test_a_long_mixture_is_recovered_and_preferred():
    Z = simulate(5000, (0.2, 0.85), 0.1, weights=(0.1, 0.9), random_state=0)
    model = MMFBMEstimator((None, None), 0.1, weights="estimate").fit(Z)
    intervals = model.conf_int(0.99)
    for (low, high), true in zip(
        intervals.hurst + intervals.weights, [0.2, 0.85, 0.1, 0.9], strict=True
    ):
        assert low < true < high < low + 0.3
    assert model.bic_ < MMFBMEstimator(h=0.1).fit(Z).bic_


@quiet
@pytest.mark.parametrize("seed", range(3))
def test_a_larger_model_never_scores_lower(seed):
    Z = simulate(100, [0.7, (0.1, 0.9), (0.5, 0.6)][seed], random_state=seed)

    def score(hurst, weights=None):
        return MMFBMEstimator(hurst, weights=weights, method="ml").fit(Z).log_likelihood_

    one, half, two = score(None), score((0.5, None), "estimate"), score((None, None), "estimate")
    assert np.diff([score(0.5), one, half, two]).min() > -1e-7
    assert np.diff([one, score((None, None)), two]).min() > -1e-7


@pytest.mark.parametrize("seed", range(4))
def test_given_weights_leave_two_peaks_and_both_count(seed):
    """The second lies near (0.45, 0.97). A grid of known-H fits is the reference."""
    Z = simulate(4000, (0.3, 0.8), random_state=seed)
    model = MMFBMEstimator((None, None), method="ml").fit(Z)
    grid = np.array([(a, b) for a in np.arange(0.2, 0.5, 0.02) for b in np.arange(0.71, 1, 0.02)])
    values = np.array([MMFBMEstimator(pair).fit(Z).log_likelihood_ for pair in grid])
    assert model.log_likelihood_ >= values.max()
    inside, ends = grid[values > model.log_likelihood_ - HALF_CHI2], model.conf_int().hurst
    assert np.all((np.transpose(ends)[0] <= inside) & (inside <= np.transpose(ends)[1]))


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_an_h_beside_a_given_one_finds_the_higher_side(seed):
    Z = simulate(3000, (0.45, 0.55), 1 / 252, random_state=seed)
    model = MMFBMEstimator((0.55, None), 1 / 252, method="ml").fit(Z)
    scan = [MMFBMEstimator((0.55, H), 1 / 252).fit(Z) for H in np.arange(0.3, 0.99, 0.01)]
    assert model.log_likelihood_ >= max(each.log_likelihood_ for each in scan) - 1e-8


def averaged_tails(fits, theta, alpha2):
    """P(theta below) and P(alpha2 below) under dense fits on an even grid of the parameters."""
    weights, df = special.softmax([fit.reml for fit in fits]), fits[0].n - 1
    centre, se, rss = np.transpose([(fit.theta, fit.se, fit.rss) for fit in fits])
    return [
        *(weights @ stats.t.cdf((end - centre) / se, df) for end in theta),
        *(weights @ stats.chi2.sf(rss / end, df) for end in alpha2),
    ]


@quiet
@pytest.mark.parametrize(
    ("n", "h", "hurst"), [(8, 1, (None,)), (60, 1e-4, (None,)), (40, 0.1, (0.5, None))]
)
def test_intervals_average_over_hurst(n, h, hurst):
    Z = simulate(n, 0.8, h, random_state=1)
    intervals = MMFBMEstimator(hurst, h).fit(Z).conf_int()
    grid = 0.001 + 0.998 * (np.arange(1000) + 0.5) / 1000
    fits = [dense_fit(Z, "path", (*hurst[:-1], H), h) for H in grid]
    assert_allclose(averaged_tails(fits, *np.asarray(intervals)), [0.025, 0.975] * 2, atol=5e-5)


@quiet
def test_intervals_average_over_hurst_and_shares():
    Z = simulate(50, (0.5, 0.8), 0.25, random_state=1)
    model = MMFBMEstimator((0.5, None), 0.25, weights="estimate").fit(Z)
    intervals, grid = model.conf_int(), (np.arange(50) + 0.5) / 50
    cells = [
        (H, np.array([share / 0.25, (1 - share) / 0.25 ** (2 * H)])) for H in grid for share in grid
    ]
    fits = [dense_fit(Z, "path", (0.5, H), 0.25, w / w.sum()) for H, w in cells]
    assert_allclose(averaged_tails(fits, *np.asarray(intervals)), [0.025, 0.975] * 2, atol=0.005)


def test_profile_intervals_of_a_mixture():
    Z = simulate(30, (0.5, 0.9), n_paths=100, random_state=0)
    model = MMFBMEstimator((0.5, None), weights="estimate", method="ml").fit(Z)
    intervals = model.conf_int()

    def loss(H, w):
        return -MMFBMEstimator((0.5, H), weights=(w, 1 - w)).fit(Z).log_likelihood_

    profiles = [partial(loss, H) for H in intervals.hurst[1]]
    profiles += [partial(loss, w=w) for w in intervals.weights[0]]
    drops = [
        optimize.minimize_scalar(f, bounds=(0.001, 0.999)).fun + model.log_likelihood_
        for f in profiles
    ]
    assert_allclose(drops, HALF_CHI2, atol=2e-3)
    assert intervals.hurst[0] == (0.5, 0.5)


@quiet
@pytest.mark.parametrize(
    "options", [{}, {"hurst": (0.3, 0.8), "weights": "estimate"}, {"hurst": (None, None)}]
)
def test_tests_agree_with_intervals_and_fits_repeat(options):
    Z = simulate(100, (0.3, 0.8), 0.01, random_state=0)
    model = MMFBMEstimator(h=0.01, **options).fit(Z)
    intervals = model.conf_int(0.9)
    pvalues = [*map(model.test_theta, intervals.theta), *map(model.test_alpha2, intervals.alpha2)]
    assert_allclose([test.pvalue for test in pvalues], 0.1, rtol=1e-8)
    assert_allclose(model.test_theta(intervals.theta.low, "greater").pvalue, 0.05, rtol=1e-8)
    assert MMFBMEstimator(h=0.01, **options).fit(Z).conf_int(0.9) == intervals


def test_the_time_unit_does_not_change_an_estimated_mixture():
    Z = simulate(2000, (0.2, 0.85), random_state=0)
    days, years = (MMFBMEstimator((0.2, None), h, weights="estimate").fit(Z) for h in (1, 1 / 365))
    assert_allclose(years.hurst_, days.hurst_, atol=1e-4)
    assert_allclose(np.divide(years.conf_int().theta, 365), days.conf_int().theta, rtol=1e-3)


def test_results_say_that_they_are_not_exact():
    model = MMFBMEstimator().fit(simulate(200, 0.7, random_state=0))
    assert not any(
        [model.exact_, model.forecast().exact, model.drift_path().exact, model.diagnose().exact]
    )
    assert "not exact" in model.summary()
    assert model.conf_int().weights is None
    assert MMFBMEstimator(0.7, weights="estimate").fit(simulate(20, 0.7, random_state=0)).exact_


@pytest.mark.parametrize(
    ("drawn", "options", "message"),
    [
        ("levels", {"kind": "increments"}, "upper boundary.*kind='levels'"),
        ("increments", {"kind": "levels"}, "lower boundary.*kind='increments'"),
        ("path", {"hurst": (0.7, 0.71), "weights": "estimate"}, "cannot tell the components apart"),
    ],
)
def test_warnings_name_the_cause(drawn, options, message):
    Z = simulate(3000, 0.7, kind=drawn, n_paths=2, random_state=0)
    with pytest.warns(MMFBMWarning, match=message):
        MMFBMEstimator(**options).fit(Z)
    with pytest.warns(MMFBMWarning, match=f"In 2 of the 2 rows.*{message}"):
        fit_each(Z, **options)


def test_an_optimiser_that_stops_early_is_reported(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_ITERATIONS", 0)
    with pytest.warns(MMFBMWarning, match="did not converge"):
        MMFBMEstimator((0.2, None), weights="estimate").fit(
            simulate(2000, (0.2, 0.85), random_state=0)
        )


def test_two_increments_get_the_widest_interval():
    with pytest.warns(MMFBMWarning, match="too short"):
        model = MMFBMEstimator().fit([1.0, 1.5])
    assert_array_equal(model.hurst_, 0.5)
    assert_allclose(model.conf_int().hurst, [(0.001, 0.999)])


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("H", [0.3, 0.85])
def test_coverage(H):
    intervals = fit_each(simulate(100, H, n_paths=2000, random_state=0)).conf_int()
    for (low, high), true in [(intervals.theta, 0), (intervals.alpha2, 1), (intervals.hurst[0], H)]:
        assert_rate((low < true) & (true < high), 0.95)


def test_a_gap_does_not_hide_a_stationary_series_passed_as_levels():
    Z = with_holes(simulate(3000, 0.85, kind="increments", random_state=0), 0.02, 0)
    with pytest.warns(MMFBMWarning, match="kind='increments'"):
        MMFBMEstimator(kind="levels").fit(Z)
