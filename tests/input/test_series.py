"""The reader of the doors that take no model."""

import datetime

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import MMFBMWarning, Ramp, from_table
from mmfbm._input import MonthClock, read_one_series, read_series, read_trend_options

OPTIONS = read_trend_options("auto", False, False, "year")
N = 36
MONTHS = pd.date_range("2000", periods=N, freq="MS")
YEARS = np.arange(N) / 12
ROWS = np.random.default_rng(0).normal(size=(3, N))
SHUFFLE = np.random.default_rng(1).permutation(N)
NAMES = ["a", "b", "c"]
PACKED = np.asarray(MONTHS.strftime("%Y%m%d").astype(int))


def read(Z, **arguments):
    return read_series(Z, OPTIONS, **arguments)


def only_block(Z, **arguments):
    (block,) = read(Z, **arguments).blocks(10**6, 1000)
    return block


def wide(rows, dates, time="date"):
    return {time: np.asarray(dates), **dict(zip(NAMES, rows, strict=True))}


def long(rows, dates):
    table = pd.DataFrame(wide(rows, dates)).melt("date", var_name="site")
    return from_table(table, "value", time="date", path="site")


def by_year_and_month(rows, dates):
    index = pd.MultiIndex.from_arrays([dates.year, dates.month], names=["year", "month"])
    return pd.DataFrame(rows.T, index)


CONTAINERS = {
    "frame": lambda rows, dates: pd.DataFrame(rows.T, dates, NAMES),
    "dates as columns": lambda rows, dates: pd.DataFrame(rows, NAMES, dates),
    "periods": lambda rows, dates: pd.DataFrame(rows.T, dates.to_period("M")),
    "text": lambda rows, dates: pd.DataFrame(rows.T, dates.strftime("%Y-%m-%d")),
    "packed": lambda rows, dates: pd.DataFrame(rows.T, dates.strftime("%Y%m%d").astype(int)),
    "year and month": by_year_and_month,
    "date column": lambda rows, dates: pd.DataFrame(wide(rows, dates)),
    "polars": lambda rows, dates: pl.DataFrame(wide(rows, dates.as_unit("us"))),
    "arrow": lambda rows, dates: pa.table(wide(rows, dates)),
    "time first": lambda rows, dates: xr.DataArray(rows.T, {"t": dates}, ("t", "site")),
    "time last": lambda rows, dates: xr.DataArray(rows, {"t": dates}, ("site", "t")),
    "list": lambda rows, dates: [pd.Series(row, dates) for row in rows],
    "paths": long,
    "axes": lambda rows, dates: from_table(pd.DataFrame(wide(rows, dates)), NAMES, time="date"),
}


@pytest.mark.parametrize("order", [np.arange(N), np.arange(N)[::-1], SHUFFLE])
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_in_any_order_gives_the_calendar_clock(container, order):
    series = read(CONTAINERS[container](ROWS[:, order], MONTHS[order]))
    (block,) = series.blocks(10**6, 1000)
    assert len(series) == 3
    assert series.has_times
    assert isinstance(series.data.clock, MonthClock)
    assert_allclose(block.times, YEARS, atol=1e-14)
    assert_array_equal(block.values, ROWS)


@pytest.mark.parametrize("container", ["frame", "dates as columns", "time first"])
def test_restore_gives_the_container_back(container):
    Z = CONTAINERS[container](ROWS[:, SHUFFLE], MONTHS[SHUFFLE])
    data = read(Z).data
    assert data.restore(data.values).equals(Z)


def test_restore_leaves_out_a_column_of_times():
    Z = pd.DataFrame(wide(ROWS, MONTHS), SHUFFLE)
    data = read(Z).data
    assert data.restore(data.values).equals(Z[NAMES])
    data = read(Z[["a", "date"]]).data
    assert data.restore(data.values).equals(Z["a"])


@pytest.mark.parametrize(
    "Z",
    [
        ROWS,
        ROWS.tolist(),
        pd.DataFrame(ROWS.T),
        pl.DataFrame(ROWS.T),
        pd.DataFrame(ROWS.T, [f"sample {k}" for k in range(N)]),
        pd.DataFrame(ROWS.T, columns=["T", "day_length", "P"]),
        xr.DataArray(ROWS),
        xr.DataArray(ROWS.T, dims=("time", "site")),
    ],
)
def test_without_times_the_step_is_one(Z):
    assert not read(Z).has_times
    assert_array_equal(only_block(Z).times, np.arange(N))
    assert_array_equal(only_block(Z).values, ROWS)


