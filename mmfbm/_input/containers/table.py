"""Long tables: a row for each observation, with columns for its path, its time and its values."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from ..._model import Array, Indices
from ..arrays import as_numbers
from ..dates.calendars import DURATION, NUMPY
from ..dates.reader import Times, read_times
from .labels import Labels, row_labels


@dataclass(frozen=True, eq=False)
class Table:
    """A table's rows, sorted by path and then by time.

    An entry is a position in that order.

    Attributes
    ----------
    values : ndarray of shape (n_value_columns, n_entries)
    times : Times, of shape (n_entries,)
    order : ndarray of shape (n_entries,)
        The row of the user's table that each entry came from.
    n_rows : int
        The number of rows in the user's table, counting the empty ones, which have no entry.
    index : Labels or None
        The index of the user's table, if it is pandas'.
    starts, lengths : ndarray of shape (n_paths,)
        The first entry of each path, and how many it has.
    labels : ndarray of shape (n_paths,), or None
    axes : tuple of str, or None
        The names of the value columns, if they came as a list.
    value_names, time_name, path_names
        The names of the columns, as the user gave them.
    """

    values: Array
    times: Times
    order: Indices
    n_rows: int
    index: Labels | None
    starts: Indices
    lengths: Indices
    labels: NDArray[Any] | None
    axes: tuple[str, ...] | None
    value_names: tuple[str, ...]
    time_name: str
    path_names: tuple[str, ...]


class Paths:
    """Paths with their own times, as `from_table` makes them. It goes wherever `Z` does.

    It has a length, and a position, a slice, positions or a mask select some of its paths, so
    scikit-learn can split it.

    Attributes
    ----------
    labels : ndarray of shape (n_paths,)
        Each path's entry in the `path` column, in sorted order; tuples for several columns.
    lengths : ndarray of shape (n_paths,)
        Each path's number of rows. ``paths[paths.lengths >= 10]`` leaves out the short ones.
    """

    __module__ = "mmfbm"

    def __init__(self, table: Table, chosen: Indices) -> None:
        self._table = table
        self._chosen = chosen

    @property
    def labels(self) -> NDArray[Any]:
        labels = self._table.labels
        return self._chosen.copy() if labels is None else labels[self._chosen]

    @property
    def lengths(self) -> Indices:
        return self._table.lengths[self._chosen]

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    def __len__(self) -> int:
        return len(self._chosen)

    def __getitem__(self, key: Any) -> "Paths":
        return Paths(self._table, self._chosen[key].reshape(-1))

    def __iter__(self) -> Iterator["Paths"]:
        return (self[position] for position in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[np.object_]:
        if dtype is not None and np.dtype(dtype) != object:
            raise TypeError(
                "Paths have their own times and lengths, so they make no array of numbers. In a "
                "pipeline, put MMFBMTransformer first."
            )
        return np.fromiter(self, object, len(self))

    def __repr__(self) -> str:
        axes = f", axes={self._table.axes}" if self._table.axes else ""
        return f"Paths({len(self)} paths, {self.lengths.sum()} rows{axes})"


def from_table(
    table: Any,
    value: Any,
    *,
    time: Any,
    path: Any = None,
) -> Paths:
    """Read paths from a long table, whose rows may come in any order.

    Parameters
    ----------
    table : pandas, Polars or Arrow table
        A row for each observation. The named levels of a pandas index count as columns.
        Empty rows are skipped.
    value : column name, or a list of them
        The observations; nulls are missing. The columns of a list are axes, such as x and y,
        which share the noise and have a drift each.
    time : column name
        Numbers count steps of the estimator's `h`, so with ``h=1`` they are the times. Dates
        and durations need its `time_unit`. Rows may be absent, as dropped frames are.
        `seasons`, `jumps` and forecasts are in times, and so in frames times `h`.
    path : column name, or a list of them, optional
        What tells the paths apart. Without it, the table is one path.

    Returns
    -------
    Paths

    Examples
    --------
    >>> import mmfbm, pandas
    >>> table = pandas.DataFrame(
    ...     {"track": [7, 7, 7, 9, 9], "frame": [0, 1, 3, 5, 4], "x": [0.0, 0.4, 1.3, 2.2, 2.0]}
    ... )
    >>> mmfbm.from_table(table, "x", time="frame", path="track")
    Paths(2 paths, 5 rows)
    """
    has_axes = _is_list(value, table)
    value_names = tuple(value) if has_axes else (value,)
    path_names = () if path is None else tuple(path) if _is_list(path, table) else (path,)
    columns = _read_columns(table, value_names, time, path_names)
    values = np.array(
        [as_numbers(columns[name].to_native(), f"table[{name!r}]") for name in value_names], float
    )
    rows = _rows_in_use(values, {name: columns[name] for name in (time, *path_names)})
    if len(rows) < values.shape[1]:
        columns = {name: column[rows] for name, column in columns.items()}

    times = _read_time(columns[time], time, rows)
    keys = [columns[name] for name in path_names]
    order, starts = _sort(keys, times, columns[time].implementation)
    sorted_table = Table(
        values.take(rows[order], axis=1),
        times.take(order),
        rows[order],
        values.shape[1],
        row_labels(table, "table") if _is_pandas(table) else None,
        starts,
        np.diff(starts, append=len(order)),
        _path_labels(keys, order[starts]),
        tuple(map(str, value_names)) if has_axes else None,
        value_names,
        time,
        path_names,
    )
    _check_distinct(sorted_table)
    _check_times_of_day(sorted_table)
    return Paths(sorted_table, np.arange(len(starts)))


def join_paths(parts: Sequence[Any]) -> tuple[Table, Indices]:
    """Return the table behind several `Paths`, and which of its paths they hold."""
    table = parts[0]._table
    if not all(isinstance(part, Paths) and part._table is table for part in parts):
        raise ValueError(
            "Z mixes Paths from different tables, or Paths and other data. Join the tables, with "
            "a column that tells their paths apart, and call from_table once."
        )
    return table, np.concatenate([part._chosen for part in parts])


def _is_pandas(table: Any) -> bool:
    return nw.dependencies.is_pandas_dataframe(table) or nw.dependencies.is_pandas_series(table)


def _is_list(names: Any, table: Any) -> bool:
    """Whether an argument holds several names. In pandas, one column's name may be a tuple."""
    if isinstance(names, tuple):
        return not (nw.dependencies.is_pandas_dataframe(table) and names in list(table.columns))
    return isinstance(names, list) or nw.dependencies.is_pandas_index(names)


