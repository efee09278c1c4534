"""One reader serves labels, times, jumps, tables and forecasts, and keeps their precision."""

import pickle
import re

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import (
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    fit_cube,
    fit_each,
    from_table,
    simulate,
)

Z = simulate(119, 0.7, theta=0.1, kind="averages", random_state=0)
STEPS = np.arange(120)
DAYS = pd.date_range("2020-02-01", periods=120)
MINUTES = pd.date_range("2020-02-01 11:00", periods=120, freq="min")
THETA = MMFBMEstimator(0.7, kind="averages").fit(Z).theta_
COLUMNS = np.random.default_rng(0).normal(size=(120, 6))


def model(kind="averages", **options):
    return MMFBMEstimator(0.7, kind=kind, **options)


def table(times, library=pd.DataFrame):
    return from_table(library({"t": times, "z": Z}), "z", time="t")


def thetas(times, kind="averages", **options):
    """Return the drift that each door finds at these times, after a round trip through pickle."""
    fitted = pickle.loads(pickle.dumps(model(kind, **options).fit(Z, times=times)))
    assert_allclose(fitted.score(Z, times=times), fitted.log_likelihood_)
    assert_allclose(fitted.score(table(times)), fitted.log_likelihood_)
    transformer = MMFBMTransformer(0.7, kind=kind, **options).fit([Z, Z], times=times)
    cube = xr.DataArray([Z], dims=("site", "time"))
    return [
        fitted.theta_,
        model(kind, **options).fit(table(times)).theta_,
        fit_each([Z], 0.7, kind=kind, times=times, **options).theta[0],
        transformer.transform([Z])[0, 0],
        fit_cube(cube, hurst=0.7, kind=kind, times=times, **options).theta.item(),
    ]


@pytest.mark.parametrize(
    "text",
    [
        *(DAYS.strftime(form) for form in ("%m/%d/%y", "%d-%b-%y", " %Y-%m-%d", "%d.%m.%Y %H:%M")),
        *(MINUTES.strftime(form) for form in ("%H:%M:%S", "%I:%M %p", "%b %d, %Y %I:%M %p")),
    ],
    ids=lambda text: text[0],
)
def test_text_that_runs_backwards_never_flips_the_drift(text):
    series = pd.Series(Z, text)
    assert model().fit(series).theta_ == THETA
    quoted = f"newest first.*{re.escape(repr(text[-1]))}.*to_datetime"
    for backwards in (series[::-1], [series[::-1]], xr.DataArray(series[::-1])):
        with pytest.raises(ValueError, match=quoted):
            model().fit(backwards)


@pytest.mark.parametrize(
    "text",
    [
        DAYS.strftime("%a, %d %b %Y"),
        DAYS.strftime("%G-W%V-%u"),
        pd.date_range("1960", periods=120, freq="MS").strftime("%d-%b-%y"),
        (MINUTES + pd.Timedelta(hours=12)).strftime("%H:%M"),
    ],
    ids=lambda text: text[0],
)
def test_text_that_cannot_be_read_is_quoted(text):
    series = pd.Series(Z, text)
    quoted = f"{re.escape(repr(text[0]))}.*to_datetime"
    with pytest.warns(MMFBMWarning, match=quoted):
        model().fit(series)
    with pytest.raises(ValueError, match=quoted):
        model(time_unit="day").fit(series)
    assert model().fit(series, times=STEPS).theta_ == THETA


def test_a_year_with_no_century_gives_no_times():
    text = DAYS.strftime("%m/%d/%y")
    for arguments in ({"Z": pd.Series(Z, text)}, {"Z": Z, "times": text}, {"Z": table(text)}):
        with pytest.raises(ValueError, match=r"no century, such as '02/01/20'.*to_datetime"):
            model(time_unit="day").fit(**arguments)


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y-%m-%d", "%d %b %Y", "%Y%j", "%Y%m%dT%H%M"])
@pytest.mark.parametrize("dtype", ["S", "U"])
def test_a_date_is_read_alike_wherever_it_stands(form, dtype):
    text = np.array(list(DAYS.strftime(form)), dtype)
    assert_allclose(thetas(text, time_unit="day"), THETA)
    expected = model(time_unit="day").fit(pd.Series(Z, DAYS), jumps="2020-04-01")
    fitted = model(time_unit="day").fit(pd.Series(Z, text), jumps=text[60])
    assert list(fitted.coef_names_) == ["jump(2020-04-01)"]
    assert_array_equal(fitted.coef_, expected.coef_)
    later = np.array([pd.Timestamp("2020-06-02").strftime(form)], dtype)
    third_day = expected.forecast(3).times[-1:]
    assert fitted.forecast(times=later).mean == expected.forecast(times=third_day).mean


