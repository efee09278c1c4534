"""The same data give the same fit in every form, and the trend comes back in that form."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_cube, fit_each, from_table, simulate

ROWS = simulate(59, 0.7, theta=0.5, kind="levels", n_paths=3, random_state=0)
MONTHS = pd.date_range("2000", periods=60, freq="MS", name="time")
NOLEAP = xr.date_range("2000", periods=60, calendar="noleap", use_cftime=True)
ARRAY = xr.DataArray(ROWS, {"site": list("abc"), "time": MONTHS}, name="z", attrs={"units": "m"})
# A frequency, a unit, and the step in that unit.
CLOCKS = [("D", "year", 1 / 365.25), ("MS", "year", 1 / 12), ("40ms", "second", 0.04)]


def answers(model):
    return np.hstack(
        [model.theta_, model.coef_, model.alpha2_, model.hurst_, model.log_likelihood_]
    )


@pytest.mark.filterwarnings("ignore:.*boundary")
@pytest.mark.parametrize("seed", range(24))
def test_every_form_gives_the_same_fit(seed):
    rng = np.random.default_rng(seed)
    (freq, time_unit, h), kind = (
        CLOCKS[seed % 3],
        ("path", "levels", "increments", "averages")[seed % 4],
    )
    n, H = rng.integers(60, 120), rng.uniform(0.35, 0.8)
    Z = simulate(n, H, h=h, theta=rng.normal(), kind=kind, n_paths=4, random_state=rng)
    Z[:, 1:][rng.random(Z[:, 1:].shape) < rng.uniform(0, 0.3)] = np.nan
    dates = pd.date_range(f"{rng.integers(1700, 2200)}-03", periods=Z.shape[1], freq=freq)
    options = {"hurst": None if seed < 12 else H, "kind": kind, "seasons": rng.uniform(5, 15) * h}
    at = rng.integers(20, 40)
    plain = {"jumps": h * (at + (kind in ("path", "increments")))}
    dated, jumps = options | {"time_unit": time_unit}, {"jumps": dates[at]}

    array = xr.DataArray(Z, {"id": range(4), "time": dates})
    table = array.to_dataframe("z").dropna().reset_index().sample(frac=1, random_state=seed)
    tables = table, pl.from_pandas(table), pa.Table.from_pandas(table)
    forms = [
        [pd.Series(row, dates).dropna() for row in Z],
        array,
        array.T,
        array.T.to_pandas(),
        *(from_table(each, "z", time="time", path="id") for each in tables),
    ]
    pooled = answers(MMFBMEstimator(h=h, **options).fit(Z, **plain))
    each = fit_each(Z, h=h, **options, **plain).to_frame()
    tolerance = {"rtol": 1e-5 if options["hurst"] is None else 1e-8}
    for form in forms:
        assert_allclose(answers(MMFBMEstimator(**dated).fit(form, **jumps)), pooled, **tolerance)
        assert_allclose(fit_each(form, **dated, **jumps).to_frame(), each, **tolerance)

    frames = table.assign(time=dates.get_indexer(table.time) + (kind in ("path", "increments")))
    paths = from_table(frames, "z", time="time", path="id")
    assert_allclose(
        answers(MMFBMEstimator(h=h, **options).fit(paths, **plain)), pooled, **tolerance
    )
    cube = xr.DataArray(Z.reshape(2, 2, -1), {"time": dates}, ("y", "x", "time"))
    maps = fit_cube(cube.transpose(*rng.permutation(cube.dims).tolist()), **dated, **jumps)
    assert_allclose(maps.to_dataframe(["y", "x"]), each, **tolerance)


def trend(Z, **options):
    """Labels must survive a pickle, too."""
    return pickle.loads(pickle.dumps(MMFBMEstimator(0.7, kind="levels", **options).fit(Z))).trend()


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 65, name="frame"),
        np.arange(60) / 24,
        MONTHS,
        MONTHS.tz_localize("Europe/Paris"),
        MONTHS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3))),
        MONTHS.to_period("M"),
        MONTHS.astype(str),
        MONTHS.date,
        pd.to_timedelta(np.arange(60), "s"),
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"]),
    ],
)
def test_a_series_gives_a_series(index):
    found = trend(pd.Series(ROWS[0], index, name="z"))
    pd.testing.assert_series_equal(found, pd.Series(trend(ROWS[0]), index, name="z"))


def test_frames_and_lists_keep_their_labels():
    frame, expected = ARRAY.to_pandas(), ARRAY.copy(data=trend(ROWS)).to_pandas()
    pd.testing.assert_frame_equal(trend(frame), expected)
    pd.testing.assert_frame_equal(trend(frame.T, time_unit="month"), expected.T)
    series, array = trend([frame.loc["a"], ROWS[1, :9]])
    assert series.index.equals(MONTHS)
    assert (series.name, type(array), array.shape) == ("a", np.ndarray, (9,))


@pytest.mark.parametrize(
    "array",
    [
        ARRAY,
        ARRAY.T,
        ARRAY[0],
        ARRAY.assign_coords(time=NOLEAP, start=NOLEAP[0]),
        ARRAY.assign_coords(time=MONTHS.tz_localize("Europe/Paris")),
        ARRAY.assign_coords(lat=("site", [1.0, 2.0, 3.0], {"units": "deg"}), depth=ARRAY.variable),
        ARRAY.expand_dims(run=[1]).stack(cell=("run", "site")),
    ],
)
def test_a_dataarray_gives_a_dataarray(array):
    found = trend(array, time_unit="month")
    xr.testing.assert_identical(found.copy(data=array.data), array)
    rows = array.transpose(..., "time").values
    assert_allclose(found.transpose(..., "time"), trend(rows))


def test_a_table_gives_its_rows():
    table = ARRAY.to_dataframe().assign(w=lambda t: -t.z).sample(frac=1, random_state=0)
    expected = ARRAY.copy(data=trend(ROWS)).to_series().loc[table.index]
    found = trend(from_table(table, ["z", "w"], time="time", path="site"), time_unit="year")
    pd.testing.assert_frame_equal(found, pd.DataFrame({"z": expected, "w": -expected}))
    paths = from_table(pl.from_pandas(table.reset_index()), "z", time="time", path="site")
    assert_allclose(trend(paths, time_unit="year"), expected)


def test_times_that_look_like_unused_labels():
    series, model = pd.Series(ROWS[0], np.arange(1950, 2010)), MMFBMEstimator(0.7, kind="levels")
    with pytest.warns(MMFBMWarning, match=r"times has 2030.* 0 to 59.*times=Z\.index"):
        model.fit(series).forecast(times=[2030])
    with pytest.warns(MMFBMWarning, match=r"jumps has 30.* 10 to 59.*times=Z\.index"):
        model.fit(pd.Series(ROWS[0])[10:], jumps=30)
    by_position = model.fit(series, jumps=30).forecast(times=[80]).mean
    by_label = model.fit(series, times=series.index, jumps=1980).forecast(times=[2030]).mean
    assert_array_equal(by_label, by_position)


@pytest.mark.parametrize(
    "index",
    [
        pd.interval_range(0, 20, name="bin"),
        pd.interval_range(pd.Timestamp("2020"), periods=20, closed="left"),
        pd.CategoricalIndex(pd.cut(np.arange(20), 20)),
    ],
)
def test_intervals_are_stored_without_pandas(index):
    series = pd.Series(np.random.default_rng(0).normal(size=20), index)
    stored = pickle.dumps(MMFBMEstimator(0.5, kind="averages").fit(series))
    assert b"pandas" not in stored
    pd.testing.assert_index_equal(pickle.loads(stored).trend().index, index)
