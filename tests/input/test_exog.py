"""Regressors reach the values that they belong to."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from mmfbm._input.dataset.exog import read_future_exog
from mmfbm._input.dataset.reading import read_data

ROWS = np.random.default_rng(0).normal(size=(3, 8))
OWN = np.random.default_rng(1).normal(size=(3, 8, 2))
SHARED, DAYS, NAMES = OWN[0], pd.date_range("2020", periods=8), ("rain", "sun")
CUBE = xr.DataArray(OWN, {"site": list("abc"), "time": DAYS, "name": list(NAMES)})


def read(Z, exog, **options):
    return read_data(Z, kind="levels", h=1.0, exog=exog, **options)


@pytest.mark.parametrize(
    ("exog", "expected", "names"),
    [
        (SHARED[:, 0], SHARED[:, :1], ("x0",)),
        (SHARED.tolist(), SHARED, ("x0", "x1")),
        (SHARED[None], SHARED, ("x0", "x1")),
        (pd.Series(SHARED[:, 0], name="rain"), SHARED[:, :1], ("rain",)),
        (pd.DataFrame(SHARED, DAYS, NAMES), SHARED, NAMES),
        (pl.DataFrame(SHARED, list(NAMES), orient="row"), SHARED, NAMES),
        (OWN[..., 0], OWN[..., :1], ("x0",)),
        (OWN, OWN, ("x0", "x1")),
        (list(OWN), OWN, ("x0", "x1")),
        (CUBE, OWN, NAMES),
        (CUBE.to_dataset("name").transpose(), OWN, NAMES),
        (
            [pd.DataFrame(x, DAYS, NAMES).iloc[:, :: (-1) ** i] for i, x in enumerate(OWN)],
            OWN,
            NAMES,
        ),
    ],
)
def test_every_form(exog, expected, names):
    data = read(CUBE[..., 0], exog)
    assert data.exog_names == names
    assert data.exog.flat.size == expected.size
    assert_array_equal(
        [data.exog[row] for row in range(3)], np.broadcast_to(expected, (3, 8, len(names)))
    )


def test_paths_in_columns_have_their_regressors_in_columns():
    Z, exog = (CUBE[..., k].to_pandas().T for k in (0, 1))
    assert_array_equal(read(Z, exog, time_unit="day").exog[2], OWN[2, :, 1:])
    with pytest.raises(ValueError, match="differ"):
        read(Z, exog.iloc[:, ::-1], time_unit="day")


def test_a_missing_regressor_makes_its_value_missing():
    exog, Z = SHARED.copy(), ROWS.copy()
    exog[5, 1] = np.nan
    data = read([Z[0], Z[1, :4]], exog)
    assert [np.flatnonzero(np.isnan(data.values[row])).tolist() for row in (0, 1)] == [[5], []]
    read(Z, exog)
    assert_array_equal(Z, ROWS)


@pytest.mark.parametrize(
    ("Z", "exog", "message"),
    [
        (ROWS, SHARED[:7], "each of the 8 values"),
        (ROWS, 1.0, "each of the 8 values"),
        (ROWS, np.full(8, np.inf), r"exog\[0\] is infinite"),
        (ROWS[:, :3], ROWS[:, :3], "paths or times"),
        (ROWS, pd.DataFrame(SHARED, DAYS[::-1]), "newest first"),
        (ROWS, pd.DataFrame(SHARED, columns=["a", "a"]), "different names"),
        (pd.Series(ROWS[0], DAYS), pd.DataFrame(SHARED, DAYS.shift(1)), "differ.*2020-01-02"),
        (pd.Series(ROWS[0]), pd.DataFrame(SHARED).sort_values(0), "differ"),
        (CUBE[..., 0], CUBE[::-1], r"exog\['site'\]"),
    ],
)
def test_bad_regressors(Z, exog, message):
    with pytest.raises(ValueError, match=message):
        read(Z, exog)


def test_future_regressors():
    frame = pd.DataFrame(SHARED, columns=NAMES)
    assert_array_equal(read_future_exog(frame[["sun", "rain"]], NAMES, 3, DAYS), SHARED[None])
    assert_array_equal(read_future_exog(OWN, NAMES, 3, DAYS), OWN)
    assert_array_equal(read_future_exog(SHARED[:2], NAMES, 2, DAYS[:2]), SHARED[None, :2])
    for row in (SHARED[0], frame.iloc[0][::-1], {"sun": SHARED[:1, 1], "rain": SHARED[:1, 0]}):
        assert_array_equal(read_future_exog(row, NAMES, 1, DAYS[:1]), SHARED[None, :1])
    for exog, message in [
        (None, "needs their future values"),
        (frame.set_axis(DAYS.shift(1)), "forecast's times differ.*2020-01-02"),
        (frame.rename(columns={"sun": "wind"}), "the fit had"),
        (SHARED[:, 0], "1 column"),
        (frame.shift(), "no value for 'rain' in row 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_future_exog(exog, NAMES, 3, DAYS)
