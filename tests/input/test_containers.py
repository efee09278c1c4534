"""Values in any container and type get the right fit, or an error that names the cause."""

import copy
import datetime
import pickle
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from mmfbm import (
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    TrendEstimator,
    find_trends,
    fit_cube,
    fit_each,
    from_table,
    simulate,
)

ROWS = simulate(119, 0.7, theta=0.1, kind="averages", n_paths=3, random_state=0)
Z = ROWS[0]
STEPS = np.arange(120)
DAYS = pd.date_range("2020-02-01", periods=120, name="Date")
NOISE = np.random.default_rng(0).normal(size=120)
COLUMNS = {"id": ["a"] * 60 + ["b"] * 60, "t": STEPS % 60, "v": Z}
TABLE = pd.DataFrame(COLUMNS)
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table]

model = partial(MMFBMEstimator, 0.7, kind="averages")
each = partial(fit_each, hurst=0.7, kind="averages")
paths = partial(from_table, value="v", time="t", path="id")
lazy = partial(dd.from_pandas, npartitions=2, sort=False)
both_estimators = pytest.mark.parametrize("make", [model, TrendEstimator], ids=["model", "trend"])


def test_dask_series_and_frames_are_read_as_pandas_are():
    backwards = pd.Series(Z, DAYS)[::-1]
    for container in (lazy(backwards), lazy(backwards.to_frame()), [lazy(backwards)] * 2):
        with pytest.raises(ValueError, match="newest first"):
            model().fit(container)
    assert TrendEstimator().fit(lazy(backwards)).theta_ == TrendEstimator().fit(backwards).theta_
    frame = pd.DataFrame(ROWS.T, DAYS)
    assert_array_equal(find_trends(lazy(frame)).theta, find_trends(frame).theta)
    features = MMFBMTransformer(0.7, kind="averages").fit_transform
    assert_array_equal(features(lazy(pd.DataFrame(ROWS))), features(ROWS))


@both_estimators
def test_dask_regressors_and_times_keep_their_labels(make):
    exog = pd.DataFrame({"u": NOISE}, DAYS)
    dated = pd.Series(Z, DAYS)
    assert make().fit(dated, exog=lazy(exog)).coef_names_.tolist()[-1] == "u"
    for shifted in (lazy(exog.shift(freq="D")), {"u": lazy(exog.u.shift(freq="D"))}):
        with pytest.raises(ValueError, match="differ"):
            make().fit(dated, exog=shifted)
    timed = make().fit(Z, times=lazy(pd.Series(2.0 * STEPS)))
    assert timed.theta_ == make().fit(Z, times=2.0 * STEPS).theta_


