"""Labels are never contradicted in silence, in any container."""

import cftime
import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_cube, from_table
from mmfbm._input import read_increasing_times
from mmfbm._input.dataset.reading import read_data

ROWS = np.random.default_rng(0).normal(size=(3, 60))
PATH, STEPS = ROWS[0], np.arange(60)
MONTHS = pd.date_range("2000", periods=60, freq="MS")
NOLEAP = cftime.num2date(STEPS, "days since 0001-01-01", "noleap")


def read(Z, **options):
    return read_data(Z, kind="levels", h=1.0, **options)


def in_xarray(values, index):
    return xr.DataArray(values, {"time": index}, "time")


def as_other_coordinate(values, index):
    return xr.DataArray(values, {"time": ("row", index)}, "row")


def in_a_list(values, index):
    return [PATH, pd.Series(values, index)]


def as_a_row(values, index):
    return pd.DataFrame([values, values], columns=index)


@pytest.fixture(params=[pd.Series, in_xarray, as_other_coordinate, in_a_list, as_a_row])
def container(request):
    return request.param


@pytest.mark.parametrize(
    "index", [STEPS, 1950 + STEPS, STEPS / 24, np.round(2000 + STEPS / 12, 2), MONTHS, NOLEAP]
)
def test_dropped_rows_are_counted(container, index):
    read(container(PATH, index))
    kept = np.delete(STEPS, [7, 20, 21, 40])
    holed = container(PATH[kept], index[kept])
    with pytest.warns(MMFBMWarning, match=r"3 hole\(s\).* 3 usual steps.*reindex") as caught:
        read(holed)
    assert len(caught) == 1
    assert ("time_unit" in str(caught[0].message)) == (index.dtype.kind in "MO")
    read(holed, timed=True)


def test_the_remedy_for_holes_suits_the_container():
    series = pd.Series(PATH).drop([7, 20])
    with pytest.warns(MMFBMWarning, match=r"times=Z\.index"):
        read(series)
    with pytest.warns(MMFBMWarning, match="from_table"):
        read([series, series[5:]])


def test_seasons_and_jumps_are_not_misplaced_in_silence():
    series, model = pd.Series(PATH.cumsum(), MONTHS), MMFBMEstimator(0.5, kind="levels", seasons=12)
    with pytest.warns(MMFBMWarning, match="2000-01-01 and 2000-06-01.*start together"):
        model.fit([series, series[5:]])
    for whole, start in (series, "2003-06-01"), (series.reset_index(drop=True), "41"):
        model.fit(whole[:41]).score(whole)
        with pytest.warns(MMFBMWarning, match=f"Z starts at {start} and"):
            model.score(whole[41:])
    model.set_params(seasons=1, time_unit="year").fit(series[:41]).score(series[41:])


def test_longer_periods_than_the_fits():
    series = pd.Series(PATH, MONTHS)
    model = MMFBMEstimator(0.5, kind="averages", time_unit="year").fit(series)
    with pytest.warns(MMFBMWarning, match="mostly 0.25 apart"):
        sparse = model.score(series[::3])
    assert_allclose(model.score(series[::3].reindex(MONTHS)), sparse)


@pytest.mark.parametrize("freq", ["D", "60min", "s"])
def test_one_dropped_date_in_many(freq):
    dates = pd.date_range("2020", periods=3000, freq=freq).delete(1000)
    with pytest.warns(MMFBMWarning, match=r"1 hole\(s\)"):
        read(pd.Series(0.0, dates))


def test_a_daily_lunch_break_is_no_hole():
    hours = pd.date_range("2020-01-06", periods=24 * 30, freq="60min")
    read(pd.Series(0.0, hours[hours.hour.isin([9, 10, 11, 13, 14]) & (hours.day_of_week < 5)]))


def test_time_that_runs_backwards(container):
    for dates in (MONTHS, NOLEAP):
        with pytest.raises(ValueError, match=r"newest first.*sort"):
            read(container(PATH, dates[::-1]))
    with pytest.warns(MMFBMWarning, match=r"newest first.*sort"):
        read(container(PATH, STEPS[::-1] / 24))


def test_row_numbers_may_come_in_any_order():
    shuffled = np.random.default_rng(0).permutation(60)
    for index in (STEPS[::-1], shuffled, np.zeros(60, int), [f"r{k}" for k in STEPS]):
        read(pd.Series(PATH, index))
    with pytest.warns(MMFBMWarning, match="not sorted"):
        read(pd.Series(PATH, pd.Index(shuffled, name="frame")))


def test_steps_that_differ():
    with pytest.warns(MMFBMWarning, match="unevenly"):
        read(pd.Series(PATH, np.append(STEPS[:-1], 58.1)))
    with pytest.warns(MMFBMWarning, match=r"Z\[1\].index are 7 times"):
        read([pd.Series(PATH, pd.date_range("2020", periods=60, freq=f)) for f in "DW"])


