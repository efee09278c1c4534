"""Dates of every library become times, and times become those dates again."""

import datetime

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from dateutil import tz
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import MMFBMEstimator, MMFBMWarning
from mmfbm._input import read_increasing_times
from mmfbm._input.dataset.reading import read_data
from mmfbm._input.dataset.timing import read_event_times
from mmfbm._input.dates.units import read_time_unit
from mmfbm._storage.data import dump_data, load_data

DAYS = pd.bdate_range("2020-01-01", periods=100)  # across the start of daylight saving


def read(dates, time_unit="day", kind="levels"):
    return read_data(np.zeros(len(dates)), kind=kind, h=1.0, time_unit=time_unit, times=dates)


def read_index(dates, time_unit="day", kind="levels", **options):
    series = pd.Series(np.zeros(len(dates)), dates)
    time_unit = read_time_unit(time_unit)
    return read_data(series, kind=kind, h=1.0, time_unit=time_unit, **options)


def read_instants(values, name, clock):
    """Read events for data on a clock, or with None for data that have no times."""
    data = read_data(np.zeros(3), kind="levels", h=1.0, clock=clock)
    return read_event_times(values, name, data, 1.0)


def in_cftime(calendar):
    return lambda days: [cftime.datetime(d.year, d.month, d.day, calendar=calendar) for d in days]


INDEXES = {
    "pandas": lambda days: days,
    "seconds": lambda days: days.as_unit("s"),
    "zoned": lambda days: days.tz_localize("Europe/Paris"),
    "utc seen locally": lambda days: days.tz_localize("UTC").tz_convert("America/New_York"),
    "aware objects": lambda days: list(days.tz_localize("Europe/Paris").to_pydatetime()),
    "offsets in text": lambda days: days.tz_localize("Europe/Paris").astype(str),
    "period": lambda days: days.to_period("D"),
    "period objects": lambda days: days.to_period("D").astype(object),
    "date": lambda days: list(days.date),
    "timedelta": lambda days: days - days[0],
    "timedelta objects": lambda days: list((days - days[0]).to_pytimedelta()),
    "numpy": lambda days: days.to_numpy().astype("M8[D]"),
    "text": lambda days: days.strftime("%Y-%m-%d"),
    "slashes": lambda days: [f"{d.year}/{d.month}/{d.day} 9:30" for d in days],
    "day first": lambda days: days.strftime("%d.%m.%Y"),
    "categories": pd.CategoricalIndex,
    "arrow in pandas": lambda days: pd.Index(days, dtype="timestamp[us][pyarrow]"),
    "standard": in_cftime("standard"),
    "julian": in_cftime("julian"),
}
COLUMNS = {
    "dateutil": lambda days: [d.replace(tzinfo=tz.gettz("CET")) for d in days.to_pydatetime()],
    "series": lambda days: days.to_series(),
    "period series": lambda days: days.to_period("D").to_series(),
    "row": lambda days: days.to_numpy()[None, :],
    "polars": lambda days: pl.Series(list(days.date)),
    "zoned polars": lambda days: pl.Series(days.to_numpy()).dt.replace_time_zone("Europe/Paris"),
    "arrow": lambda days: pa.array(days.date),
    "zoned arrow": lambda days: pa.array(days.tz_localize("Europe/Paris")),
    "xarray": lambda days: xr.DataArray(days, dims="time"),
}


def skip_unless_arrow_has_zones():
    try:
        pc.hour(pa.array([0], pa.timestamp("s", "Europe/Paris")))
    except pa.ArrowInvalid:
        pytest.skip("Arrow finds no time zone database on this system, as under Wine")


@pytest.mark.parametrize("form", INDEXES | COLUMNS)
def test_dates_of_every_kind_count_days(form):
    if form == "zoned arrow":
        skip_unless_arrow_has_zones()
    dates, expected = (INDEXES | COLUMNS)[form](DAYS), (DAYS - DAYS[0]).days
    data = read_data(np.zeros(100), kind="levels", h=1.0, time_unit="day", times=dates)
    assert_array_equal(data.times[0], expected)
    clock = load_data(dump_data(data)).clock
    assert_array_equal(read_increasing_times(clock.restore(data.times[0]), clock), expected)
    if form in INDEXES:
        assert_array_equal(read_index(dates).times[0], expected)


