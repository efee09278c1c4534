"""The test of H: its agreement with the interval, its size, and its arguments."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import assert_rate, random_times, with_holes
from scipy import stats

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, simulate

quiet = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
AVERAGES = {"kind": "averages"}
NOISY = simulate(399, 1.0, extra_noise_std=1, random_state=0, **AVERAGES)
MIXED = simulate(400, (0.3, 0.8), random_state=0)


def garch(n, n_paths, seed):
    """Return GARCH(0.1, 0.88) with Student shocks on 6 degrees, which has no memory."""
    shocks = np.random.default_rng(seed).standard_t(6, (500 + n, n_paths)) / 1.5**0.5
    variance = np.ones(n_paths)
    for shock in shocks:
        shock *= variance**0.5
        variance = 0.02 + 0.1 * shock**2 + 0.88 * variance
    return shocks[500:].T


CASES = {
    "one H": ({}, simulate(300, 0.7, random_state=0), None, 1e-5),
    "ml": ({"method": "ml"}, simulate(300, 0.7, random_state=0), None, 1e-5),
    "short": ({}, simulate(25, 0.5, random_state=0), None, 1e-5),
    "pooled": ({"kind": "levels"}, simulate(30, 0.3, n_paths=20, random_state=0), None, 1e-5),
    "gaps": (AVERAGES, with_holes(NOISY, 0.05, 0), None, 1e-3),
    "widened": ({"kind": "increments"}, garch(2000, 1, 0)[0], None, 1e-5),
    "white": (AVERAGES | {"extra_noise": "white"}, NOISY, None, 2e-3),
    "ar1": (AVERAGES | {"extra_noise": "ar1"}, NOISY, None, 2e-3),
    "a weight": ({"hurst": (0.3, None), "weights": "estimate"}, MIXED, 1, 2e-3),
    "the lower of two": ({"hurst": (None, None)}, MIXED, 0, 2e-3),
    "the higher of two": ({"hurst": (None, None)}, MIXED, 1, 2e-3),
    "unequal weights": ({"hurst": (None, None), "weights": (1, 3)}, MIXED, 0, 2e-3),
}


@quiet
@pytest.mark.parametrize("name", CASES)
def test_the_p_value_is_one_less_the_level_at_the_ends_of_the_interval(name):
    options, Z, component, tolerance = CASES[name]
    model = MMFBMEstimator(**options).fit(Z)
    assert (model._fit.widening > 1) >= (name == "widened")
    top = 2 if options.get("kind") == "averages" else 1
    for level in (0.8, 0.95):
        interval = model.conf_int(level).hurst[component or 0]
        for end, alternative in zip(interval, ("greater", "less"), strict=True):
            both = model.test_hurst(end, component=component).pvalue
            if 0.0011 < end / top < 0.9989:
                assert_allclose(both, 1 - level, rtol=tolerance)
                one = model.test_hurst(end, alternative, component=component).pvalue
                assert_allclose(one, both / 2)
            else:  # the data set no limit on this side
                assert both > 1 - level


def test_the_statistic_is_the_signed_root_of_the_likelihood_ratio():
    times = random_times(150, 0)
    Z = simulate(150, 0.7, times=times, random_state=0)
    model = MMFBMEstimator(method="ml").fit(Z, times=times)
    assert model._fit.widening == 1
    ratio = 2 * (model.log_likelihood_ - MMFBMEstimator(0.5).fit(Z, times=times).log_likelihood_)
    statistic, pvalue, df = model.test_hurst()
    assert_allclose([statistic, pvalue], [ratio**0.5, stats.chi2.sf(ratio, 1)], rtol=1e-8)
    assert df == np.inf
    assert model.test_hurst(model.hurst_[0]).pvalue == 1
    assert model.test_hurst(0.95).statistic < 0
    assert pickle.loads(pickle.dumps(model)).test_hurst() == pytest.approx(model.test_hurst())


@quiet
@pytest.mark.parametrize("noise", ["Gaussian", "GARCH"])
def test_it_rejects_one_series_in_twenty_that_has_no_memory(noise):
    shape = 2000, 1000
    Z = garch(*shape[::-1], 1) if noise == "GARCH" else np.random.default_rng(1).normal(size=shape)
    assert 0.03 < np.mean(fit_each(Z, kind="increments").test_hurst().pvalue < 0.05) < 0.07


@quiet
def test_it_keeps_its_size_beside_a_white_noise():
    Z = simulate(199, 0.5, kind="levels", extra_noise_std=0.5, n_paths=300, random_state=0)
    assert_rate(fit_each(Z, kind="levels", extra_noise="white").test_hurst().pvalue < 0.05, 0.05)


def test_each_path_gets_its_own_test_and_a_failed_one_nan():
    Z = simulate(200, 0.6, n_paths=3, random_state=0)
    Z[1] = 0
    with pytest.warns(MMFBMWarning, match="1 of the 3 rows"):
        tests = fit_each(Z).test_hurst(0.55, "greater")
    assert np.isnan(np.array(tests)[:, 1]).all()
    for row in (0, 2):
        alone = MMFBMEstimator().fit(Z[row]).test_hurst(0.55, "greater")
        assert_allclose(np.array(tests)[:, row], alone, rtol=1e-7)


@quiet
@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"hurst": 0.5}, {}, "H was given, so there is no estimate to test"),
        ({"hurst": 0.5, "extra_noise": "white"}, {}, "H was given"),
        ({}, {"value": 1.2}, "between 0 and 1; got 1.2"),
        ({}, {"value": "half"}, "value must be a real number"),
        ({}, {"alternative": "above"}, "alternative must be one of"),
        ({}, {"component": 1}, "There is none. Pass component=0"),
        ({}, {"component": -1}, "component must be an integer of at least 0"),
        ({"hurst": (None, None)}, {}, "Pass component=0 or component=1"),
        ({"hurst": (0.3, None)}, {"component": 0}, "given as 0.3. Pass component=1"),
    ],
)
def test_what_cannot_be_tested_is_refused(options, arguments, message):
    for fitted in MMFBMEstimator(**options).fit(MIXED), fit_each(MIXED[None], **options):
        with pytest.raises(ValueError, match=message):
            fitted.test_hurst(**arguments)
