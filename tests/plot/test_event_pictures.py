"""The pictures of fits with ramps and decays."""

import numpy as np
import pandas as pd
import pytest
from drawn import band, legend, line
from matplotlib import dates as mdates
from numpy.testing import assert_allclose

from mmfbm import Decay, MMFBMEstimator, Ramp, plot, simulate

KINDS = ["path", "levels", "increments", "averages"]
TIMES = np.arange(1.0, 81)
EVENTS = [20.5, Decay(20.5, 2), Ramp(50), 65]


def columns(times):
    since = np.maximum(times[:, None] - [20.5, 50], 0).T
    return np.column_stack([times >= 20.5, np.log(1 + since[0] / 2), since[1], times >= 65])


def series(kind):
    noise = simulate(80, 0.7, theta=0.1, kind=kind, random_state=0)[:80]
    return noise + columns(TIMES) @ [-10, 6, -0.8, 7]


def fit(kind, jumps=EVENTS, **options):
    return MMFBMEstimator(0.7, kind=kind, **options).fit(series(kind), times=TIMES, jumps=jumps)


def assert_drawn(found, expected):
    """Straight pieces may miss a curve by a thousandth of its height, which is under a pixel."""
    assert_allclose(found, expected, rtol=0, atol=1e-3 * np.ptp(expected))


def trend_line(ax):
    return line(ax, "trend" if "trend" in legend(ax) else "mean")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fit_drift", [True, False])
def test_the_line_is_the_fitted_mean_at_the_values_and_between_them(kind, fit_drift, ax):
    model = fit(kind, fit_drift=fit_drift)
    times, drawn = trend_line(plot.trend(model, ax=ax))
    assert (np.diff(times) >= 0).all()
    between = np.arange(1.003, 80, 0.01)
    slope = 0 if kind == "increments" else model.theta_
    expected = model.trend()[0] + slope * (between - 1) + columns(between) @ model.coef_
    assert_drawn(np.interp(between, times, drawn), expected)
    assert_allclose(drawn[-1], model.trend()[-1])


@pytest.mark.parametrize("kind", KINDS)
def test_a_decay_that_began_before_the_data_is_drawn_from_their_start(kind, ax):
    model = fit(kind, Decay(-5, 2))
    times, drawn = trend_line(plot.trend(model, ax=ax))
    assert_drawn(np.interp(TIMES, times, drawn), model.trend())
    assert "decay" not in legend(ax)
    if kind == "path":
        assert_allclose([times[0], drawn[0]], 0, atol=1e-12)


def test_each_type_of_event_has_its_own_mark(ax):
    plot.trend(fit("averages"), ax=ax)
    assert legend(ax)[-3:] == ["jumps", "decay", "ramp"]
    marks = ax.lines[-4:]
    assert [mark.get_xdata()[0] for mark in marks] == [20.5, 65, 20.5, 50]
    assert len({mark.get_linestyle() for mark in marks}) == 3


def test_the_band_of_the_drift_ends_at_a_ramp(ax):
    model = fit("path")
    times, low, high = band(plot.trend(model, ax=ax))
    assert times[[0, -1]].tolist() == [0, 50]
    ends = 50 * np.array(model.conf_int().theta) + columns(times[-1:]) @ model.coef_
    assert_allclose([low[-1], high[-1]], ends)


def test_where_the_level_is_free_the_band_turns_about_the_data_before_a_ramp(ax):
    model = fit("averages", Ramp(30))
    times, low, high = band(plot.trend(model, ax=ax))
    assert times[[0, -1]].tolist() == [1, 30]
    assert_allclose(high - low, np.ptp(model.conf_int().theta) * np.abs(times - 15.5), atol=1e-12)


@pytest.mark.parametrize(("kind", "fit_drift"), [("increments", True), ("averages", False)])
def test_a_ramp_that_began_before_the_data_leaves_a_line_and_no_band(kind, fit_drift, ax):
    model = fit(kind, Ramp(-5), fit_drift=fit_drift)
    assert_allclose(np.interp(TIMES, *trend_line(plot.trend(model, ax=ax))), model.trend())
    assert not ax.collections


@pytest.mark.parametrize("kind", KINDS)
def test_the_forecast_continues_the_events(kind, ax):
    future = np.arange(81.0, 91)
    with_exog = MMFBMEstimator(0.7, kind=kind).fit(series(kind), times=TIMES, exog=columns(TIMES))
    expected = with_exog.forecast(10, exog=columns(future))
    plot.forecast(fit(kind), 10, ax=ax)
    assert_allclose(line(ax, "forecast"), [future, expected.mean])
    assert_allclose(band(ax), [future, expected.low, expected.high])


def test_dated_events_are_drawn_at_their_dates(ax):
    dates = pd.date_range("2020-01-01", periods=80)
    model = MMFBMEstimator(0.7, kind="averages", time_unit="day")
    model.fit(pd.Series(series("averages"), dates), jumps=[Decay(dates[20], 2), Ramp("2020-02-19")])
    days = mdates.date2num(dates)
    assert_drawn(np.interp(days, *trend_line(plot.trend(model, ax=ax))), model.trend().to_numpy())
    assert_allclose(
        [line(ax, name)[0, 0] for name in ("decay", "ramp")], days[[20, 49]], rtol=1e-12
    )
