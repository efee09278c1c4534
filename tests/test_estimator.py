"""The estimator's attributes and methods, for a known noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import observed, random_times, with_holes
from scipy import special, stats
from sklearn.exceptions import NotFittedError

from mmfbm import MMFBMEstimator, MMFBMWarning, simulate

HURST = (0.4, 0.8)
Z = simulate(60, HURST, 0.5, theta=0.7, random_state=0)


@pytest.fixture
def model():
    return MMFBMEstimator(HURST, 0.5).fit(Z)


def test_attributes(model):
    ratio = np.sqrt(2 / 60) * special.gamma(30) / special.gamma(29.5)
    assert_allclose(model.alpha_unbiased_, np.sqrt(model.alpha2_) / ratio)
    assert_allclose(model.alpha2_unbiased_, model.alpha2_ * 60 / 59)
    fisher = np.diag([model.information_ / model.alpha2_, 30 / model.alpha2_**2])
    assert_allclose(model.fisher_information_, fisher)
    assert_allclose(
        [model.aic_, model.bic_], np.array([4, 2 * np.log(60)]) - 2 * model.log_likelihood_
    )
    assert (model.hurst_.tolist(), model.weights_.tolist()) == ([0.4, 0.8], [1, 1])
    assert (model.n_obs_, model.df_, model.exact_, model.solver_) == (60, 59, True, "statespace")
    assert {type(model.theta_), type(model.alpha2_), type(model.conf_int().theta.low)} == {float}
    assert model.conf_int().hurst is model.conf_int().weights is None


def test_the_three_kinds_are_one_model(model):
    for kind, data in [("levels", np.append(0, Z) + 7), ("increments", np.diff(Z, prepend=0))]:
        other = MMFBMEstimator(HURST, 0.5, kind=kind).fit(data)
        assert_allclose(np.asarray(other.conf_int()), np.asarray(model.conf_int()), rtol=1e-12)


def test_even_times_replace_h_on_every_solver(model):
    timed = MMFBMEstimator(HURST, 99.0, solver="levinson")
    with pytest.warns(MMFBMWarning, match="h=99 is ignored"):
        timed.fit(Z, times=np.linspace(0.5, 30, 60))
    assert_allclose(np.asarray(timed.conf_int()), np.asarray(model.conf_int()), rtol=1e-12)
    assert_allclose(timed.score(Z[:9]), model.score(Z[:9]))


def test_a_zero_weight_removes_a_component():
    with_zero = MMFBMEstimator(HURST, weights=(0, 1)).fit(Z)
    assert_allclose(with_zero.log_likelihood_, MMFBMEstimator(0.8).fit(Z).log_likelihood_)


@pytest.mark.parametrize("parameter", ["theta", "alpha2"])
def test_tests_invert_the_intervals(model, parameter):
    (low, high), test = getattr(model.conf_int(0.9), parameter), getattr(model, f"test_{parameter}")
    pvalues = [
        test(low).pvalue,
        test(high).pvalue,
        test(low, "greater").pvalue,
        test(high, "less").pvalue,
    ]
    assert_allclose(pvalues, [0.1, 0.1, 0.05, 0.05])


@pytest.mark.parametrize("kind", ["path", "levels", "increments"])
def test_score_is_the_gaussian_density(kind):
    model = MMFBMEstimator(HURST, 0.5, kind=kind).fit(
        simulate(60, HURST, kind=kind, random_state=0)
    )
    assert_allclose(model.score(), model.log_likelihood_)
    new = with_holes(simulate(25, HURST, kind=kind, n_paths=3, random_state=1), 0.2, 2)
    expected = []
    for row in new:
        values, regressor, covariance = observed(row, kind, HURST, 0.5)
        law = stats.multivariate_normal(model.theta_ * regressor, model.alpha2_ * covariance)
        expected.append(law.logpdf(values))
    assert_allclose(model.score_samples(new), expected, rtol=1e-10)
    assert_allclose(model.score(new), np.mean(expected), rtol=1e-10)


def test_score_accepts_one_increment(model):
    law = stats.norm(0.5 * model.theta_, np.sqrt(model.alpha2_ * (0.5**0.8 + 0.5**1.6)))
    assert_allclose(model.score([0.3]), law.logpdf(0.3))


def test_score_and_sample_follow_the_times():
    times = random_times(60, 0)
    model = MMFBMEstimator(HURST).fit(Z, times=times)
    assert model.score(Z) == model.score(Z, times=times) == pytest.approx(model.log_likelihood_)
    with pytest.raises(ValueError, match="Pass its times="):
        model.score(Z[:30])
    with pytest.warns(MMFBMWarning, match="times of the training path"):
        model.score(2 * Z)
    fitted = {"theta": model.theta_, "alpha": model.alpha2_**0.5}
    expected = simulate(60, HURST, times=times, **fitted, n_paths=2, random_state=3)
    assert_allclose(model.sample(2, random_state=3), expected)
    with pytest.raises(ValueError, match="irregular"):
        model.sample(n=70)


def test_sample_has_the_form_of_the_data():
    model = MMFBMEstimator(HURST, kind="levels").fit(np.append(np.nan, Z) + 100)
    assert model.sample(random_state=0).shape == (61,)
    assert_array_equal(model.sample(2, n=5, random_state=0)[:, 0], Z[0] + 100)


def test_summary(model):
    text = model.summary()
    assert repr(text) == str(text)
    assert "are exact" in text
    assert all(f"{value:.6g}" in text for value in np.ravel(model.conf_int()))


def test_a_failed_fit_leaves_the_earlier_one(model):
    before = dict(vars(model))
    with pytest.raises(ValueError, match="constant"):
        model.fit(np.ones(10))
    assert all(vars(model)[name] is value for name, value in before.items())


def test_later_changes_do_not_reach_a_fit():
    data = Z.copy()
    model = MMFBMEstimator(HURST).fit(data)
    before = model.forecast(2).mean, model.score(Z)
    data[:] = model.hurst_[:] = 0
    model.set_params(hurst=0.1, h=3.0, kind="increments")
    assert_array_equal(model.forecast(2).mean, before[0])
    assert model.score(Z) == before[1]


@pytest.mark.parametrize(
    "method",
    [
        "conf_int",
        "test_theta",
        "score",
        "summary",
        "sample",
        "sensitivity",
        "drift_path",
        "forecast",
        "diagnose",
    ],
)
def test_unfitted(method):
    with pytest.raises(NotFittedError):
        getattr(MMFBMEstimator(), method)()


def test_attributes_that_are_computed_on_first_use_behave_as_stored_ones():
    first, second = simulate(50, 0.7, n_paths=2, random_state=0)
    model = MMFBMEstimator(0.7)
    assert not hasattr(model, "theta_")
    assert not [name for name in dir(model) if name.endswith("_") and name[0] != "_"]

    model.fit(first)
    assert {"theta_", "fisher_information_", "n_features_in_"} <= vars(model).keys()
    assert model.coef_ is model.coef_
    model.fit(second)  # nothing of the first fit may remain
    model.solver_ = "mine"
    assert model.theta_ == MMFBMEstimator(0.7).fit(second).theta_
    assert model.solver_ == "mine"
    with pytest.raises(AttributeError, match="no attribute 'theta'"):
        model.theta  # noqa: B018


def test_a_subclass_can_fix_an_option_as_a_class_attribute():
    class NoDrift(MMFBMEstimator):
        fit_drift = False

        def __init__(self, hurst=0.6):
            super().__init__(hurst)
            del self.fit_drift

    assert NoDrift().fit(simulate(50, 0.6, theta=1, random_state=0)).theta_ == 0