def _read_columns(
    table: Any, values: tuple[Any, ...], time: Any, paths: tuple[Any, ...]
) -> dict[Any, nw.Series[Any]]:
    """Return the columns that are named, in memory. No other column is looked at."""
    names = [*values, time, *paths]
    if not values or not all(isinstance(name, Hashable) for name in names):
        raise ValueError("value, time and path must be the names of columns, and not their data.")
    if len(set(names)) < len(names):
        raise ValueError(f"value, time and path must name different columns; got {names}.")
    if nw.dependencies.is_dask_dataframe(table):
        table = table[[name for name in table.columns if name in names]].compute()
    if _is_pandas(table):
        table = table.to_frame() if table.ndim == 1 else table
        return {name: _pandas_column(table, name) for name in names}
    if (arrow := nw.dependencies.get_pyarrow()) and isinstance(
        table, arrow.Table | arrow.RecordBatch
    ):
        return {name: _arrow_column(table, name, arrow) for name in names}

    frame = nw.from_native(table, pass_through=True)
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        raise TypeError(
            f"table must be a pandas, Polars or Arrow table; got a {type(table).__name__}. "
            "Convert it, as with pandas.DataFrame(table) or xarray's to_dataframe()."
        )
    columns = frame.collect_schema().names()
    for name in names:
        _require_one(name, columns.count(name), columns)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.select(names).collect()
    return {name: frame.get_column(name) for name in names}


def _require_one(name: Any, count: int, columns: Sequence[Any]) -> None:
    """Refuse a name that `count` of a table's columns have, unless that is one."""
    if not count:
        raise ValueError(f"The table has no column {name!r}. Its columns are {list(columns)}.")
    if count > 1:
        raise ValueError(
            f"The table has {count} columns under {name!r}, among {list(columns)}. Name one in "
            "full, or give them different names."
        )


def _pandas_column(table: Any, name: Any) -> nw.Series[Any]:
    """Return a column, or else a level of the index."""
    if name is not None and name in table.index.names and name not in table:
        column = table.index.get_level_values(name).to_series()
    else:
        found = np.arange(table.shape[1])[table.columns.get_loc(name) if name in table else []]
        _require_one(name, found.size, table.columns)
        column = table.iloc[:, found.item()]
    if isinstance(column.dtype, np.dtype) and not column.dtype.isnative:  # as in FITS files
        column = column.astype(column.dtype.newbyteorder("="))
    return nw.from_native(column.reset_index(drop=True).rename(str(name)), series_only=True)


def _arrow_column(table: Any, name: Any, arrow: Any) -> nw.Series[Any]:
    """Return a column in a type that Arrow can sort, which dictionaries and views are not."""
    _require_one(name, table.column_names.count(name), table.column_names)
    column = arrow.table({name: table.column(name)}).column(0)
    is_coded = arrow.types.is_dictionary(column.type)
    plain = column.type.value_type if is_coded else column.type
    plain = {"string_view": arrow.large_string(), "binary_view": arrow.large_binary()}.get(
        str(plain), plain
    )
    if is_coded:
        column = column.cast(arrow.dictionary(column.type.index_type, plain))
    return nw.from_native(column.cast(plain), series_only=True)


