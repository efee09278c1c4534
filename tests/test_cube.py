"""A cube's cells get `fit_each`'s answers, in memory and over Dask."""

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_cube, fit_each, map_trends, simulate
from mmfbm._runtime import progress

MONTHS = pd.date_range("2000", periods=120, freq="MS")
ROWS = simulate(119, 0.7, theta=0.02, kind="averages", n_paths=12, random_state=0)
ROWS[5, 40:43] = np.nan
FULL = xr.DataArray(
    ROWS.reshape(3, 4, 120), {"lat": [-10.0, 0.0, 10.0], "lon": list("abcd"), "time": MONTHS}
)
FULL.lat.attrs["units"] = "degrees_north"
CUBE = FULL.where((FULL.lat > -10) & ((FULL.lon != "c") | (FULL.lat != 10))).transpose("time", ...)
DATED = {"kind": "averages", "time_unit": "year"}
KNOWN = DATED | {"hurst": 0.7}
RAIN = FULL.copy(data=np.random.default_rng(1).normal(size=FULL.shape)).rename("rain")


@pytest.fixture(params=[None, {"lat": 1, "lon": 3}, {"time": 50}], ids=["memory", "cells", "time"])
def hold(request):
    with dask.config.set(scheduler="synchronous"):
        yield lambda array: array if request.param is None else array.chunk(request.param)


@pytest.mark.parametrize(
    "options",
    [DATED, KNOWN | {"seasons": 1, "jumps": "2004-06", "exog": RAIN[0, 0].to_series()}],
)
def test_cells_get_the_answers_of_fit_each(hold, options):
    maps = fit_cube(hold(CUBE), level=0.9, **options).compute()
    expected = fit_each(ROWS, times=MONTHS, **options).to_frame(0.9)
    found, empty = maps.to_dataframe(["lat", "lon"]), CUBE.isnull().all("time").values.ravel()
    assert list(found) == list(expected)
    assert_allclose(found[~empty], expected[~empty], rtol=1e-7)
    assert found[empty].drop(columns="n_obs").isna().all(axis=None)
    assert_array_equal(found.n_obs, np.where(empty, 0, expected.n_obs), strict=True)


def test_coordinates_are_kept(hold):
    cube = CUBE.assign_coords(area=CUBE[0].drop_vars("time"), run=3, month=CUBE.time.dt.month)
    maps = fit_cube(hold(cube), **KNOWN)
    xr.testing.assert_identical(
        maps.coords.to_dataset(), cube.coords.to_dataset().drop_dims("time")
    )
    assert maps.theta.dims == ("lat", "lon")


def test_any_number_of_other_dimensions():
    maps = fit_cube(CUBE, **KNOWN)
    stacked = fit_cube(CUBE.stack(cell=("lat", "lon")).chunk(cell=5), **KNOWN)
    xr.testing.assert_allclose(stacked.unstack(), maps)
    xr.testing.assert_allclose(fit_cube(CUBE[:, 1, 1], **KNOWN), maps.isel(lat=1, lon=1))
    bare = fit_cube(xr.DataArray(CUBE.values), "dim_0", times=MONTHS, **KNOWN)
    assert_array_equal(bare.theta, maps.theta)


def test_nothing_is_computed_until_it_is_asked_for():
    loaded = []

    def load(block):
        loaded.append(block.shape)
        return block

    data = dask.array.from_array(CUBE.values, (-1, 1, 2)).map_blocks(load, meta=np.empty((0, 0, 0)))
    maps = fit_cube(CUBE.copy(data=data), **KNOWN)
    assert not loaded
    maps.isel(lat=1).compute(scheduler="synchronous")
    assert loaded == [(120, 1, 2)] * 2


