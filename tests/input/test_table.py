"""Long tables, in any library and any order."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import train_test_split

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, from_table
from mmfbm._input.dataset.reading import read_data
from mmfbm._input.dataset.sampling import Intervals, find_sampling
from mmfbm._storage.data import dump_data, load_data

COLUMNS = {
    "id": ["b", "a", "b", "c", "a", "b"],
    "frame": [7, 3, 4, 0, 1, 5],
    "x": [0.0, 1.0, 2.0, 3.0, None, 5.0],
    "y": [10, 11, 12, 13, 14, 15],
}
TABLE = pd.DataFrame(COLUMNS)
PATHS = from_table(TABLE, ["x", "y"], time="frame", path="id")


def read(Z, h=1.0, **options):
    return read_data(Z, kind="levels", h=h, **options)


def rows(ragged):
    return [np.nan_to_num(ragged[row], nan=-1).tolist() for row in range(len(ragged))]


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.set_index(["id", "frame"]),
        TABLE.set_index("frame", drop=False),
        TABLE.astype({"id": "category", "x": "Float64", "frame": "UInt8"}),
        pl.DataFrame(COLUMNS),
        pl.LazyFrame(COLUMNS),
        pa.table(COLUMNS),
        pa.table(COLUMNS | {"id": pa.array(COLUMNS["id"]).dictionary_encode()}),
    ],
)
def test_every_library(table):
    data = read(from_table(table, ["x", "y"], time="frame", path="id"), h=0.5)
    assert (list(data.labels), data.axes, data.step) == (["a", "b", "c"], ("x", "y"), 0.5)
    assert rows(data.values) == [[-1, 1], [14, 11], [2, 5, 0], [12, 15, 10], [3], [13]]
    assert rows(data.times)[1:4] == [[0.5, 1.5], [2, 2.5, 3.5], [2, 2.5, 3.5]]
    assert_array_equal(load_data(dump_data(data)).restore(data.values), TABLE[["x", "y"]])


def test_paths_told_apart_by_several_columns():
    paths = from_table(
        TABLE.assign(movie=[1, 1, 2, 1, 1, 1]), "y", time="frame", path=["movie", "id"]
    )
    assert paths.labels.tolist() == [(1, "a"), (1, "b"), (1, "c"), (2, "b")]
    assert paths.lengths.tolist() == [2, 2, 1, 1]


@pytest.mark.parametrize(
    "convert",
    [
        lambda months: months,
        lambda months: months.to_period("M"),
        lambda months: months.tz_localize("Europe/Paris"),
        lambda months: months.strftime("%Y-%m"),
    ],
)
def test_dated_tables(convert):
    months = pd.date_range("2020", periods=8, freq="MS")[TABLE.frame]
    paths = from_table(TABLE.assign(frame=convert(months)), "y", time="frame", path="id")
    data = read(paths, time_unit="month")
    assert (rows(data.times), data.step) == ([[1, 3], [4, 5, 7], [0]], 1)
    assert rows(read(paths[1], clock=data.clock).times) == [[4, 5, 7]]
    with pytest.raises(ValueError, match="time_unit="):
        read(paths)


def test_selections_keep_their_rows_of_exog():
    for some in (PATHS[[2, 1]], PATHS[:0:-1], [PATHS[2], PATHS[1]], np.asarray(PATHS)[[2, 1]]):
        for exog in (TABLE.y, TABLE.y[TABLE.id != "a"]):
            data = read(some, exog=exog)
            assert list(data.labels) == ["c", "b"]
            assert_array_equal(data.exog[2][:, 0], data.values[3])
        assert data.restore(data.values).y.to_dict() == {0: 10, 2: 12, 3: 13, 5: 15}
    assert rows(data.select(np.array([1])).values) == [[2, 5, 0], [12, 15, 10]]


def test_paths_can_be_split_and_pickled():
    train, test = train_test_split(pickle.loads(pickle.dumps(PATHS)), test_size=1, shuffle=False)
    assert (list(train.labels), list(test.labels)) == (["a", "b"], ["c"])
    assert repr(PATHS[PATHS.lengths > 1]) == "Paths(2 paths, 5 rows, axes=('x', 'y'))"


def test_a_column_of_times_is_not_scaled_in_silence():
    seconds = from_table(TABLE.assign(frame=TABLE.frame / 24), "y", time="frame", path="id")
    read(seconds)
    read(seconds, h=1 / 60)
    with pytest.warns(MMFBMWarning, match="'frame' is being multiplied by h"):
        read(seconds, h=1 / 24)


def test_results_and_warnings_carry_the_labels_of_paths():
    table = TABLE.assign(movie=5, y=TABLE.y**2)
    for path, label in ("id", "id=a"), (["movie", "id"], "movie=5, id=a"):
        paths = from_table(table, "y", time="frame", path=path)
        with pytest.warns(MMFBMWarning, match=rf"2 of the 3 paths.*path 0 \({label}\)"):
            frame = fit_each(paths, 0.5, kind="levels").to_frame()
        assert frame.n_obs.equals(table.groupby(path).size() - 1)
    with pytest.warns(MMFBMWarning, match=r"left out.*id=c\)"):
        assert MMFBMEstimator(0.5, kind="levels").fit(paths).n_obs_ == 3


def test_a_late_track_has_no_origin_at_zero():
    table = pd.DataFrame({"id": np.repeat([0, 1], 20), "frame": np.r_[1:21, 501:521], "x": 0.0})
    times = read(from_table(table, "x", time="frame", path="id")).times
    with pytest.warns(MMFBMWarning, match="far from 0, at 501.*kind='levels'"):
        find_sampling("path", 1.0, 0.0, Intervals.of(times))


def test_memory_does_not_follow_the_frame_numbers():
    tracemalloc.start()
    read(from_table(TABLE.assign(frame=TABLE.frame * 10**12), "x", time="frame", path="id"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"frame": [7, 3, 4, 0, 1, 4]}, r"Path b has more than one row at frame 4 \(rows 2 and 5"),
        ({"frame": [7.0, 3.0, np.nan, 0.0, 1.0, 5.0]}, "'frame' is missing.*row 2"),
        ({"id": ["b", "a", "b", None, "a", "b"]}, "'id' is missing.*row 3"),
        ({"x": list("abcdef")}, r"table\['x'\]\[0\] is text"),
    ],
)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_bad_tables(library, columns, message):
    with pytest.raises(ValueError, match=message):
        from_table(library(COLUMNS | columns), "x", time="frame", path="id")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: from_table(TABLE, "z", time="frame"), "no column 'z'.*'id'"),
        (lambda: from_table(TABLE, "x", time=TABLE.frame), "names of columns"),
        (lambda: from_table(TABLE, TABLE.y, time="frame"), "names of columns"),
        (lambda: from_table(TABLE[:0], "x", time="frame"), "no rows"),
        (lambda: read(PATHS, times=[1, 2, 3]), "own times"),
        (lambda: read(PATHS, time_unit="day"), "plain numbers"),
        (lambda: read(PATHS[:0]), "empty"),
        (lambda: read(PATHS, exog=[1, 2, 3]), "each of the 6 rows"),
        (lambda: read(PATHS, exog=TABLE.sort_values("frame").y), "differ"),
        (lambda: read([PATHS, from_table(TABLE, "x", time="frame")]), "different tables"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("exog", ["u", ["u"]])
def test_exog_is_not_a_columns_name(exog):
    table = pd.DataFrame({"t": range(9), "x": np.sin(range(9)), "u": np.cos(range(9))})
    with pytest.raises(ValueError, match=r"exog=table\[\['u'\]\]"):
        MMFBMEstimator(0.5, kind="levels").fit(from_table(table, "x", time="t"), exog=exog)


@pytest.mark.parametrize("path", ["id", ["y", "id"]])
def test_stored_data_keep_the_labels_of_their_paths(path):
    frame = pd.DataFrame(np.ones((2, 5)), ["north", "south"])
    for data in (read(from_table(TABLE, "x", time="frame", path=path)), read(frame)):
        assert load_data(dump_data(data)).label(1) == data.label(1) is not None
