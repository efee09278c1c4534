"""A cube's cells get the trends of their series, in memory and over Dask."""

import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import MMFBMWarning, fit_cube
from mmfbm._input import read_series, read_trend_options
from mmfbm._map_trends import map_trends
from mmfbm._trend import TREND_COLUMNS, fit_trends

MONTHS = pd.date_range("2000", periods=120, freq="MS")
SLOPES = np.arange(12.0).reshape(3, 4)
VALUES = SLOPES[..., None] * np.arange(120) / 12 + np.random.default_rng(0).normal(size=(3, 4, 120))
VALUES[0, 1] = np.nan
VALUES[1, 1, 40:43] = np.nan
FULL = xr.DataArray(VALUES, {"lat": [-10.0, 0.0, 10.0], "lon": list("abcd"), "time": MONTHS})
CUBE = FULL.transpose("lat", "time", "lon")
RAIN = FULL.copy(data=np.random.default_rng(1).normal(size=FULL.shape)).rename("rain")


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(params=[None, {"lat": 1, "lon": 3}, {"time": 50}], ids=["memory", "cells", "time"])
def hold(request):
    return lambda array: array if request.param is None else array.chunk(request.param)


def assert_maps_match(maps, rows, level=0.95, seasons="auto", time_unit="year", **arguments):
    options = read_trend_options(seasons, False, False, time_unit)
    series = read_series(rows.reshape(12, -1), options, **arguments)
    for name, column in fit_trends(series, options, None).columns(level).items():
        assert_allclose(maps[name].values.ravel(), column, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "arguments",
    [{}, {"level": 0.8, "seasons": 10, "time_unit": "month", "jumps": "2004-06"}],
)
def test_cells_get_the_trends_of_their_rows(hold, arguments):
    maps = map_trends(hold(CUBE), **arguments).compute()
    assert tuple(maps) == TREND_COLUMNS
    assert maps.theta.dims == ("lat", "lon")
    assert_maps_match(maps, VALUES, times=MONTHS, **arguments)


def test_slopes_are_per_year_and_an_empty_cell_has_none(hold):
    maps = map_trends(hold(CUBE)).compute()
    assert_allclose(maps.theta, np.where(SLOPES == 1, np.nan, SLOPES), atol=0.2)
    assert_array_equal(maps.n_obs, CUBE.count("time"))
    assert [maps[name].dtype.kind for name in TREND_COLUMNS] == list("ffffiii")
    assert maps.n_jumps[0, 1] == maps.n_outliers[0, 1] == 0


def test_a_lazy_cube_is_not_read_and_can_be_sent_to_workers():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        maps = map_trends(CUBE.chunk(lat=2))
    assert maps.theta.chunks == ((2, 1), (4,))
    xr.testing.assert_allclose(pickle.loads(pickle.dumps(maps)).compute(), map_trends(CUBE))


def test_times_may_come_in_any_order_and_as_numbers(hold):
    order = np.random.default_rng(2).permutation(120)
    assert_maps_match(map_trends(hold(CUBE.isel(time=order))).compute(), VALUES, times=MONTHS)
    years = 2000 + np.arange(120) / 12
    numbered = CUBE.assign_coords(time=years).rename(time="age")
    assert_maps_match(map_trends(numbered, "age"), VALUES, times=years)
    assert_maps_match(map_trends(CUBE.drop_vars("time"), times=years), VALUES, times=years)
    assert_maps_match(map_trends(CUBE.drop_vars("time")), VALUES)


def test_regressors_may_be_shared_or_each_cells_own(hold):
    backwards = {"time": slice(None, None, -1)}
    exog = {"own": hold(RAIN[backwards]), "shared": RAIN[0, 1][backwards]}
    maps = map_trends(hold(CUBE[backwards]), exog=exog).compute()
    columns = np.stack(np.broadcast_arrays(RAIN.values, RAIN.values[0, 1]), axis=-1)
    assert_maps_match(maps, VALUES, times=MONTHS, exog=columns.reshape(12, 120, 2))


def test_a_missing_time_may_hold_no_value(hold):
    known = np.arange(120) != 7
    cube = CUBE.assign_coords(time=MONTHS.where(known))
    maps = map_trends(hold(cube.where(xr.Variable("time", known)))).compute()
    assert_maps_match(maps, VALUES[..., known], times=MONTHS[known])
    with pytest.raises(ValueError, match=r"Z\['time'\] has a missing time at position 7"):
        map_trends(hold(cube)).compute()


def test_an_infinite_value_costs_only_its_cell(hold):
    cube = CUBE.copy()
    cube[2, 5, 3] = np.inf
    with pytest.warns(MMFBMWarning, match=r"In 1 of .*infinite.*lat=10\.0, lon=d"):
        maps = map_trends(hold(cube)).compute()
    assert np.flatnonzero(maps.theta.isnull()).tolist() == [1, 11]


def test_other_containers_are_sent_to_find_trends():
    with pytest.raises(TypeError, match="find_trends"):
        map_trends(VALUES)


def fit_known_noise(cube):
    return fit_cube(cube, hurst=0.5, kind="averages", time_unit="year")


@pytest.mark.parametrize("door", [map_trends, fit_known_noise])
@pytest.mark.parametrize("chunks", [{"lat": (2, 0, 1)}, {"time": (0, 120)}, {"lon": (0, 4, 0)}])
def test_a_chunk_may_be_empty(door, chunks):
    xr.testing.assert_allclose(door(CUBE.chunk(chunks)).compute(), door(CUBE))


@pytest.mark.parametrize("door", [map_trends, fit_known_noise])
@pytest.mark.parametrize("chunks", [{"lat": 1}, {"time": 50}])
def test_a_coordinate_may_be_chunked_unlike_the_values(door, chunks):
    latitude = xr.Variable(("lat", "lon"), SLOPES, {"units": "degrees_north"})
    maps = door(CUBE.chunk(chunks).assign_coords(latitude=latitude.chunk({"lat": 2, "lon": 3})))
    assert maps.chunksizes["lon"] == (4,)
    assert maps.latitude.attrs == latitude.attrs
    xr.testing.assert_allclose(maps.compute(), door(CUBE.assign_coords(latitude=latitude)))
