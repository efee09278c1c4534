"""`cov_params`, and the rows of `to_frame` that give the size of each component."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from dense_model import (
    DROP,
    EXACT,
    KINDS,
    STEP,
    ar1,
    contrasts,
    drift,
    fractional,
    gls,
    grid_times,
    maximum,
    ramp,
    with_gaps,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from sklearn.exceptions import NotFittedError

from mmfbm import MMFBMEstimator, MMFBMTransformer, Ramp, fit_each, from_table, simulate

N = 60
# Scales matter most where a component may be absent, and such fits warn of that.
pytestmark = pytest.mark.filterwarnings("ignore:The data cannot tell the components apart")


def assert_same_covariance(found, expected):
    errors = np.sqrt(np.diagonal(expected))
    scale = np.outer(errors, errors)
    assert_allclose(found / scale, expected / scale, rtol=0, atol=EXACT)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", [{"hurst": 0.7}, {"extra_noise": "white"}], ids=str)
@pytest.mark.parametrize("with_events", [False, True])
def test_cov_params_is_that_of_generalised_least_squares(kind, noise, with_events):
    Z = with_gaps(simulate(200, 0.7, STEP, kind=kind, extra_noise_std=0.1, random_state=0))
    times = grid_times(kind, len(Z))
    design = np.column_stack([drift(times, kind), times >= 5, ramp(times, 20)])
    design = design if with_events else design[:, :1]
    model = MMFBMEstimator(h=STEP, kind=kind, **noise)
    model.fit(Z, jumps=[5, Ramp(20)] if with_events else None)
    covariance = fractional(times, kind, model.hurst_[0])
    covariance += model.extra_noise_std_**2 / model.alpha2_ * ar1(times, 0)

    found, rows = model.cov_params(), contrasts(Z, kind)
    assert found.shape == (design.shape[1],) * 2
    assert_same_covariance(found, gls(Z, design, covariance, kind).cov)
    theirs = sm.GLS(rows @ np.nan_to_num(Z), rows @ design, rows @ covariance @ rows.T).fit()
    assert_same_covariance(found, theirs.cov_params())
    assert_allclose(found.diagonal() ** 0.5, [model.theta_se_, *model.coef_se_], rtol=EXACT)
    assert_same_covariance(pickle.loads(pickle.dumps(model)).cov_params(), found)


@pytest.mark.parametrize("fit_drift", [True, False])
@pytest.mark.parametrize("n_events", [0, 1, 2])
def test_cov_params_has_every_drift_and_then_one_axis_after_another(fit_drift, n_events):
    times = grid_times("levels", N)
    x, y = simulate(N - 1, 0.7, STEP, kind="levels", n_paths=2, random_state=0)
    y = with_gaps(y)  # so that the axes have different covariances
    paths = from_table(pd.DataFrame({"t": times, "x": x, "y": y}), ["x", "y"], time="t")
    model = MMFBMEstimator(0.7, kind="levels", fit_drift=fit_drift)
    found = model.fit(paths, jumps=[7.6, Ramp(10)][:n_events]).cov_params()
    assert found.shape == (2 + 2 * n_events,) * 2
    assert_allclose(found.diagonal() ** 0.5, np.append(model.theta_se_, model.coef_se_), rtol=EXACT)

    events = np.column_stack([times >= 7.6, ramp(times, 10)])[:, :n_events]
    design = np.hstack([np.kron(np.eye(2), part) for part in (times[:, None], events)])
    if not fit_drift:
        assert not found[:2].any()
        assert not found[:, :2].any()
        found, design = found[2:, 2:], design[:, 2:]
    if design.size:
        rows = linalg.block_diag(contrasts(x, "levels"), contrasts(y, "levels"))
        sigma = rows @ np.kron(np.eye(2), fractional(times, "levels", 0.7)) @ rows.T
        theirs = sm.GLS(rows @ np.nan_to_num(np.append(x, y)), rows @ design, sigma).fit()
        assert_same_covariance(found, theirs.cov_params())


@pytest.mark.parametrize("jumps", [None, Ramp(5)], ids=str)
def test_cov_params_of_one_path_without_a_drift(jumps):
    Z, times = simulate(N, 0.7, STEP, random_state=0), grid_times("path", N)
    found = MMFBMEstimator(0.7, STEP, fit_drift=False).fit(Z, jumps=jumps).cov_params()
    variance = gls(Z, ramp(times, 5), fractional(times, "path", 0.7), "path").cov.item()
    assert_allclose(found, np.diag([0, variance]) if jumps else [[0]], rtol=EXACT)


def test_cov_params_needs_a_fit():
    with pytest.raises(NotFittedError):
        MMFBMEstimator().cov_params()


TIMES = grid_times("averages", 150)
# The H of each component that is fitted, and its true size.
MIXTURES = {
    "one unknown": ((0.5, 1.5), (1.0, 1.0)),
    "two unknowns": ((0.5, 1.2, 1.8), (1.0, 2.0, 1.0)),
    "one unknown, one absent": ((0.5, 1.5), (1.0, 0.0)),
    "two unknowns, one absent": ((0.5, 1.5, 1.9), (1.0, 1.0, 0.0)),
}
mixtures = pytest.mark.parametrize(("hurst", "scales"), MIXTURES.values(), ids=MIXTURES)


def mixture(hurst, scales):
    parts = [
        scale * simulate(len(TIMES) - 1, H, STEP, kind="averages", random_state=seed)
        for seed, (H, scale) in enumerate(zip(hurst, scales, strict=True))
    ]
    return with_gaps(sum(parts))


def fit_weights(Z, hurst, **options):
    return MMFBMEstimator(hurst, STEP, weights="estimate", kind="averages", **options).fit(Z)


def scale_rows(model):
    return model.to_frame().filter(like="scale", axis=0)[["estimate", "low", "high"]]


@mixtures
@pytest.mark.parametrize("method", ["reml", "ml"])
def test_scales_have_their_profile_intervals(hurst, scales, method):
    Z = mixture(hurst, scales)
    model = fit_weights(Z, hurst, method=method)
    assert model._fit.widening == 1
    rows = scale_rows(model)
    assert list(model.to_frame().index[-len(hurst) :]) == [f"scale_{r}" for r in range(len(hurst))]
    assert_allclose(rows.estimate, np.sqrt(model.alpha2_ * model.weights_), rtol=1e-12)
    parts = np.array([fractional(TIMES, "averages", H) for H in hurst])

    # The searches run over variances: a size of 0 is a stationary point, where they could stop.
    def objective(variances):
        return gls(Z, TIMES, np.tensordot(variances, parts, 1), "averages").unscaled[method]

    start, bounds = np.maximum(rows.estimate, 0.3) ** 2, [(1e-12, 400)] * len(hurst)

    def profile(place, size):
        starts = [np.delete(start, place)]
        return maximum(lambda rest: objective(np.insert(rest, place, size**2)), starts, bounds[1:])

    best = maximum(objective, [start], bounds)
    for place, (estimate, low, high) in enumerate(rows.to_numpy()):
        assert low <= estimate < high
        assert_allclose(best - profile(place, high), DROP, atol=5e-3)
        if low:
            assert_allclose(best - profile(place, low), DROP, atol=5e-3)
        else:
            assert best - profile(place, 0) < DROP
        assert scales[place] or low == 0


def test_a_component_that_has_vanished_has_0_in_its_interval():
    paths = simulate(99, 0.5, STEP, kind="averages", n_paths=8, random_state=0)
    estimate, low, high = np.transpose(
        [scale_rows(fit_weights(Z, (0.5, 1.5))).iloc[1] for Z in paths]
    )
    vanished = estimate == 0
    assert vanished.any()
    assert_array_equal(low[vanished], 0)
    assert (high > estimate).all()


def test_scales_follow_the_order_of_estimated_components():
    Z = mixture((1.6, 0.4), (1.0, 1.0))
    for hurst in [(None, 0.4), (None, None)]:
        model = fit_weights(Z, hurst)
        rows = scale_rows(model)
        assert_allclose(rows.estimate, np.sqrt(model.alpha2_ * model.weights_), rtol=1e-12)
        assert ((rows.low <= rows.estimate) & (rows.estimate < rows.high)).all()


@mixtures
def test_the_unit_of_the_values_only_scales_the_scales(hurst, scales):
    Z = mixture(hurst, scales)
    expected = scale_rows(fit_weights(Z, hurst))
    for unit in (1e-12, 1e9):
        assert_allclose(scale_rows(fit_weights(Z * unit, hurst)) / unit, expected, rtol=1e-3)


def test_only_the_estimators_table_with_estimated_weights_has_scales():
    hurst, scales = MIXTURES["one unknown"]
    Z, options = mixture(hurst, scales)[None], {"hurst": hurst, "h": STEP, "kind": "averages"}
    assert scale_rows(MMFBMEstimator(**options, weights=(1, 1)).fit(Z)).empty
    transformer = MMFBMTransformer(**options, weights="estimate").fit(Z)
    names = ["theta", "alpha2", "theta_t", "weights_0", "weights_1"]
    assert transformer.get_feature_names_out().tolist() == names
    assert transformer.transform(Z).shape == (1, 5)
    columns = """theta theta_low theta_high theta_se theta_pvalue alpha2 alpha2_low alpha2_high
        hurst_0 hurst_1 weights_0 weights_0_low weights_0_high weights_1 weights_1_low
        weights_1_high log_likelihood aic bic n_obs"""
    assert list(fit_each(Z, **options, weights="estimate").to_frame()) == columns.split()


def test_a_regressor_keeps_a_name_that_a_scale_would_take():
    hurst, scales = MIXTURES["one unknown"]
    exog = pd.DataFrame({"scale_0": np.random.default_rng(5).normal(size=len(TIMES))})
    model = MMFBMEstimator(hurst, STEP, weights="estimate", kind="averages")
    estimates = model.fit(mixture(hurst, scales), exog=exog).to_frame().estimate
    assert estimates["scale_0"] == model.coef_[0]
    assert_allclose(estimates[["scale_0_", "scale_1"]], np.sqrt(model.alpha2_ * model.weights_))