def mid_months(start, count):
    edges = pd.date_range(start, periods=count + 1, freq="MS")
    return edges[:-1] + (edges[1:] - edges[:-1]) / 2


def every(offset, count=40):
    return pd.date_range("2001", periods=count, freq=offset)


def model_months(calendar, day=16):
    return [cftime.datetime(2 + k // 12, 1 + k % 12, day, calendar=calendar) for k in range(40)]


@pytest.mark.parametrize(
    ("dates", "months"),
    [
        (every("MS"), 1),
        (every(pd.offsets.MonthEnd()), 1),
        (every(pd.offsets.BMonthEnd()), 1),
        (every("BMS"), 1),
        (every("MS").tz_localize("America/New_York"), 1),
        (every("MS").strftime("%Y-%m"), 1),
        (mid_months("2001", 40), 1),
        (mid_months("2001", 40).floor("D"), 1),
        (
            pd.DatetimeIndex(
                [pd.Timestamp("2001-01-30") + pd.DateOffset(months=k) for k in range(40)]
            ),
            1,
        ),
        (every(pd.offsets.QuarterEnd()), 3),
        (pd.period_range("1959Q1", periods=40, freq="Q"), 3),
        (pd.period_range("1959Q1", periods=40, freq="Q").astype(str), 3),
        (every(pd.offsets.YearEnd()), 12),
        (pd.period_range(pd.Period(year=622, freq="Y"), periods=40), 12),
        (np.arange(-3000, -2960).astype("M8[Y]"), 12),
        *[(model_months(name), 1) for name in ("noleap", "360_day", "all_leap", "julian")],
    ],
)
def test_months_quarters_and_years_are_regular(dates, months):
    kept = np.delete(np.arange(40), [3, 4, 20])
    data = read_index(pd.Index(dates)[kept], "year")
    times, clock = data.times[0], data.clock
    assert data.step == months / 12
    assert_array_equal(times, kept * data.step)
    assert_array_equal(read_increasing_times(pd.Index(dates), clock), np.arange(40) * data.step)
    own = clock.restore(times)
    assert_array_equal(read_instants(own, "jumps", clock), times)
    hour = datetime.timedelta(hours=1) if own.dtype == object else np.timedelta64(1, "h")
    before, after = (read_instants(own + shift, "jumps", clock) for shift in (-hour, hour))
    assert (before <= times).all()
    assert (after > times).all()
    assert read_index(pd.Index(dates)[kept], "year", "path").times[0][0] == data.step


@pytest.mark.parametrize(
    "dates", [every("MS"), every(pd.offsets.MonthEnd()), mid_months("2001", 40)]
)
def test_later_months_have_their_own_dates(dates):
    clock = read_index(dates[:30], "year").clock
    assert_array_equal(clock.restore(np.arange(40) / 12), dates)


def test_steps_that_are_only_nearly_months_stay_as_they_are():
    for days in (28, 30, 365):
        data = read_index(pd.date_range("2001-01-15", periods=8, freq=f"{days}D"))
        assert_array_equal(data.times[0], days * np.arange(8))


def test_hours_across_daylight_saving_are_elapsed_time():
    hours = pd.date_range("2021-10-30", periods=72, freq="60min", tz="Europe/Paris")
    data = read_index(hours, "hours")
    assert_array_equal(data.times[0], np.arange(72))
    assert read_instants("2021-11-01", "jumps", data.clock) == [49]
    assert read_instants(hours[5].tz_convert("Asia/Tokyo"), "jumps", data.clock) == [5]
    assert data.clock.text(49) == "2021-11-01"


def test_nanoseconds_are_kept():
    dates = np.datetime64("2024-05-01T12:00:00.000000001") + np.array([0, 1, 3, 7], "m8[ns]")
    data = read(dates, "nanosecond")
    assert_array_equal(data.times[0], [0, 1, 3, 7])
    assert_array_equal(data.clock.restore(data.times[0]), dates)


@pytest.mark.parametrize(
    ("calendar", "year"), [("360_day", 360), ("noleap", 365), ("standard", 365.25)]
)
def test_a_year_is_the_calendars_own(calendar, year):
    dates = cftime.num2date(np.arange(90), "days since 2001-01-01", calendar)
    data = read(dates, "year")
    assert_allclose(data.times[0], np.arange(90) / year, rtol=1e-15)
    assert_array_equal(data.clock.restore(data.times[0]), dates)
    jumps = read_instants(["2001-03-01", pd.Timestamp("2001-03-01")], "jumps", data.clock)
    assert_array_equal(jumps, data.times[0][[60 if year == 360 else 59] * 2])


def test_a_path_starts_one_step_before_its_first_date():
    assert_array_equal(read(DAYS[:4], kind="path").times[0], [1, 2, 3, 6])
    assert_array_equal(read(pd.to_timedelta([5, 6], "D"), kind="path").times[0], [5, 6])


def test_instants_in_any_form():
    clock = read(DAYS).clock
    forms = ["2020-01-03", "2020/1/3", DAYS[2], DAYS[2].date(), np.datetime64("2020-01-03"), 2]
    assert_array_equal(read_instants(forms, "jumps", clock), [2] * 6)
    assert_array_equal(read_instants(["2020-02", "2020"], "jumps", clock), [31, 0])
    assert (
        read_instants([], "jumps", None).size == read_instants(DAYS[:0], "jumps", clock).size == 0
    )
    assert [clock.text(time) for time in (2, 2.5)] == ["2020-01-03", "2020-01-03 12:00"]
    assert np.isnat(clock.restore(np.nan))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("soon", "cannot be read as a date"),
        ("2020-02-30", "no 2020-02-30"),
        ("01/02/2020", "either way round"),
        (pd.NaT, "missing|date"),
        (np.nan, "finite"),
        (DAYS[5] < DAYS, "True or False"),
        (DAYS[0].tz_localize("UTC"), "time zone"),
        (datetime.timedelta(3), "Pass dates"),
    ],
)
def test_bad_instants(value, message):
    with pytest.raises(ValueError, match=message):
        read_instants(value, "jumps", read(DAYS).clock)