def test_numbers_are_dates_for_a_fit_whose_dates_were_such_numbers():
    series = pd.Series(Z, DAYS.strftime("%Y%m%d").astype(int))
    fitted = pickle.loads(pickle.dumps(model(time_unit="day").fit(series, jumps=[20200401, 30])))
    assert list(fitted.coef_names_) == ["jump(2020-04-01)", "jump(2020-03-02)"]
    assert fitted.forecast(times=20200602).times == np.datetime64("2020-06-02")


@pytest.mark.parametrize("form", ["%YQ%q", "%Y Q%q", "Q%q %Y"])
def test_quarters_as_text(form):
    text = pd.period_range("1990Q1", periods=120, freq="Q").strftime(form)
    assert_allclose(model(time_unit="quarter").fit(pd.Series(Z, text)).theta_, THETA)


def test_text_keeps_its_nanoseconds():
    for year in (2020, 1600):
        text = [f"{year}-01-01 00:00:00.{k:09}" for k in STEPS]
        fitted = model(time_unit="nanosecond").fit(Z, times=text, jumps=text[60])
        assert list(fitted.coef_names_) == [f"jump({text[60]})"]


def test_text_is_read_on_a_models_calendar():
    dates = cftime.num2date(STEPS, "days since 2001-01-01", "360_day")
    for text in ("2001-02-30", "30 Feb 2001", "30/02/2001"):
        fitted = model(time_unit="day").fit(Z, times=dates, jumps=text)
        assert list(fitted.coef_names_) == ["jump(2001-02-30)"]


@pytest.mark.parametrize(
    ("form", "freq", "unit"),
    [("%Y%m%d%H", "h", "hour"), ("%Y%m%d%H%M", "min", "minute"), ("%Y%j", "D", "day")],
)
def test_packed_times_are_not_plain_numbers_in_silence(form, freq, unit):
    numbers = pd.date_range("2019-12-30", periods=120, freq=freq).strftime(form).astype(int)
    for arguments in ({"Z": Z, "times": numbers}, {"Z": table(numbers)}):
        with pytest.warns(MMFBMWarning, match=f"{numbers[0]} for 2019-12-30.*time_unit"):
            model("levels").fit(**arguments)
    assert_allclose(thetas(numbers, time_unit=unit), THETA)
    assert_allclose(model(time_unit=unit).fit(pd.Series(Z, numbers)).theta_, THETA)


@pytest.mark.parametrize("first", [2020001, 2020010100, 1_701_020_300])
def test_counters_with_gaps_are_not_packed_times(first):
    for count in (20, 120):
        kept = np.delete(STEPS[:count], 5)
        model("levels").fit(Z[kept], times=first + kept)


@pytest.mark.parametrize(
    "names",
    [
        [f"marker{1001 + k}" for k in range(6)],
        [f"Mar-{20 + k}" for k in range(6)],
        [f"{k}:00" for k in range(6)],
        [f"{2000001 + k}" for k in range(6)],
    ],
    ids=lambda names: names[0],
)
def test_names_of_series_do_not_pass_for_the_dates(names):
    frame = pd.DataFrame(COLUMNS, DAYS, names)
    assert len(fit_each(frame, 0.7, kind="averages", time_unit="day").theta) == 6


@pytest.mark.parametrize("text", ["junk 2010", "marker2020", "2020.10", "2020-13"])
def test_only_real_dates_are_dates(text):
    with pytest.raises(ValueError, match="cannot be read as a date"):
        model(time_unit="day").fit(pd.Series(Z, DAYS), jumps=[text])


@pytest.mark.parametrize(
    ("index", "columns"),
    [(2000 + STEPS / 12, None), (1900 + STEPS, list("abcdef")), (DAYS.strftime("%x"), None)],
)
def test_years_down_the_rows_are_time(index, columns):
    frame = pd.DataFrame(COLUMNS, index, columns)
    with pytest.warns(MMFBMWarning, match=r"down its 120 rows.*Z\.T"):
        fit_each(frame, 0.7, kind="averages")
    assert len(fit_each(frame.T, 0.7, kind="averages").theta) == 6