def test_regressors_that_differ_from_cell_to_cell(hold):
    rain, index = RAIN.where(RAIN < 2), RAIN[0, 0].drop_vars(["lat", "lon"]) ** 2
    by_name = xr.Dataset({"index": index, "rain": hold(rain), "zonal": RAIN.mean("lon")})
    for exog in (by_name, dict(by_name), by_name.to_dataarray()):
        maps = fit_cube(hold(CUBE), exog=exog, **KNOWN).sel(lat=10, lon="b").compute()
        own = by_name.sel(lat=10, lon="b", drop=True).to_pandas()
        model = MMFBMEstimator(**KNOWN).fit(CUBE.sel(lat=10, lon="b"), exog=own)
        assert_allclose([maps[name] for name in ("theta", *own)], [model.theta_, *model.coef_])
        assert maps.n_obs == model.n_obs_ < 119
    assert "rain_se" in fit_cube(CUBE, exog=rain, **KNOWN)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (3.0, "constant"),
        (np.where(np.arange(120) == 7, np.inf, ROWS[0]), "infinite"),
        (np.where(np.arange(120) < 2, ROWS[0], np.nan), "fewer than 2"),
        (1e200 * ROWS[0], "Rescale"),
    ],
)
def test_a_bad_cell_costs_no_other(hold, series, message):
    cube = CUBE.copy()
    cube[:, 1, 3] = series
    with pytest.warns(MMFBMWarning, match=f"In 1 of .* cells.*{message}.*lat=0.0, lon=d") as caught:
        theta = fit_cube(hold(cube), **KNOWN).theta.values
    expected = fit_cube(CUBE, **KNOWN).theta.values
    expected[1, 3] = np.nan
    assert_allclose(theta, expected)
    assert len(caught) == 1


def test_fill_values_are_missing(hold):
    raw = CUBE.fillna(-999).astype("f4").assign_attrs(_FillValue=-999)
    xr.testing.assert_allclose(fit_cube(hold(raw), **KNOWN), fit_cube(CUBE.astype("f4"), **KNOWN))


def test_a_models_calendar():
    months = xr.date_range("0001", periods=120, freq="MS", calendar="360_day", use_cftime=True)
    maps = fit_cube(CUBE.assign_coords(time=months), jumps="0005-06-01", **KNOWN)
    assert_allclose(maps.theta, fit_cube(CUBE, jumps="2004-06", **KNOWN).theta)


def test_holes_in_time_are_told_once_and_at_once():
    with pytest.warns(MMFBMWarning, match="1 hole.*time_unit") as caught:
        maps = fit_cube(CUBE.drop_isel(time=9).chunk(lat=1), hurst=0.7, kind="averages")
    assert len(caught) == 1
    assert maps.n_obs.max().compute() == 118


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (CUBE.to_dataset(name="t"), {}, "one variable"),
        (ROWS, {}, "use fit_each"),
        (CUBE, {"dim": "t"}, r"no dimension 't'.*'time', 'lat'"),
        (CUBE[::-1].chunk(), {}, "newest first"),
        (CUBE.astype(complex), {}, "real numbers"),
        (CUBE.rename(lat="theta"), {}, "coordinate 'theta'"),
        (CUBE, {"seasons": 1 / 12}, "cannot see the season"),
        (CUBE, {"exog": RAIN[::-1]}, "different coordinates"),
        (CUBE, {"exog": RAIN[..., 0]}, "It needs 'time'"),
        (CUBE, {"exog": RAIN.rename("alpha2")}, "Two results would be called 'alpha2'"),
    ],
)
def test_bad_calls(array, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_cube(array, **KNOWN | options)


def test_long_runs_show_progress_unless_dask_runs_them(capsys, monkeypatch):
    fit_each(ROWS, 0.7, kind="averages")
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_DELAY", 0)
    for call in (lambda: fit_each(ROWS, 0.7, kind="averages"), lambda: fit_cube(CUBE, **KNOWN)):
        call()
        assert "fit_each" in capsys.readouterr().err
    fit_cube(CUBE.chunk(lat=1), **KNOWN).compute()
    assert not capsys.readouterr().err


@pytest.mark.parametrize("door", [map_trends, lambda cube: fit_cube(cube, kind="averages")])
@pytest.mark.parametrize(("shape", "most"), [((500, 180, 360), 512), ((10**5, 6, 7), 5)])
def test_a_cube_chunked_by_time_is_cut_into_short_tasks(door, shape, most):
    values = dask.array.zeros(shape, dtype="float32", chunks=(shape[0] // 500, -1, -1))
    cube = xr.DataArray(values, {"time": np.arange(shape[0])}, ("time", "lat", "lon"))
    assert most / 2 < np.prod(door(cube).theta.data.chunksize) <= most


def test_tasks_that_are_cut_by_work_give_the_same_maps(monkeypatch):
    monkeypatch.setattr("mmfbm._input.dataset.cube._CELLS_PER_CHUNK", 3)
    lazy = fit_cube(CUBE.chunk(time=50), exog=RAIN, **KNOWN)
    assert lazy.theta.data.npartitions == 6
    xr.testing.assert_allclose(lazy.compute(), fit_cube(CUBE, exog=RAIN, **KNOWN))
