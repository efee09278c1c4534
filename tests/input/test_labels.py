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

from mmfbm import MMFBMEstimator, MMFBMWarning
from mmfbm._input.data import read_data
from mmfbm._input.times import read_times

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
    with pytest.warns(MMFBMWarning, match="at least 0.25 apart"):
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
    assert_array_equal(read_times(read(series, times=pd.Series(STEPS)).times[0]), STEPS)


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