def test_a_bare_year_is_not_taken_for_a_time_in_silence():
    clock = read(DAYS, "year").clock
    assert_array_equal(read_instants([0.1, 80], "jumps", clock), [0.1, 80])
    with pytest.warns(MMFBMWarning, match="counts years from 2020-01-01.*'2030'"):
        read_increasing_times(2030, clock)


def test_time_unit_and_dates_need_each_other():
    with pytest.raises(ValueError, match="time_unit='day'"):
        read_instants("2020-01-03", "jumps", None)
    with pytest.raises(ValueError, match="Z has none"):
        read_index(np.arange(1900, 2000), "year")
    with pytest.raises(ValueError, match="plain numbers"):
        read(np.arange(9.0))
    with pytest.raises(ValueError, match=r"'year'.*got 'M'"):
        read_time_unit("M")


def test_each_series_of_a_list_keeps_its_dates():
    series = pd.Series(np.arange(100.0), DAYS)
    data = read_data([series[3:6], series[:2]], kind="levels", h=1.0, time_unit="day")
    assert [data.times[0].tolist(), data.times[1].tolist()] == [[5, 6, 7], [0, 1]]
    with pytest.raises(ValueError, match=r"Z\[1\] has no dates"):
        read_data([series, np.zeros(5)], kind="levels", h=1.0, time_unit="day")
    with pytest.raises(ValueError, match="mixes dates"):
        read_data([series, series.tz_localize("UTC")], kind="levels", h=1.0, time_unit="day")


