"""The pictures of fits with regressors, axes and dates."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn import band, legend, line
from matplotlib import dates as mdates
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mmfbm
from mmfbm import MMFBMEstimator, plot

KINDS = ["path", "levels", "increments", "averages"]


def draw(kind="averages", n=60, **options):
    size = n - (kind in ("levels", "averages"))
    return mmfbm.simulate(size, 0.7, theta=0.1, kind=kind, random_state=0, **options)


def two_axes(**options):
    x, y = draw("levels", 20, n_paths=6).reshape(2, -1)
    track, step = np.divmod(np.arange(60), 20)
    table = pd.DataFrame({"track": track, "frame": step + 5 * track, "x": x, "y": y - step})
    paths = mmfbm.from_table(table, ["x", "y"], time="frame", path="track")
    return table, MMFBMEstimator(0.7, kind="levels", **options).fit(paths)


def test_the_trend_of_averages_turns_about_their_middle(ax):
    Z = 50 + draw()
    Z[5:20] = np.nan
    model = MMFBMEstimator(0.7, kind="averages").fit(Z)
    plot.trend(model, ax=ax)
    times, trend = line(ax, "trend")
    middle = np.flatnonzero(~np.isnan(Z)).mean()
    assert_allclose(times, [0, middle, 59])
    assert_allclose(trend, [model.trend()[0], np.nanmean(Z), model.trend()[-1]])
    edges = np.nanmean(Z) + np.outer(model.conf_int().theta, times - middle)
    assert_allclose(band(ax)[1:], np.sort(edges, axis=0))


@pytest.mark.parametrize("kind", KINDS)
def test_the_trend_has_the_jumps_and_a_second_line_the_rest(kind, ax):
    times, rain = np.arange(1.0, 61), 10 + np.random.default_rng(0).normal(size=60)
    Z = draw(kind) + np.sin(times * np.pi / 6) + 5 * (times >= 40) - 3 * (times >= 15) + rain
    model = MMFBMEstimator(0.7, kind=kind, seasons=12)
    model.fit(Z, times=times, jumps=[39.5, 14.5], exog=pd.DataFrame({"rain": rain}))
    plot.trend(model, ax=ax)
    assert_allclose(line(ax, "with seasons and rain")[:, -60:], [times, model.trend()])
    cos, sin, _, _, slope = model.coef_
    phase = (times - 1) * np.pi / 6
    rest = cos * np.cos(phase) + sin * np.sin(phase) + slope * (rain - rain.mean())
    assert_allclose(
        np.interp(times, *line(ax, "trend" if kind != "increments" else "mean")),
        model.trend() - rest,
    )
    assert [each.get_xdata()[0] for each in ax.lines[-2:]] == [39.5, 14.5]
    assert legend(ax)[-2:] == ["95% interval of the drift", "jumps"]


def test_without_a_drift_the_mean_has_no_band(ax):
    model = MMFBMEstimator(0.7, kind="averages", fit_drift=False).fit(draw())
    plot.trend(model, ax=ax)
    assert_allclose(line(ax, "mean")[1], draw().mean())
    assert not ax.collections


def test_pooled_averages_are_shifted_onto_the_trend(ax):
    model = MMFBMEstimator(0.7, kind="averages").fit(draw(n_paths=3) + np.c_[[0, 50, 100]])
    plot.trend(model, ax=ax)
    assert_allclose([each.get_ydata().mean() for each in ax.lines[:3]], 29.5 * model.theta_)
    assert ax.get_ylabel() == "change in value"


def test_each_axis_has_its_trend_and_each_track_its_times(ax):
    table, model = two_axes()
    plot.trend(model, ax=ax)
    assert_allclose(line(ax, "trend of y"), [[0, 29], [0, 29 * model.theta_[1]]])
    assert_allclose(band(ax, 1)[2], [0, 29 * model.conf_int().theta.high[1]])
    last = table[table.track == 2]
    shifted = last.x - last.x.iloc[0] + 10 * model.theta_[0]
    assert_allclose(ax.lines[2].get_xydata().T, [last.frame, shifted])


def test_each_axis_of_the_first_track_is_forecast(ax):
    table, model = two_axes()
    plot.forecast(model, 8, ax=ax)
    assert_allclose(line(ax, "y, first of 3 paths"), table[["frame", "y"]][:20].T)
    assert_allclose(band(ax, 1)[1], model.forecast(8).low[0, :, 1])


def test_a_forecast_takes_exog(ax):
    exog = np.random.default_rng(0).normal(size=70)
    model = MMFBMEstimator(0.7, kind="averages").fit(draw() + exog[:60], exog=exog[:60])
    plot.forecast(model, 10, exog=exog[60:], ax=ax)
    assert_allclose(line(ax, "forecast")[1], model.forecast(10, exog=exog[60:]).mean)
    with pytest.raises(ValueError, match="exog"):
        plot.forecast(model, 10)
    assert not plt.get_fignums()


@pytest.mark.parametrize("picture", [plot.trend, plot.forecast])
def test_a_line_breaks_where_many_rows_were_dropped(picture, ax):
    times = np.delete(np.arange(60.0), [10, 11, *range(30, 40)])
    Z = draw()[times.astype(int)]
    picture(MMFBMEstimator(0.7, kind="averages").fit(Z, times=times), ax=ax)
    x, y = line(ax, "data")
    assert x[np.isnan(y)].tolist() == [34.5]
    assert_allclose(y[~np.isnan(y)], Z)


@pytest.mark.parametrize("picture", [plot.trend, plot.forecast, plot.scaling])
def test_a_path_with_no_values_is_passed_over(picture, ax):
    Z = draw("levels", n_paths=3)
    Z[0] = np.nan
    with pytest.warns(mmfbm.MMFBMWarning):
        model = MMFBMEstimator(0.7, kind="levels").fit(Z)
    picture(model, ax=ax)
    assert all(np.isfinite(each.get_ydata()).any() for each in ax.lines)


@pytest.mark.parametrize("picture", [plot.trend, plot.forecast, plot.drift_path, plot.scaling])
def test_pictures_take_blur_and_say_that_an_extra_noise_was_estimated(picture, ax):
    Z = draw("levels", exposure=1, extra_noise_std=1)
    picture(MMFBMEstimator(0.7, kind="levels", exposure=1, extra_noise="white").fit(Z), ax=ax)
    assert "estimated noise" in " ".join(legend(ax))


def test_drift_path_names_what_it_cannot_draw():
    with pytest.raises(ValueError, match="seasons and several axes"):
        plot.drift_path(two_axes(seasons=7)[1])
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("index", "unit", "label"),
    [
        (pd.date_range("2001-01-31", periods=70, freq="D"), "day", "date"),
        (pd.period_range("1990Q1", periods=70, freq="Q"), "year", "date"),
        (pd.date_range("2021-03-27", periods=70, freq="h", tz="CET"), "hour", "date (CET)"),
    ],
)
def test_pictures_of_a_dated_fit_are_drawn_at_its_dates(index, unit, label):
    model = MMFBMEstimator(0.7, kind="averages", time_unit=unit).fit(pd.Series(draw(), index[:60]))
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    days, axes = mdates.date2num(dates.to_pydatetime()), Figure().subplots(4)
    for found, expected in [
        (line(plot.trend(model, ax=axes[0]), "data"), days[:60]),
        (line(plot.forecast(model, 10, ax=axes[1]), "forecast"), days[60:]),
        (line(plot.drift_path(model, ax=axes[2]), "estimate so far"), days[1:60]),
    ]:
        assert_allclose(found[0], expected, rtol=0, atol=1e-8)
    assert {panel.get_xlabel() for panel in axes[:3]} == {label}
    assert axes[2].get_ylabel().endswith(f"(per {unit})")
    assert plot.scaling(model, ax=axes[3]).get_xlabel() == f"averaging time ({unit}s)"


def test_residuals_are_drawn_at_the_dates_that_no_coefficient_uses_up():
    index = pd.date_range("2001-01-01", periods=60)
    model = MMFBMEstimator(0.7, kind="averages", time_unit="day")
    model.fit(pd.Series(draw(), index), jumps=index[30])
    x, y = plot.diagnostics(model, ax=Figure().subplots(3))[0].lines[0].get_xydata().T
    assert_allclose(x, mdates.date2num(index.delete([0, 1, 30])), rtol=1e-12)
    assert_allclose(y, model.diagnose().residuals)


def test_ticks_and_jumps_are_on_the_clock_of_the_time_zone(ax):
    index = pd.date_range("2021-06-01 09:00", periods=60, freq="5min", tz="Asia/Tokyo")
    model = MMFBMEstimator(0.7, kind="averages", time_unit="hour")
    plot.trend(model.fit(pd.Series(draw(), index), jumps="2021-06-01 11:00"), ax=ax)
    ax.figure.savefig(io.BytesIO(), dpi=30)
    ticks = {tick.get_text(): tick.get_position()[0] for tick in ax.get_xticklabels()}
    assert_allclose(
        [ticks["11:00"], line(ax, "jump")[0, 0]], mdates.date2num(index[24]), rtol=1e-12
    )


def model_dates(start, freq):
    return xr.date_range(start, periods=60, freq=freq, calendar="360_day", use_cftime=True)


@pytest.mark.parametrize(
    ("times", "unit", "label", "expected"),
    [
        (pd.to_timedelta(30 * np.arange(2, 62), "s"), "minute", "time (minutes)", (1, 30.5)),
        (model_dates("0001-07-01", "MS"), "year", "year (360_day calendar)", (1.5, 1.5 + 59 / 12)),
        (
            model_dates("2000-02-30", "D"),
            "day",
            "days since 2000-02-30 (360_day calendar)",
            (0, 59),
        ),
        (np.arange(-2000, -1940).astype("M8[Y]").astype("M8[s]"), "year", "year", (-30, 29)),
    ],
)
def test_times_that_matplotlib_has_no_dates_for_are_numbers(times, unit, label, expected, ax):
    model = MMFBMEstimator(0.7, kind="averages", time_unit=unit).fit(draw(), times=times)
    plot.trend(model, ax=ax).figure.savefig(io.BytesIO(), dpi=30)
    assert_allclose(line(ax, "data")[0, [0, -1]], expected, atol=1e-12)
    assert ax.get_xlabel() == label
    assert plot.forecast(model, 10).get_xlabel().split()[0] == label.split()[0]