@pytest.mark.parametrize(
    ("dtype", "attributes", "stored"),
    [
        ("i2", {"missing_value": 1e20}, None),
        ("i2", {"missing_value": 0.5}, None),
        ("i2", {"_FillValue": np.nan}, None),
        ("i2", {"_FillValue": 65536}, None),
        ("f4", {"missing_value": 1e-60}, None),
        ("f4", {"missing_value": "none"}, None),
        ("i2", {"missing_value": -99.0}, -99),
        ("i2", {"missing_value": "-99"}, -99),
        ("f4", {"missing_value": 1e20}, 1e20),
        ("i1", {"_FillValue": 255, "_Unsigned": "true"}, -1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*equal the one before")
def test_only_values_that_equal_the_fill_value_are_missing(dtype, attributes, stored):
    values = np.abs(3 * NOISE).round().astype(dtype)
    assert (values == 0).any()
    if stored is not None:
        values[7] = stored
    array = xr.DataArray(values, dims="time", attrs=attributes)
    n_obs = 119 - (stored is not None)
    assert model().fit(array).n_obs_ == n_obs
    assert fit_cube(array.expand_dims("x"), hurst=0.7, kind="averages").n_obs.item() == n_obs


LINE = (280 + 0.01 * STEPS).astype("f4")


@both_estimators
@pytest.mark.parametrize(
    "line",
    [
        LINE,
        LINE.tolist(),
        np.float32(280) + np.float32(0.01) * STEPS.astype("f4"),
        np.where(STEPS % 7, LINE, np.nan),
        pl.DataFrame({"v": LINE}),
        from_table(pd.DataFrame({"t": STEPS, "v": LINE}), "v", time="t"),
    ],
)
def test_a_line_in_single_precision_has_no_noise(make, line):
    with pytest.raises(ValueError, match="no noise"):
        make().fit(line)


@both_estimators
def test_small_noise_is_not_taken_for_rounding(make):
    for values in (280 + 0.01 * STEPS + 1e-6 * NOISE, (LINE + 1e-3 * NOISE).astype("f4")):
        assert make().fit(values).theta_ == pytest.approx(0.01, rel=1e-2)
    counts = 10**7 + 3 * STEPS + (NOISE > 0)
    assert make().fit(counts).theta_ == pytest.approx(3, rel=1e-2)


@both_estimators
def test_rounding_does_not_hide_a_collinear_regressor(make):
    years = 2000 + STEPS / 12
    celsius = NOISE.astype("f4")
    for exog in (
        years.astype("f4"),
        pd.DataFrame({"years": years.astype("f4"), "u": NOISE}),
        {"kelvin": celsius + np.float32(273.15), "celsius": celsius, "u": NOISE[::-1]},
    ):
        with pytest.raises(ValueError, match="Remove it"):
            make().fit(Z, exog=exog)
    kept = STEPS % 7 > 0
    with pytest.raises(ValueError, match="Remove it"):
        make().fit(Z[kept], times=years[kept], exog=years[kept].astype("f4"))
    single = make().fit(Z, exog=celsius).coef_
    assert_allclose(single, make().fit(Z, exog=NOISE).coef_, rtol=1e-4)


@both_estimators
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_a_regressor_beyond_double_precision(make, size):
    with pytest.raises(ValueError, match=r"'u' of exog.*Rescale"):
        make().fit(Z, exog={"u": size * NOISE})


@both_estimators
@pytest.mark.parametrize("size", [1e-140, 1e140])
def test_a_regressor_within_double_precision(make, size):
    expected = make().fit(Z, exog=NOISE).coef_
    assert_allclose(size * make().fit(Z, exog=size * NOISE).coef_, expected)


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_text_that_is_no_number_is_blamed(library):
    text = [f"{value:.2f}" for value in Z]
    text[70] = "#DIV/0!"
    for call in (
        lambda: model().fit(text),
        lambda: TrendEstimator().fit(library({"v": text})),
        lambda: model().fit(Z, exog=library({"v": text})),
        lambda: paths(library(COLUMNS | {"v": text})),
    ):
        with pytest.raises(ValueError, match=r"\[70(, 0)?\] is text \('#DIV/0!'\)"):
            call()


def test_durations_must_be_divided_by_a_unit():
    durations = pd.Series(pd.to_timedelta(Z, "s"))
    for call in (
        lambda: model().fit(durations),
        lambda: model().fit([datetime.timedelta(value) for value in Z]),
        lambda: TrendEstimator().fit(pl.from_pandas(durations)),
        lambda: model().fit(Z, exog=durations),
        lambda: paths(TABLE.assign(v=durations)),
        lambda: fit_cube(xr.DataArray(durations.to_numpy(), dims="time")),
    ):
        with pytest.raises(ValueError, match="Divide the durations by a unit"):
            call()
    seconds = durations / np.timedelta64(1, "s")
    assert model().fit(seconds).theta_ == pytest.approx(model().fit(Z).theta_)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_empty_rows_of_a_table_are_skipped(library):
    full = TABLE.assign(u=NOISE)
    rows = [-1, *range(50), -2, *range(50, 120), -3]
    table = library(full.reindex(rows).reset_index(drop=True))
    expected = model().fit(paths(full), exog=full["u"])
    fitted = model().fit(paths(table), exog=table["u"])
    assert_allclose(fitted.coef_, expected.coef_)
    assert_allclose(fitted.trend(), expected.trend())
    assert_allclose(find_trends(paths(table)).theta, find_trends(paths(full)).theta)
    with pytest.raises(ValueError, match="only empty ones"):
        paths(library(full.reindex([-1, -2]).reset_index(drop=True)))


@both_estimators
def test_empty_rows_of_a_dated_frame_are_skipped(make):
    full = pd.DataFrame({"day": DAYS, "v": Z, "u": NOISE})
    table = full.reindex([-1, *range(50), -2, *range(50, 120), -3]).reset_index(drop=True)
    expected = make(time_unit="day").fit(full[["day", "v"]], exog=NOISE).theta_
    indexed = table.set_index("day")
    in_polars = pl.from_pandas(table)
    for series, exog in [
        (indexed.v, indexed.u),
        (indexed[["v"]], {"u": table.u.tolist()}),
        (table[["day", "v"]], table.u.to_numpy()),
        (in_polars["day", "v"], in_polars["u"]),
    ]:
        assert make(time_unit="day").fit(series, exog=exog).theta_ == pytest.approx(expected)


def test_columns_with_two_levels():
    table = pd.DataFrame({("Close", "A"): Z, ("Close", "B"): ROWS[1], ("Open", "A"): Z}, DAYS)
    expected = model(time_unit="day").fit(table["Close", "A"]).theta_
    for frame in (table, table.reset_index()):
        for name in (("Close", "A"), "Open"):
            assert (
                model(time_unit="day").fit(from_table(frame, name, time="Date")).theta_ == expected
            )
    both = from_table(table, [("Close", "A"), ("Close", "B")], time="Date")
    assert each(both, time_unit="day").theta.shape == (1, 2)
    with pytest.raises(ValueError, match="2 columns under 'Close'"):
        from_table(table, "Close", time="Date")


def string_views():
    """Return tables whose path column is a string view, if this Arrow has that type."""
    if not hasattr(pa, "string_view"):
        return []
    categorical = pl.DataFrame(COLUMNS).cast({"id": pl.Categorical})
    return [
        pa.table(COLUMNS | {"id": pa.array(COLUMNS["id"], pa.string_view())}),
        categorical.to_arrow(compat_level=pl.CompatLevel.newest()),
    ]


@pytest.mark.parametrize(
    "table",
    [
        pd.concat([TABLE, TABLE.v.rename("x"), TABLE.v.rename("x")], axis=1),
        pa.table([*COLUMNS.values(), Z, Z], names=[*COLUMNS, "x", "x"]),
        pd.DataFrame({"id": STEPS // 60, "t": STEPS % 60, "v": Z}).astype(">f8"),
        TABLE.assign(id=(STEPS // 60).astype(">i4")),
        *string_views(),
        pa.RecordBatch.from_pydict(COLUMNS),
        lazy(TABLE.set_index("t")),
    ],
)
def test_other_forms_of_a_table(table):
    assert_array_equal(each(paths(table)).theta, each(paths(TABLE)).theta)


@both_estimators
@pytest.mark.parametrize(
    "series",
    [
        pd.Series(Z, pd.MultiIndex.from_arrays([DAYS])),
        pd.Series(Z, pd.MultiIndex.from_arrays([DAYS[[0] * 120], DAYS], names=["run", "day"])),
        pa.RecordBatch.from_pydict({"day": DAYS, "v": Z}),
        xr.DataArray(Z, {"run": ("n", DAYS[[0] * 120]), "valid": ("n", DAYS)}, "n"),
    ],
)
def test_the_dates_are_found(make, series):
    expected = make(time_unit="week").fit(pd.Series(Z, DAYS)).theta_
    assert make(time_unit="week").fit(series).theta_ == expected


@pytest.mark.parametrize("hurst", [0.7, None])
def test_an_infinite_value_costs_only_its_row(hurst):
    rows = ROWS.copy()
    rows[1, 5] = np.inf
    with pytest.warns(MMFBMWarning, match=r"In 1 of the 3 rows: Z\[1, 5\] is infinite"):
        table = each(rows, hurst=hurst).to_frame()
    assert_allclose(table.iloc[::2], each(ROWS[::2], hurst=hurst).to_frame())
    assert np.isnan(table.theta[1])
    with pytest.warns(MMFBMWarning, match="is infinite"):
        features = MMFBMTransformer(hurst, kind="averages").fit_transform(rows[1:])
    assert np.isnan(features).any(axis=1).tolist() == [True, False]
    with pytest.raises(ValueError, match=r"infinity: Z\[1, 5\]"):
        model().fit(rows)


def test_an_infinite_value_in_windows_and_tables():
    values = np.where(STEPS == 2, -np.inf, Z)
    with pytest.warns(MMFBMWarning, match="In 3 of the 21 rows"):
        theta = each(sliding_window_view(values, 100)).theta
    assert_allclose(theta, np.r_[[np.nan] * 3, each(sliding_window_view(Z, 100)).theta[3:]])
    tracks = paths(TABLE.assign(v=values))
    for door in (each, find_trends):
        with pytest.warns(MMFBMWarning, match=r"time 2 is infinite.*id=a"):
            assert np.isnan(door(tracks).theta).tolist() == [True, False]
    with pytest.raises(ValueError, match="at time 2 is -inf in the path id=a"):
        model().fit(tracks)


@pytest.mark.parametrize("name", ["weights_2020", "alpha2", "hurst", "theta"])
def test_a_regressor_has_its_own_name_in_the_summary(name):
    fitted = MMFBMEstimator(kind="averages").fit(Z, exog={name: NOISE})
    rows = [line.split() for line in fitted.summary().splitlines() if line.startswith(f"{name}  ")]
    assert [float(row[1]) for row in rows] == [pytest.approx(fitted.coef_[0], rel=1e-5)]


def test_a_copy_still_names_its_paths():
    with pytest.warns(MMFBMWarning):
        fitted = model().fit(paths(TABLE.assign(v=Z + 30 * (STEPS == 90))))
    assert "id=b" in fitted.summary()
    for other in (copy.deepcopy(fitted), pickle.loads(pickle.dumps(fitted))):
        assert other.summary() == fitted.summary()


@pytest.mark.parametrize("door", [each, find_trends])
def test_results_of_many_rows_can_be_compared(door):
    with pytest.warns(MMFBMWarning):
        result = door(np.vstack([ROWS, np.ones(120)]))
    assert result.conf_int() == result.conf_int()
    assert result.conf_int() != result.conf_int(0.9)
    assert result.conf_int().theta == result.conf_int().theta
    assert result.conf_int().theta != result.conf_int(0.9).theta
    assert result.test_theta() == result.test_theta()


def test_one_interval_is_still_a_tuple():
    interval = model().fit(Z).conf_int().theta
    assert interval == tuple(interval)
    assert hash(interval) == hash(tuple(interval))


@pytest.mark.parametrize(("kind", "hurst"), [("averages", 2 - 5e-8), ("levels", 1 - 5e-8)])
def test_the_stated_limit_of_hurst_is_allowed(kind, hurst):
    assert np.isfinite(MMFBMEstimator(hurst, kind=kind).fit(Z).theta_)