class Quantity:
    """What Pint's and Astropy's quantities have in common."""

    def __init__(self, magnitude, units):
        self.magnitude, self.units, self.shape = np.asarray(magnitude), units, np.shape(magnitude)

    def __len__(self):
        return len(self.magnitude)

    def to(self, unit):
        seconds = {"s": 1, "fortnight": 14 * 86400}
        if self.units not in seconds:
            raise TypeError
        return Quantity(self.magnitude * seconds[self.units] / seconds[unit], unit)


@pytest.mark.parametrize(
    "make", [Quantity, lambda values, unit: xr.DataArray(values, attrs={"units": unit})]
)
def test_units_are_converted_or_refused(make):
    clock = read(make([0, 1, 3], "days"), None).clock
    assert_array_equal(read_increasing_times(make([96, 108], "h"), clock), [4, 4.5])
    assert_array_equal(read_instants([Quantity(1, "fortnight")], "jumps", clock), [14])
    assert_array_equal(read(make([0, 1, 3], "days"), "hour").times[0], [0, 24, 72])
    with pytest.raises(ValueError, match="cannot be converted"):
        read_increasing_times(Quantity([5], "metre"), clock)
    with pytest.raises(ValueError, match="plain numbers"):
        read_increasing_times(make([96], "h"))


@pytest.mark.parametrize("dates", ["zone", "periods", "durations", "cftime"])
def test_the_checks_give_their_places_in_the_users_dates(dates):
    times = {
        "zone": lambda: pd.date_range("2021", periods=60, freq="h", tz="CET"),
        "periods": lambda: pd.period_range("2021-01", periods=60, freq="M"),
        "durations": lambda: pd.to_timedelta(np.arange(60), unit="h"),
        "cftime": lambda: xr.date_range("2021", periods=60, calendar="noleap", use_cftime=True),
    }[dates]()
    z = np.random.default_rng(0).normal(size=60) + 4 * (np.arange(60) >= 30)
    model = MMFBMEstimator(0.5, kind="averages", time_unit="hour").fit(z, times=times)
    expected = times[30].start_time if dates == "periods" else times[30]
    assert model.diagnose().jump.time == expected
    assert "jumps=" in model.summary()


NESTED = [["2020-02-03"], ["2020-03-02"]]
PRICES = pd.Series(np.random.default_rng(0).normal(size=100).cumsum(), DAYS)


@pytest.mark.parametrize(
    ("jumps", "message"),
    [
        (NESTED, "one flat list"),
        (np.array(NESTED, "M8[D]"), "one flat list"),
        (pd.Series(NESTED), "one flat list"),
        ([DAYS[5:7], []], "one flat list"),
        (["2020-02-03", pd.NaT], r"jumps\[1\] is missing"),
    ],
)
def test_bad_lists_of_jumps(jumps, message):
    with pytest.raises(ValueError, match=message):
        MMFBMEstimator(0.5, kind="levels", time_unit="year").fit([PRICES, -PRICES], jumps=jumps)


@pytest.mark.parametrize("number", [55285, 55285.5, 2010.242])
def test_a_number_that_looks_like_a_date_is_spelt_out(number):
    with pytest.warns(MMFBMWarning, match="as a date: '2010-03-30'"):
        read_instants([number], "jumps", read(DAYS, "year").clock)


@pytest.mark.parametrize(("kind", "later"), [("levels", 0), ("increments", 1)])
def test_the_advice_for_a_jump_in_trading_time(kind, later):
    h, date = 1 / 252, "2020-03-16"
    model, Z = MMFBMEstimator(0.5, h, kind=kind), PRICES.diff().dropna() if later else PRICES
    with pytest.raises(ValueError, match=r"h \* Z.index.searchsorted\(date\)"):
        model.fit(Z, jumps=date)
    found = model.fit(Z, jumps=h * Z.index.searchsorted(date) + h * later).coef_
    assert_allclose(found, model.fit(Z, exog=1.0 * (Z.index >= date)).coef_)