LONG = pd.DataFrame(
    {"id": np.repeat(list("abc"), 60), "frame": np.tile(STEPS, 3), "x": ROWS.ravel()}
)


@pytest.mark.parametrize(
    "Z",
    [
        pd.DataFrame(ROWS).stack(),
        pd.DataFrame(ROWS.T).stack(),
        pd.concat(map(pd.Series, ROWS)),
        LONG.set_index("frame").x,
        LONG.set_index("id").x,
        LONG.set_index(["id", "frame"])[["x"]],
        LONG[["frame", "x"]],
        pl.DataFrame({"frame": STEPS, "x": PATH}),
        xr.DataArray(ROWS, dims=("id", "time")).stack(row=("id", "time")),
    ],
)
def test_stacked_series_name_from_table(Z):
    with pytest.warns(MMFBMWarning, match="from_table"):
        read(Z)


@pytest.mark.parametrize("n_paths", [2, 100])
@pytest.mark.parametrize("column", [pd.Series, pl.Series, np.asarray])
def test_a_bare_column_of_tracks_names_from_table(column, n_paths):
    rng = np.random.default_rng(0)
    tracks = rng.uniform(0, 500, (n_paths, 1)) + rng.normal(size=(n_paths, 40)).cumsum(axis=1)
    with pytest.warns(MMFBMWarning, match=r"Z\[40\].*from_table"):
        MMFBMEstimator(0.5, kind="levels").fit(column(tracks.ravel()))


def test_years_and_months_are_one_series():
    series = pd.Series(PATH, pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]))
    read(series)
    with pytest.warns(MMFBMWarning, match="newest first"):
        read(series[::-1])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_column_of_dates(library):
    table = library({"when": MONTHS.to_numpy(), "x": PATH})
    with pytest.raises(ValueError, match=r"Z\[0, 0\] is a date.*from_table"):
        read(table)
    data = read(table, time_unit="month")
    assert_array_equal([data.times[0], data.values[0]], [STEPS, PATH])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_dates_as_the_names_of_columns(library):
    columns = dict(zip(MONTHS.strftime("%Y-%m-%d"), ROWS.T, strict=True))
    assert_array_equal(read(library(columns), time_unit="month").times[2], STEPS)
    with pytest.raises(ValueError, match="newest first"):
        read(library(dict(reversed(columns.items()))))


def test_time_down_the_rows():
    dated = xr.DataArray(ROWS.T, {"time": MONTHS, "site": list("abc")})
    for Z in (dated, dated.drop_vars("time"), dated.to_pandas()):
        with pytest.warns(MMFBMWarning, match=r"Z\.T"):
            read(Z)
    for Z in (dated, dated.to_pandas()):
        data = read(Z, time_unit="year")
        assert_array_equal(data.values[1], ROWS[1])
        assert_array_equal(data.restore(data.values), ROWS.T)
        assert list(data.labels) == list("abc")


def test_times_that_contradict_the_labels():
    series = pd.Series(PATH, MONTHS)
    with pytest.raises(ValueError, match=r"differ.*2000-02-01"):
        read(series, times=MONTHS.shift(1), time_unit="year")
    with pytest.raises(ValueError, match=r"times\.index and Z\.index differ"):
        read(pd.Series(PATH), times=pd.Series(STEPS, STEPS[::-1]))
    assert_array_equal(read_increasing_times(read(series, times=pd.Series(STEPS)).times[0]), STEPS)


def test_the_masks_of_other_libraries():
    missing = STEPS % 7 == 3
    filled = np.where(missing, -999.0, PATH)
    masked = np.ma.masked_array(filled, missing)
    for Z in (
        pa.array(filled, mask=missing),
        pa.chunked_array([pa.array(filled, mask=missing)]),
        pa.table({"x": pa.array(filled, mask=missing)}),
        dask.array.from_array(masked, 20),
        xr.DataArray(filled, attrs={"_FillValue": -999}),
        xr.DataArray(filled, attrs={"missing_value": [-999, -998]}).chunk(20),
        pd.Series(pa.array(filled, mask=missing), dtype="double[pyarrow]"),
    ):
        assert_array_equal(read(Z).values[0], masked.filled(np.nan))


@pytest.mark.parametrize("Z", [PATH, PATH[:, None], ROWS, np.asfortranarray(ROWS), pd.Series(PATH)])
def test_values_return_to_their_shape(Z):
    data = read(Z)
    assert_array_equal(data.restore(data.values), Z, strict=True)


WEEKDAYS = pd.bdate_range("2000", periods=60)


def fit(Z, times=None, **options):
    return MMFBMEstimator(0.5, **{"kind": "levels"} | options).fit(Z, times=times)


