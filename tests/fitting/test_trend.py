"""The fitted mean, draws about it, and tables of the estimates, with every term in the model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import MMFBMEstimator, fit_each, from_table, simulate

STEPS = np.delete(np.arange(1, 81), [9, 10, 50])
TIMES, RAIN = STEPS / 4, np.random.default_rng(0).normal(size=77)
PHASE = 2 * np.pi * (TIMES - TIMES[0]) / 3
DESIGN = np.column_stack([np.cos(PHASE), np.sin(PHASE), TIMES >= 8, RAIN])
TERMS = {"jumps": 8, "exog": {"rain": RAIN}}
KINDS = ["path", "levels", "increments", "averages"]


def draw(kind, seed=0):
    noise = simulate(None, 0.7, theta=2, kind=kind, times=TIMES, random_state=seed)
    return noise + DESIGN @ [1, -1, 5, 0.5]


def fit(kind):
    return MMFBMEstimator(0.7, kind=kind, seasons=3).fit(draw(kind), times=TIMES, **TERMS)


def with_axes():
    table = pd.DataFrame({"t": TIMES, "x": draw("levels"), "y": -draw("levels", 1)})
    return from_table(table, ["x", "y"], time="t")


@pytest.mark.parametrize("kind", KINDS)
def test_the_trend_holds_every_term(kind):
    model = fit(kind)
    expected = model.theta_ * (0.25 if kind == "increments" else TIMES) + DESIGN @ model.coef_
    if kind in ("levels", "averages"):
        expected += np.mean(draw(kind) - expected)
    assert_allclose(model.trend(), expected, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_draws_have_the_fitted_parameters(kind):
    model = fit(kind)
    again = fit_each(
        model.sample(2000, random_state=0), 0.7, kind=kind, seasons=3, times=TIMES, **TERMS
    )
    found = np.column_stack([again.theta, again.coef, again.alpha2_unbiased])
    errors = found.mean(axis=0) - [model.theta_, *model.coef_, model.alpha2_]
    assert (np.abs(errors) < 4 * found.std(axis=0) / 2000**0.5).all()


def test_each_axis_has_its_own_trend_and_draws():
    model = MMFBMEstimator(0.7, kind="levels", seasons=3).fit(with_axes(), **TERMS)
    assert_allclose(model.trend().x, fit("levels").trend())
    draws = model.sample(2000, random_state=0)
    rises, expected = draws[:, -1] - draws[:, 0], np.diff(model.trend().iloc[[0, -1]], axis=0)[0]
    assert (np.abs(rises.mean(axis=0) - expected) < 4 * rises.std(axis=0) / 2000**0.5).all()
    assert abs(np.corrcoef(rises.T)[0, 1]) < 4 / 2000**0.5


def test_a_frame_has_a_row_for_each_parameter():
    model = MMFBMEstimator(kind="levels", seasons=3).fit(with_axes(), **TERMS)
    frame, ends = model.to_frame(0.9), model.conf_int(0.9)
    names = [f"{name}_{axis}" for axis in "xy" for name in ("theta", *model.coef_names_)]
    assert list(frame.index) == [*names, "alpha2", "hurst"]
    drift = model.theta_, *ends.theta, model.theta_se_, model.test_theta().pvalue
    assert_array_equal(frame.loc[["theta_x", "theta_y"]].T, drift)
    rain = model.coef_[:, 3], *ends.coef[3], model.coef_se_[:, 3]
    assert_array_equal(frame.loc[["rain_x", "rain_y"], :"se"].T, rain)
    assert_array_equal(frame.loc["hurst", :"high"], [*model.hurst_, *ends.hurst[0]])

    row = fit_each(with_axes(), kind="levels", seasons=3, **TERMS).to_frame(0.9).iloc[0]
    for column, suffix in ("estimate", ""), ("low", "_low"), ("high", "_high"):
        assert_allclose(row[frame.index + suffix], frame[column], rtol=1e-6)


def test_what_is_fixed_has_no_interval():
    options = {"hurst": 0.7, "fit_drift": False}
    Z = simulate(50, 0.7, n_paths=2, random_state=0)
    frame = MMFBMEstimator(**options).fit(Z).to_frame()
    assert frame.loc[["theta", "hurst"], "estimate"].tolist() == [0, 0.7]
    assert frame.loc[["theta", "hurst"], "low":].isna().all(axis=None)
    assert list(fit_each(Z, **options).to_frame().filter(like="_low")) == ["alpha2_low"]


def test_a_regressor_cannot_hide_a_parameter():
    model = MMFBMEstimator(0.7).fit(simulate(77, 0.7, random_state=0), exog={"hurst": RAIN})
    with pytest.raises(ValueError, match=r"called 'hurst'.*Rename"):
        model.to_frame()