@pytest.mark.parametrize("kind", ["averages", "levels"])
@pytest.mark.parametrize("at", [61, 62])  # single precision rounds one up and the other down
def test_single_precision_gives_the_fit_of_double(kind, at):
    exact = 2000 + STEPS / 12
    single = exact.astype("f4")
    expected = model(kind).fit(Z, times=exact, jumps=exact[at])
    # The step is fitted to 120 times that are each within 6e-5 of their place, in a span of 10.
    for fitted in (
        model(kind).fit(Z, times=single, jumps=exact[at]),
        model(kind).fit(table(single), jumps=exact[at]),
        model(kind).fit(Z, times=exact, jumps=single[at]),
    ):
        assert list(fitted.coef_names_) == list(expected.coef_names_)
        assert_allclose([fitted.theta_, *fitted.coef_], [expected.theta_, *expected.coef_], 1e-5)
        assert_allclose(fitted.forecast(2).mean, expected.forecast(2).mean, 1e-5)
    assert_allclose(thetas(single, kind), model(kind).fit(Z, times=exact).theta_, 1e-5)


NANOSECONDS = 1_700_000_000_000_000_001 + STEPS * 10**6


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, pl.Series, np.uint64, lambda t: pd.array(t, "Int64")]
)
def test_large_integers_keep_their_steps(form):
    expected = model("levels", h=1e6).fit(Z, jumps=60e6)
    fitted = model("levels").fit(Z, times=form(NANOSECONDS), jumps=NANOSECONDS[60])
    assert list(fitted.coef_names_) == [f"jump({NANOSECONDS[60]})"]
    assert_allclose(fitted.coef_, expected.coef_)
    forecast = fitted.forecast(2)
    assert_array_equal(forecast.times, NANOSECONDS[:2] + 120 * 10**6, strict=True)
    assert_allclose(forecast.mean, expected.forecast(2).mean)
    assert_array_equal(fitted.forecast(times=forecast.times).mean, forecast.mean)


def test_large_integers_in_every_door():
    assert_allclose(thetas(NANOSECONDS), THETA / 1e6)
    seconds = 1_700_000_000 * 10**9 + STEPS * 10**9
    fitted = model("levels", h=1e-9).fit(table(seconds, pl.DataFrame), jumps=1_700_000_060)
    assert_allclose(fitted.coef_, model("levels").fit(Z, jumps=60).coef_)
    assert list(fitted.coef_names_) == ["jump(1700000060)"]
    options = {"kind": "averages", "random_state": 0}
    assert_allclose(
        simulate(None, 0.7, times=NANOSECONDS, **options), simulate(119, 0.7, h=1e6, **options)
    )
    model().fit(pd.Series(Z, 2**60 + STEPS))


def test_a_path_keeps_the_origin_of_its_times():
    times = 2**50 * (STEPS + 1)
    path = simulate(120, 0.7, random_state=0)
    expected = model("path", h=2.0**50).fit(path).theta_
    assert_allclose(model("path").fit(path, times=times).theta_, expected)
    paths = from_table(pd.DataFrame({"t": times, "z": path}), "z", time="t")
    assert_allclose(model("path").fit(paths).theta_, expected)
    with pytest.raises(ValueError, match=r"too large.*kind='levels'"):
        model("path").fit(table(2**60 + STEPS))


@pytest.mark.parametrize(
    "times",
    [
        1_700_000_000_000 + 10 * STEPS,
        1.7e9 + STEPS / 64,
        pd.to_timedelta(10**7 + STEPS, "s"),
        xr.DataArray(10**7 + STEPS, attrs={"units": "s"}),
    ],
)
def test_distinct_jumps_have_distinct_names(times):
    unit = "second" if times.dtype.kind == "m" else None
    fitted = model(time_unit=unit).fit(Z, times=times, jumps=times[[100, 101]])
    assert fitted.to_frame().index.is_unique


def test_ordinary_names_stay_short():
    fitted = model().fit(Z, times=1890 + STEPS / 12, jumps=[1899, 1895 + 1 / 6])
    assert list(fitted.coef_names_) == ["jump(1899)", "jump(1895.166667)"]


@pytest.mark.parametrize("times", [NANOSECONDS, pd.to_timedelta(STEPS, "h")])
def test_the_jump_that_is_advised_can_be_passed(times):
    unit = "hour" if times.dtype.kind == "m" else None
    shifted = Z + 30 * (STEPS >= 60)
    with pytest.warns(MMFBMWarning, match="Z jumps") as caught:
        model(time_unit=unit).fit(shifted, times=times)
    advised = int(re.search(r"jumps=\[(\d+)\]", str(caught[0].message))[1])
    fitted = model(time_unit=unit).fit(shifted, times=times, jumps=advised)
    assert_allclose(fitted.coef_, model().fit(shifted, jumps=60).coef_)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Los_Angeles", "Australia/Sydney"])