@pytest.mark.parametrize(
    "Z",
    [
        pd.DataFrame(ROWS.T, 1980 + SHUFFLE),
        pd.DataFrame(ROWS, NAMES, (1980 + SHUFFLE).astype(str)),
        pd.DataFrame(wide(ROWS, 1980 + SHUFFLE, "Year")),
        pl.DataFrame(wide(ROWS, 1980.0 + SHUFFLE, "time")),
    ],
)
def test_numbers_are_times_in_their_own_unit(Z):
    block = only_block(Z)
    assert_array_equal(block.times, 1980 + np.arange(N))
    assert_array_equal(block.values, ROWS[:, block.positions])
    assert_array_equal(SHUFFLE[block.positions], np.arange(N))
    assert read(Z).data.clock.time_unit is None


def test_a_coordinate_of_numbers_is_time_and_may_have_a_unit():
    Z = xr.DataArray(ROWS.T, {"age": 2.0 * np.arange(N), "core": NAMES})
    assert_array_equal(only_block(Z).times, Z.age)
    Z.age.attrs["units"] = "months"
    assert_allclose(only_block(Z).times, 2 * YEARS)


def test_a_rising_temperature_is_not_time():
    assert read(pd.DataFrame({"T": YEARS, "P": ROWS[0]})).index().tolist() == ["T", "P"]
    assert_array_equal(only_block(pd.DataFrame({"t": YEARS, "P": ROWS[0]})).times, YEARS)


def test_dated_jumps_need_dated_values():
    with pytest.raises(ValueError, match="give Z its dates"):
        read(ROWS, jumps="2001-04-16")


def test_durations_are_in_the_time_unit():
    Z = pd.Series(ROWS[0], pd.to_timedelta(SHUFFLE, "h"))
    (block,) = read_series(Z, OPTIONS._replace(time_unit="day")).blocks(N, 1000)
    assert_allclose(block.times, np.arange(N) / 24)


@pytest.mark.parametrize(
    "Z", [ROWS[0], ROWS[:1], ROWS[:1].T, pd.DataFrame(ROWS[:1]), pd.DataFrame(ROWS[:1].T)]
)
def test_one_series_may_be_a_row_or_a_column(Z):
    (block,) = read_one_series(Z, OPTIONS).blocks(1, 1000)
    assert_array_equal(block.values, ROWS[:1])


@pytest.mark.parametrize("Z", [ROWS, CONTAINERS["axes"](ROWS, MONTHS)])
def test_several_series_are_sent_to_find_trends(Z):
    with pytest.raises(ValueError, match=r"3 series.*find_trends"):
        read_one_series(Z, OPTIONS)


def test_labels_and_index():
    assert read(ROWS).index().equals(pd.RangeIndex(3))
    assert read(ROWS).label(1) is None
    for name in ("frame", "polars", "date column", "dates as columns", "paths"):
        assert read(CONTAINERS[name](ROWS, MONTHS)).index().tolist() == NAMES
    table = pd.DataFrame({"id": [7, 7, 9, 9], "t": [0, 1, 0, 2], "x": 0.0, "y": 1.0})
    series = read(from_table(table, ["x", "y"], time="t", path="id"))
    assert series.index().tolist() == [(7, "x"), (7, "y"), (9, "x"), (9, "y")]
    assert series.index().names == ["id", "axis"]
    assert series.label(3) == "id=9, y"
    assert [block.rows.tolist() for block in series.blocks(100, 1000)] == [[0, 1], [2, 3]]


def test_series_with_their_own_dates_share_a_clock():
    first = pd.Series(ROWS[0], MONTHS)
    blocks = list(read([first[12:], first[:0], first[:24], 2 * first[12:]]).blocks(100, 1000))
    assert [block.rows.tolist() for block in blocks] == [[0, 3], [1], [2]]
    assert_allclose(blocks[0].times, YEARS[12:])
    assert blocks[1].values.shape == (1, 0)
    with pytest.raises(ValueError, match=r"Z\[1\] has no dates"):
        read([first, ROWS[1]])