@pytest.mark.parametrize(
    ("dates", "form", "dtype"),
    [(MONTHS, form, object) for form in ("%b %Y", "%B-%Y", "%YM%m", "%Y%m")]
    + [(WEEKDAYS, form, object) for form in ("%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%Y%m%d")]
    + [(MONTHS, "%Y%m", int), (MONTHS, "%Y%m%d", float), (WEEKDAYS, "%Y%m%d", int)],
)
def test_dates_written_with_names_or_as_one_number(dates, form, dtype):
    written, Z = pd.Index(dates.strftime(form), dtype=object).astype(dtype), PATH.cumsum()
    expected = fit(pd.Series(Z, dates), time_unit="year").log_likelihood_
    table = from_table(pd.DataFrame({"d": written, "z": Z})[::-1], "z", time="d")
    for data in [(pd.Series(Z, written),), (Z, written), (Z, list(written)), (table,)]:
        assert fit(*data, time_unit="year").log_likelihood_ == pytest.approx(expected, rel=1e-12)
    fit(pd.Series(Z, written))
    with pytest.raises(ValueError, match="newest first"):
        fit(pd.Series(Z, written)[::-1])
    with pytest.raises(ValueError, match="time_unit"):
        fit(table)


def test_dates_as_one_number_are_not_plain_times_in_silence():
    packed = np.array(MONTHS.strftime("%Y%m"), int)
    with pytest.warns(MMFBMWarning, match="200001 for 2000-01-01.*time_unit"):
        model = fit(PATH, packed)
    assert model.theta_ == pytest.approx((PATH[-1] - PATH[0]) / (200412 - 200001))


@pytest.mark.parametrize(
    "times",
    [200001 + STEPS, 200001 + 100 * STEPS, 200001 + np.array([0, 1, 2, 4, 5, 6, 8, 9, 11])],
)
def test_counters_are_not_dates(times):
    fit(PATH[: len(times)], times)


def test_years_as_text():
    years = pd.Series(PATH, (1950 + STEPS).astype(str))
    read(years)
    with pytest.warns(MMFBMWarning, match="newest first"):
        read(years[::-1])
    with pytest.warns(MMFBMWarning, match="1 hole"):
        read(years.drop("1960"))


def test_returns_on_trading_days_are_not_annualised_by_365_in_silence():
    returns, options = pd.Series(PATH, WEEKDAYS, name="r"), {"kind": "increments"}
    table = from_table(returns.rename_axis("day"), "r", time="day")
    hours = pd.date_range("2000-01-03", periods=240, freq="h")
    session = hours[(hours.hour >= 10) & (hours.hour < 16)]
    for data in [(returns,), (PATH, WEEKDAYS), (table,), (PATH, session)]:
        with pytest.warns(MMFBMWarning, match="weekends.*h=1/252"):
            fit(*data, time_unit="year", **options)
    assert fit(returns, h=1 / 252, **options).theta_ == pytest.approx(252 * PATH.mean())
    every_day = fit(returns.asfreq("D"), time_unit="year", **options)
    assert every_day.theta_ == pytest.approx(365.25 * PATH.mean())
    holed = pd.Series(PATH, pd.date_range("2000", periods=60)).iloc[STEPS % 10 > 0]
    fit(holed, time_unit="year", **options)


def test_values_that_a_file_packed():
    packed = xr.DataArray((100 * PATH).astype("i2"), dims="time", attrs={"scale_factor": 0.01})
    for call in (fit, lambda Z: fit_cube(Z, hurst=0.5, kind="levels")):
        with pytest.warns(MMFBMWarning, match="scale_factor of 0.01.*decode_cf") as caught:
            call(packed)
        assert len(caught) == 1
        call(xr.decode_cf(packed.to_dataset(name="z")).z)


def test_containers_that_hold_no_array():
    with pytest.raises(TypeError, match=r"Z\.collect\(\)"):
        read(pl.LazyFrame({"z": PATH}))
    with pytest.raises(TypeError, match=r"fields \['t', 'z'\]"):
        read(np.rec.fromarrays([STEPS, PATH], names="t,z"))
    with pytest.raises(ValueError, match=r"text '2002'.*time_unit"):
        MMFBMEstimator(kind="levels").fit(pd.Series(PATH, MONTHS), jumps="2002")


def test_late_frames_share_their_grid():
    frames = np.add.outer([0, 10**11, 10**12], STEPS).ravel()
    table = pd.DataFrame({"track": np.repeat(range(3), 60), "frame": frames, "x": ROWS.ravel()})
    model = fit(from_table(table, "x", time="frame", path="track"), h=0.01)
    assert model.log_likelihood_ == pytest.approx(fit(ROWS, h=0.01).log_likelihood_, rel=1e-12)
    assert len(model._fit.dataset.groups) == 1