def _rows_in_use(values: Array, keys: dict[Any, nw.Series[Any]]) -> Indices:
    """Return the rows that have all the `keys`: a time and a path. Others must have no value."""
    has_value = ~np.isnan(values).all(axis=0)
    in_use = np.ones(values.shape[1], np.bool_)
    for name, column in keys.items():
        absent = column.is_null().to_numpy().astype(bool)
        if column.dtype.is_float():
            absent |= ~np.isfinite(as_numbers(column.to_native(), repr(name)))
        if (unplaced := absent & has_value).any():
            raise ValueError(
                f"The column {name!r} is missing or infinite in {unplaced.sum()} row(s) with a "
                f"value, first in row {unplaced.argmax()}. Drop those rows."
            )
        in_use &= ~absent
    if not in_use.any():
        raise ValueError("The table has no rows, or only empty ones.")
    return np.flatnonzero(in_use)


def _read_time(column: nw.Series[Any], name: str, rows: Indices) -> Times:
    """Read the times, which come from these `rows` of the user's table."""
    code = f"table[{name!r}]"
    values = column.to_native()
    if column.dtype.is_numeric():  # as an array, since these count steps of h whatever their unit
        values = as_numbers(values, code)
    times = read_times(values, code, NUMPY)
    if times.dates is not None and times.dates.missing is not None:
        row = rows[times.dates.missing]
        raise ValueError(f"The column {name!r} has no date in row {row}. Drop it.")
    return times


def _sort(keys: list[nw.Series[Any]], times: Times, backend: Any) -> tuple[Indices, Indices]:
    """Return the order of the rows by path and time, and where in it each path starts."""
    parts: tuple[NDArray[Any], ...]
    if times.numbers is not None:  # no table's library sorts half precision
        parts = (times.numbers.astype(float) if times.relative_rounding else times.numbers,)
    else:
        assert times.dates is not None
        parts = times.dates.instants
    paths = {f"path{k}": key.to_native() for k, key in enumerate(keys)}
    columns = paths | {f"time{k}": part for k, part in enumerate(parts)}
    rows = {"row": np.arange(len(parts[0]))}
    ordered = nw.from_dict(columns | rows, backend=backend).sort(list(columns))
    first = np.zeros(len(ordered), bool)
    first[0] = True
    for name in paths:
        key = ordered.get_column(name)
        first[1:] |= (key[1:] != key[:-1]).to_numpy().astype(bool)
    return ordered.get_column("row").to_numpy().astype(np.intp), np.flatnonzero(first)


def _path_labels(keys: list[nw.Series[Any]], rows: Indices) -> NDArray[Any] | None:
    labels = [key[rows] for key in keys]
    if len(labels) > 1:
        tuples = zip(*(key.to_list() for key in labels), strict=True)
        return np.fromiter(tuples, object, len(rows))
    return labels[0].to_numpy() if labels else None


def _describe(table: Table, entry: int) -> tuple[str, str]:
    """Return the path and the time of an entry, in words."""
    times = table.times
    if times.dates is not None:
        when = times.dates.text(entry)
    else:
        assert times.numbers is not None
        number = times.numbers[entry]
        when = f"{number:.15g}" if times.relative_rounding else str(number)
    if table.labels is None:
        return "The table", f"{table.time_name} {when}"
    label = table.labels[table.starts.searchsorted(entry, "right") - 1]
    return f"Path {label}", f"{table.time_name} {when}"


def _check_distinct(table: Table) -> None:
    times = table.times
    if times.numbers is not None:
        repeated = times.numbers[1:] == times.numbers[:-1]
    else:
        assert times.dates is not None
        repeated = times.dates.steps == 0
    repeated[table.starts[1:] - 1] = False
    if repeated.any():
        at = int(repeated.argmax())
        path, when = _describe(table, at)
        rows = sorted(table.order[at : at + 2].tolist())
        raise ValueError(
            f"{path} has more than one row at {when} (rows {rows[0]} and {rows[1]}), and "
            f"{repeated.sum()} row(s) in all repeat a time. Keep one row for each time or, if "
            "they belong to different paths, name each column that tells them apart in path=."
        )


def _check_times_of_day(table: Table) -> None:
    """Refuse to reorder times with no date, which may run past midnight."""
    dates = table.times.dates
    if dates is None or dates.calendar != DURATION or not dates.tentative:
        return
    moved = np.diff(table.order) < 0
    moved[table.starts[1:] - 1] = False
    if moved.any():
        raise ValueError(
            f"The column {table.time_name!r} holds times of day with no date, and they go back at "
            f"row {table.order[moved.argmax()]}. Add the date to them or, if they are all of one "
            "day, sort the table by them."
        )