def test_blocks_are_bounded_views_of_overlapping_windows():
    record = np.arange(1000.0)
    windows = sliding_window_view(record, 100)
    blocks = list(read(windows).blocks(1050, 1000))
    assert {len(block.rows) for block in blocks} == {10, 1}
    assert all(np.shares_memory(block.values, record) for block in blocks)
    assert_array_equal(np.concatenate([block.values for block in blocks]), windows)
    lacking = read(windows, exog=np.r_[np.nan, np.ones(99)])
    assert len(lacking.data.values.flat) == 1000


def test_a_copy_is_detached_and_infinity_stays():
    Z = ROWS.copy()
    Z[1, 4] = np.inf
    series = read(Z).copy()
    Z[:] = 0
    (block,) = series.blocks(1000, 1000)
    assert block.values[1, 4] == np.inf
    assert_array_equal(block.values[0], ROWS[0])


def test_regressors_follow_their_values():
    rain = pd.Series(ROWS[2], MONTHS, name="rain").mask(np.arange(N) == 5)
    Z = pd.Series(ROWS[0], MONTHS)
    block = only_block(Z.iloc[SHUFFLE], exog=rain.iloc[SHUFFLE])
    assert_array_equal(block.exog[:, 0], rain)
    assert_array_equal(block.values[0], Z.where(rain.notna()))
    with pytest.raises(ValueError, match="differ"):
        read(Z.iloc[SHUFFLE], exog=rain)
    with pytest.raises(ValueError, match="differ"):
        read(ROWS[0], times=MONTHS[SHUFFLE], exog=rain)
    table = pd.DataFrame(wide(ROWS, MONTHS))
    with pytest.raises(ValueError, match="differ"):
        read(table.iloc[SHUFFLE], exog=table["a"])


def test_own_regressors_part_the_series():
    blocks = list(read(ROWS, exog=ROWS[[0, 1, 0], :, None]).blocks(1000, 1000))
    assert [block.rows.tolist() for block in blocks] == [[0, 2], [1]]
    assert_array_equal(blocks[1].exog[:, 0], ROWS[1])


KNOWN = np.arange(N) % 20 != 0
HOLED = MONTHS.where(KNOWN)


@pytest.mark.parametrize(
    "times",
    [
        HOLED,
        HOLED.to_numpy(),
        HOLED.tz_localize("Europe/Oslo"),
        HOLED.to_period("M"),
        list(HOLED),
        HOLED.strftime("%Y-%m-%d"),
        pl.Series(HOLED.as_unit("us").to_numpy()),
        pa.array(HOLED),
        xr.DataArray(HOLED.to_numpy()),
        np.where(KNOWN, 2000 + YEARS, np.nan),
        np.ma.array(YEARS, mask=~KNOWN),
        np.where(KNOWN, PACKED, np.nan),
    ],
)
def test_a_missing_time_is_skipped_only_beside_a_missing_value(times):
    values = np.where(KNOWN, ROWS[0], np.nan)
    blocks = [only_block(values, times=times)]
    if isinstance(times, pd.Index | np.ndarray):
        blocks.append(only_block(pd.Series(values, times)))
        blocks.append(only_block(pd.DataFrame({"time": times, "a": values})))
        blocks.append(only_block([pd.Series(values, times)] * 2))
    for block in blocks:
        assert_array_equal(block.positions, np.flatnonzero(KNOWN))
        assert_allclose(block.times - block.times[0], YEARS[KNOWN] - YEARS[1], atol=1e-12)
    values[20] = 1.5
    with pytest.raises(ValueError, match=r"missing time at position 20.*1\.5"):
        read(values, times=times)


def test_a_few_times_may_repeat_but_not_most():
    assert only_block(ROWS, times=np.r_[0, np.arange(N - 1)]).positions is None
    with pytest.warns(MMFBMWarning, match=r"36 of the 36.*several series.*from_table") as caught:
        read(pd.Series(ROWS[0], MONTHS[np.arange(N) % 18]))
    assert len(caught) == 1


GAPPED = MONTHS.delete(range(10, 14))


@pytest.mark.parametrize(
    ("Z", "times", "message"),
    [
        (pd.Series(ROWS[0], MONTHS[::-1]), YEARS, "different orders"),
        (pd.Series(ROWS[0, :32], GAPPED), YEARS[:32], "spaced differently, first at position 10"),
        (pd.Series(ROWS[0], SHUFFLE), None, "may only number the rows"),
        (pd.Series(ROWS[0], np.repeat(NAMES, 12)), None, "several series"),
        (ROWS, 198001 + 100 * np.arange(N), "looks like dates"),
    ],
)
def test_doubtful_times_draw_a_warning(Z, times, message):
    with pytest.warns(MMFBMWarning, match=message):
        read(Z, times=times)