@pytest.mark.parametrize("shown", ["UTC", "Asia/Tokyo", None])
def test_local_midnights_stay_whole_days_in_any_zone(zone, shown):
    local = pd.date_range("2020-02-01", periods=122, tz=zone).tz_convert(shown)
    assert_allclose(thetas(local[:120], time_unit="day"), THETA, rtol=1e-12)
    fitted = model("levels", time_unit="day").fit(pd.Series(Z, local[:120]), jumps=local[100])
    assert list(fitted.forecast(2).times) == list(local[120:])
    assert list(fitted.coef_names_) == [f"jump({local[100]:%Y-%m-%d %H:%M})".replace(" 00:00", "")]


def test_a_shift_of_an_hour_that_no_zone_makes_is_elapsed_time():
    dates = DAYS + pd.to_timedelta(1 * (STEPS >= 105), "h")
    elapsed = STEPS + (STEPS >= 105) / 24
    expected = model("levels").fit(Z, times=elapsed).theta_
    assert_allclose(model("levels", time_unit="day").fit(Z, times=dates).theta_, expected)


def test_a_zoned_frame_of_one_column():
    frame = pl.DataFrame({"t": DAYS.to_numpy()}).select(pl.col("t").dt.replace_time_zone("CET"))
    fitted = model(time_unit="day").fit(Z, times=frame)
    assert fitted.theta_ == THETA
    assert fitted.forecast().times[0] == pd.Timestamp("2020-05-31", tz="CET")


@pytest.mark.filterwarnings("ignore:ERFA function")
def test_astropy():
    time = pytest.importorskip("astropy.time")
    elapsed = time.TimeDelta(STEPS, format="jd")
    dates = time.Time("1600-01-01", scale="tt") + elapsed
    for times in (dates, list(dates)):
        fitted = model(time_unit="day").fit(Z, times=times, jumps=dates[60])
        assert list(fitted.coef_names_) == ["jump(1600-03-01)"]
        assert fitted.forecast().times == np.datetime64("1600-04-30")
    assert model(time_unit="day").fit(Z, times=elapsed).theta_ == THETA
    with pytest.raises(ValueError, match="time_unit"):
        model().fit(Z, times=elapsed)


@pytest.mark.parametrize("day", [1, 16])
def test_months_across_the_reform_of_the_calendar(day):
    months = [cftime.datetime(1578 + k // 12, 1 + k % 12, day) for k in range(121)]
    fitted = model(time_unit="month").fit(Z, times=months[:120])
    assert_allclose(fitted.theta_, THETA)
    assert fitted.forecast().times[0] == months[120]


def test_days_across_the_reform_of_the_calendar():
    days = cftime.num2date(STEPS, "days since 1582-09-01", "standard")
    for jump in ("1582-10-20", pd.Period("1582-10-20"), days[39]):
        fitted = model(time_unit="day").fit(Z, times=days, jumps=jump)
        assert list(fitted.coef_names_) == ["jump(1582-10-20)"]
        assert_allclose(fitted.coef_, model().fit(Z, jumps=39).coef_)


def test_a_zoned_index_that_starts_with_nat():
    index = DAYS.tz_localize("Europe/Paris")[1:].insert(0, pd.NaT)
    with pytest.raises(ValueError, match=r"missing one \(NaT\), at position 0"):
        model(time_unit="day").fit(pd.Series(Z, index))


def test_times_of_day():
    times = pl.Series(list(MINUTES.time))
    frame = pl.DataFrame({"t": times, "z": Z})
    for arguments in ({"Z": Z, "times": times}, {"Z": frame}, {"Z": table(times, pl.DataFrame)}):
        assert_allclose(model(time_unit="minute").fit(**arguments).theta_, THETA)
    with pytest.raises(ValueError, match="times of day with no date"):
        table((MINUTES + pd.Timedelta(hours=12)).time, pl.DataFrame)


def test_excel_serials_are_named():
    serials = 43862 + STEPS
    for arguments in (
        {"Z": Z, "times": serials},
        {"Z": pd.Series(Z, serials)},
        {"Z": table(serials)},
    ):
        with pytest.raises(ValueError, match=r"Excel.*unit='D', origin='1899-12-30'"):
            model(time_unit="day").fit(**arguments)
    assert_array_equal(pd.to_datetime(serials, unit="D", origin="1899-12-30"), DAYS)
