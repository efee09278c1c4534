"""Seasons of two steps keep their cosine, and shorter ones are refused with a remedy that works."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mmfbm import (
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    fit_cube,
    fit_each,
    from_table,
    simulate,
)

N = 120
STEPS = np.arange(N)
PATTERN = np.array([3.0, -1.0, 2.0, -4.0])
NOISE = simulate(N - 1, 0.7, theta=0.1, kind="averages", n_paths=3, random_state=0)
ROWS = NOISE + PATTERN[STEPS % 4]
QUARTERS = pd.date_range("1990", periods=N, freq="QS")
SERIES = pd.Series(ROWS[0], QUARTERS)
KNOWN = {"hurst": 0.7, "kind": "averages"}
YEARLY = KNOWN | {"time_unit": "year", "seasons": (1, 0.5)}
NAMES = ["cos(1)", "sin(1)", "cos(0.5)"]


def dummies(steps):
    return np.eye(4)[steps % 4, 1:] - 1 / 4


def with_dummies(values, **options):
    return MMFBMEstimator(h=0.25, **KNOWN | options).fit(values, exog=dummies(STEPS))


@pytest.mark.parametrize(
    ("values", "options", "times"),
    [
        (SERIES, {"time_unit": "year"}, None),
        (SERIES.to_period(), {"time_unit": "year"}, None),
        (
            ROWS[0],
            {"time_unit": "year"},
            pd.date_range("1990", periods=N, freq=pd.offsets.BQuarterEnd()),
        ),
        (ROWS[0], {}, 1990.125 + STEPS / 4),
        (ROWS[0], {}, (1990 + STEPS / 4).astype("f4")),
        (ROWS[0], {"h": 0.25}, None),
    ],
)
def test_quarters_are_fitted_as_dummies_would(values, options, times):
    model = MMFBMEstimator(seasons=(1, 0.5), **KNOWN, **options).fit(values, times=times)
    expected = with_dummies(ROWS[0])
    assert model.coef_names_.tolist() == NAMES
    assert_allclose(model.conf_int(), expected.conf_int())
    ahead = model.forecast(5)
    expected_ahead = expected.forecast(5, exog=dummies(np.arange(N, N + 5)))
    assert_allclose([ahead.mean, ahead.std], [expected_ahead.mean, expected_ahead.std])


@pytest.mark.parametrize("kind", ["levels", "increments"])
def test_other_kinds_with_gaps(kind):
    values = simulate(N - (kind == "levels"), 0.7, kind=kind, random_state=0) + PATTERN[STEPS % 4]
    values[[0, 7, 50]] = np.nan
    model = MMFBMEstimator(0.7, 0.25, kind=kind, seasons=(1, 0.5)).fit(values)
    assert_allclose(model.conf_int(), with_dummies(values, kind=kind).conf_int())


def test_every_door_has_the_cosine_alone():
    expected = [with_dummies(row).theta_ for row in ROWS]
    frame = pd.DataFrame(ROWS.T, QUARTERS.rename("time"))
    table = from_table(
        frame.stack().rename_axis(["time", "id"]).rename("z").reset_index(),
        "z",
        time="time",
        path="id",
    )
    for paths in frame, table:
        each = fit_each(paths, **YEARLY).to_frame()
        assert_allclose(each.theta, expected)
        assert "cos(0.5)" in each
        assert "sin(0.5)" not in each
    assert_allclose(fit_cube(xr.DataArray(frame), **YEARLY).theta, expected)
    transformer = MMFBMTransformer(**YEARLY).fit(table)
    for seasons in (1, 0.5), (0.5, 1):
        features = transformer.set_params(seasons=seasons).transform(table)
        assert np.isfinite(features).all()
        assert_allclose(features[:, 0], expected)


def test_a_pickle_and_a_score_keep_the_cosine_alone():
    model = MMFBMEstimator(**YEARLY).fit(SERIES[:81])
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.coef_names_.tolist() == NAMES
    assert_allclose(loaded.forecast(4).mean, model.forecast(4).mean)
    expected = MMFBMEstimator(h=0.25, **KNOWN).fit(ROWS[0, :81], exog=dummies(STEPS[:81]))
    assert_allclose(
        loaded.score(SERIES[81:]), expected.score(ROWS[0, 81:], exog=dummies(STEPS[81:]))
    )


def test_times_between_the_quarters_draw_a_warning():
    walk = pd.Series(simulate(N - 1, 0.7, kind="levels", random_state=0), QUARTERS)
    model = MMFBMEstimator(**YEARLY | {"kind": "levels"}).fit(walk)
    model.forecast(times=["2020-04-01"])
    with pytest.warns(MMFBMWarning, match="twice in each period of 0.5.*where times"):
        model.forecast(times=["2020-02-01"])
    with pytest.warns(MMFBMWarning, match="twice in each period of 0.5.*where Z"):
        model.score(walk.shift(1, "MS"))


def test_paths_of_two_phases_show_the_sine_only_together():
    paths = [SERIES, pd.Series(ROWS[1], QUARTERS.shift(1, "MS"))]
    assert MMFBMEstimator(**YEARLY).fit(paths).coef_names_.tolist() == [*NAMES, "sin(0.5)"]
    with pytest.raises(ValueError, match="another phase in a call of their own"):
        fit_each(paths, **YEARLY)
    assert_allclose(fit_each(paths[1:], **YEARLY).theta, with_dummies(ROWS[1]).theta_)


def test_quarters_among_empty_months():
    monthly = SERIES.asfreq("MS")
    with pytest.raises(ValueError, match="drop the missing ones"):
        MMFBMEstimator(**YEARLY).fit(monthly)
    assert MMFBMEstimator(**YEARLY).fit(monthly.dropna()).coef_names_.tolist() == NAMES


@pytest.mark.parametrize("kind", ["path", "increments"])
def test_a_period_of_one_step_is_still_refused(kind):
    with pytest.raises(ValueError, match="cannot see the season"):
        MMFBMEstimator(0.7, kind=kind, seasons=1, fit_drift=False).fit(ROWS[0])


DECIMAL = pd.Series(NOISE[0], 2000 + STEPS / 12)
DECIMAL_ARRAY = xr.DataArray(DECIMAL.rename_axis("time"))


@pytest.mark.parametrize("Z", [DECIMAL, DECIMAL.to_frame().T, DECIMAL_ARRAY])
@pytest.mark.parametrize(
    "theta",
    [
        lambda Z, times=None, **options: MMFBMEstimator(**options).fit(Z, times=times).theta_,
        lambda Z, **options: fit_each(Z, **options).theta,
    ],
)
def test_an_index_of_decimal_years_is_named(Z, theta):
    options = KNOWN | {"seasons": (1, 0.5)}
    with pytest.raises(ValueError, match="not used as the times") as error:
        theta(Z, **options)
    times = eval(str(error.value).partition("pass times=")[2].partition(". ")[0].rstrip("."))
    assert_allclose(theta(Z, times=times, **options), theta(NOISE[0], h=1 / 12, **options))


def test_values_with_no_times_are_told_of_h_and_time_unit():
    months = pd.Series(NOISE[0], pd.date_range("2000", periods=N, freq="MS"))
    for values in months, NOISE[0]:
        with pytest.raises(ValueError, match=r"time_unit= if Z has dates.*h=1/12"):
            MMFBMEstimator(seasons=(1, 0.5), **KNOWN).fit(values)
    expected = MMFBMEstimator(h=1 / 12, seasons=(1, 0.5), **KNOWN).fit(NOISE[0])
    assert_allclose(MMFBMEstimator(**YEARLY).fit(months).theta_, expected.theta_)