def test_times_may_restate_the_labels():
    Z = pd.Series(ROWS[0], MONTHS).iloc[SHUFFLE]
    assert_allclose(only_block(Z, times=2000 + YEARS[SHUFFLE]).times, 2000 + YEARS)
    Z = pd.Series(ROWS[0], SHUFFLE)
    assert_array_equal(only_block(Z, times=Z.index).times, np.arange(N))


@pytest.mark.parametrize(
    ("Z", "times", "message"),
    [
        (pd.Series(ROWS[0], MONTHS), MONTHS.shift(1), "differ"),
        (pd.DataFrame(ROWS, NAMES, MONTHS).stack(), None, "several series.*from_table"),
        (pd.Series(ROWS[0, :12], MONTHS[:12].strftime("%d/%m/%Y")), None, "to_datetime"),
        (pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "a": 1}), None, "several col"),
        (pd.DataFrame(ROWS, columns=MONTHS.astype(str)).reset_index(), None, "not all"),
        (ROWS.T, MONTHS, r"Z\.T"),
        (ROWS, ROWS, "one sequence"),
        (ROWS, np.r_[YEARS[1:], np.inf], r"times\[35\] is inf"),
        (ROWS, np.full(N, np.nan), "Every time"),
        (ROWS[0, :3], [datetime.time(hour) for hour in (22, 23, 0)], "lack their day"),
        (long(ROWS, MONTHS), MONTHS, "their own times"),
        (xr.DataArray(np.zeros((2, 2, 9))), None, "map_trends"),
    ],
)
def test_errors(Z, times, message):
    with pytest.raises(ValueError, match=message):
        read(Z, times=times)


TICKS = np.sort(np.random.default_rng(2).integers(0, 10**18, N))
CLOCKS = {
    "none": None,
    "years": 2000 + YEARS,
    "single": (2000 + YEARS).astype(np.float32),
    "huge": 10**18 + TICKS,
    "packed": PACKED,
    "months": MONTHS,
    "month ends": pd.date_range("2000", periods=N, freq=pd.offsets.BMonthEnd()),
    "hours": pd.date_range("2020-10-24", periods=N, freq="h", tz="Europe/Oslo"),
    "local days": pd.date_range("2020-03-10", periods=N, tz="Europe/Oslo"),
    "days in UTC": pd.date_range("2020-03-10", periods=N, tz="Europe/Oslo").tz_convert(None),
    "nanoseconds": TICKS.astype("M8[ns]"),
    "zoned nanoseconds": pd.to_datetime(TICKS // 10**7, utc=True),
    "durations": TICKS.astype("m8[ns]"),
    "360 days": np.array([cftime.Datetime360Day(1 + k, 2, 30) for k in range(N)]),
    "no leap": cftime.num2date(TICKS / 10**14, "days since 1850-01-01", "noleap"),
    "quantity": xr.DataArray(7.3 * np.arange(N), attrs={"units": "days"}),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("chosen", [slice(None), slice(7, 8), slice(0)])
def test_restored_times_come_back_exactly_as_jumps(clock, chosen):
    data = read(ROWS, times=CLOCKS[clock]).data
    times = data.times[0][chosen]
    events = read(ROWS, times=CLOCKS[clock], jumps=data.clock.restore(times)).events
    assert [term.event.time for term in events] == times.tolist()


def test_a_jump_between_values_stays_there():
    jump, ramp = read(ROWS, times=MONTHS, jumps=["2001-04-16", Ramp("2002")]).events
    assert jump.event.time == pytest.approx(15.5 / 12)
    assert ramp.event == Ramp(2.0)


@pytest.mark.parametrize(
    ("seasons", "periods"), [("auto", ()), (None, ()), (1, (1.0,)), ([1, 0.5], (1.0, 0.5))]
)
def test_options_survive_their_arguments(seasons, periods):
    options = read_trend_options(seasons, np.True_, False, "days")
    assert options == (periods, seasons == "auto", True, False, "day")
    assert read_trend_options(**options.as_arguments()) == options


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("seasons", "annual"),
        ("seasons", True),
        ("seasons", -1),
        ("find_jumps", [2001]),
        ("drop_outliers", 3),
        ("time_unit", None),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        read_trend_options(**OPTIONS.as_arguments() | {name: value})
