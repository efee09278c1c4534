"""What a container holds: values in rows, and the labels or the column that may be their times.

Nothing here judges those labels or times. That is left to `label_checks` and `dataset`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._model import Indices
from ..._model.indexing import ranges
from ..arrays import as_frame, as_numbers, in_memory, is_sequence, is_xarray, unit_of
from ..dates.reader import Times
from ..ragged import Ragged
from .data import Data
from .labels import Labels, read_labels, row_labels
from .layout import Layout
from .table import Paths, Table, join_paths
from .templates import pandas_template, template_of


class TableRows(NamedTuple):
    """Some paths of a long table: which of its sorted `entries` they have, and at what `times`."""

    table: Table
    entries: Indices
    times: Times


class Contents(NamedTuple):
    """A container, read once.

    Attributes
    ----------
    data : Data
        The values and their layout, with no times or regressors yet.
    time_labels : tuple of Labels or None
        The labels along time: one entry that all paths share, or one for each path.
    path_labels : Labels or None
    table_rows : TableRows or None
        For `Paths`, which have times in place of labels.
    """

    data: Data
    time_labels: tuple[Labels | None, ...] = (None,)
    path_labels: Labels | None = None
    table_rows: TableRows | None = None


def read_contents(Z: Any, *, seek_dates: bool) -> Contents:
    """Read paths in rows. A 1-D array or a single column of numbers is one path.

    With `seek_dates`, time runs along whichever dimension has dates, or down a column of them.
    """
    if (contents := read_collection(Z)) is not None:
        return contents
    if seek_dates and (series := _read_dates_and_values(Z)) is not None:
        return series
    return read_array(Z, _dates_run_down if seek_dates else None)


def read_path_index(Z: Any) -> Any:
    """Return the pandas index of a frame that has a row for each path in `Z`."""
    return read_contents(in_memory(Z), seek_dates=False).data.path_index()


def read_collection(Z: Any) -> Contents | None:
    """Read `Paths` or a list of paths, or return None for any other container."""
    if isinstance(Z, Paths):
        return _read_table(*join_paths([Z]))
    if (paths := _as_list_of_paths(Z)) is None:
        return None
    if isinstance(paths[0], Paths):
        return _read_table(*join_paths(paths))
    return _read_list(paths, row_labels(Z, "Z"))


def read_array(
    Z: Any, time_runs_down: Callable[[Labels | None, Labels | None], bool] | None
) -> Contents:
    """Read an array or a frame.

    `time_runs_down` says, from the labels of the rows and the columns, if each column is a path.
    """
    values = as_numbers(Z, "Z")
    labels = read_labels(Z, "Z")
    is_labelled_matrix = bool(labels) and values.ndim == 2 and values.shape[1] != 1
    may_turn = is_labelled_matrix and values.size > 0
    transposed = may_turn and time_runs_down is not None and time_runs_down(*labels)
    rows = as_rows(values.T if transposed else values, Z)
    data = Data(rows, Layout(values.shape, transposed, template=template_of(Z)))
    if not is_labelled_matrix:
        return Contents(data, labels[:1] or (None,))
    path_labels, time_labels = labels[::-1] if transposed else labels
    data.labels = None if path_labels is None else path_labels.index
    return Contents(data, (time_labels,), path_labels)


def as_rows(values: NDArray[Any], Z: Any) -> Ragged:
    """View the array of the container `Z` as paths."""
    if values.ndim == 1 and (size := values.size):
        return Ragged(values, np.zeros(1, np.intp), np.array([size], np.intp))
    if values.ndim not in (1, 2):
        found = f"a {values.ndim}-D array of shape {values.shape}" if values.ndim else repr(Z)
        remedy = " To fit along one dimension, use mmfbm.fit_cube." if is_xarray(Z) else ""
        raise ValueError(f"Z must be 1-D (one path) or 2-D (paths in rows); got {found}.{remedy}")
    if not values.size:
        raise ValueError(
            f"Z is empty: it has 0 {'feature' if len(values) else 'sample'}(s) "
            f"(shape={values.shape}) while a minimum of 2 is required. Pass at least 2 increments."
        )
    return Ragged.from_matrix(values.reshape(1, -1) if values.shape[1] == 1 else values)


def _dates_run_down(rows: Labels | None, columns: Labels | None) -> bool:
    return _date_rank(rows) > _date_rank(columns)


def _date_rank(labels: Labels | None) -> int:
    """Return 2 for sure dates, 1 for tentative ones, and otherwise 0."""
    if labels is None or labels.dates is None:
        return 0
    return 1 if labels.dates.tentative else 2


def _as_list_of_paths(Z: Any) -> Any:
    """Return the entries of a list, or of a column, if they are sequences; otherwise None."""
    if not isinstance(Z, list | tuple):
        if getattr(getattr(Z, "dtype", None), "kind", "O") != "O" or sparse.issparse(Z):
            return None
        if not is_sequence(Z) or getattr(Z, "shape", ())[1:] not in ((), (1,)):
            return None
        Z = np.asarray(Z).reshape(-1)
    return Z if len(Z) and is_sequence(Z[0]) else None


def _read_list(paths: Any, path_labels: Labels | None) -> Contents:
    """Read paths of any lengths, each of which may have labels of its own."""
    are_plain = set(map(type, paths)) <= {np.ndarray, list}
    if not are_plain:
        paths = list(map(in_memory, paths))
    rows = Ragged.from_rows([_read_path(path, f"Z[{i}]") for i, path in enumerate(paths)])
    if (rows.lengths == 1).all() or not rows.lengths.any():
        column = rows.flat.reshape(len(rows), -1)
        return Contents(Data(as_rows(column, paths), Layout(column.shape)))
    labels = None if path_labels is None else path_labels.index
    if are_plain:
        return Contents(Data(rows, Layout(), labels=labels), path_labels=path_labels)
    units = sorted(set(filter(None, map(unit_of, paths))))
    if len(units) > 1:
        raise ValueError(f"The paths in Z have different units: {units}. Convert them to one.")
    data = Data(rows, Layout(template=list(map(template_of, paths))), labels=labels)
    time_labels = tuple(row_labels(path, f"Z[{i}]") for i, path in enumerate(paths))
    return Contents(data, time_labels, path_labels)


def _read_path(path: Any, name: str) -> NDArray[Any]:
    values = as_numbers(path, name)
    if values.ndim == 1:
        return values
    if values.shape[1:] == (1,) and hasattr(path, "columns"):
        return values[:, 0]
    raise ValueError(
        f"Z must be 1-D or 2-D, so each of its paths must be 1-D; {name} has shape "
        f"{values.shape}. For paths with several axes, use mmfbm.from_table."
    )


def _read_dates_and_values(Z: Any) -> Contents | None:
    """Read a table of two columns, dates and values, as a series. Polars has no other index."""
    frame = as_frame(Z) if getattr(Z, "shape", ())[1:] == (2,) else None
    if frame is None:
        return None
    for time, value in (frame.columns, frame.columns[::-1]):
        sort_code = f"mmfbm.from_table(Z, {value!r}, time={time!r})"
        labels = Labels(frame.get_column(time).to_native(), time, f"Z[{time!r}]", sort_code)
        if labels.dates is not None or labels.unread:
            values = as_numbers(frame.get_column(value).to_native(), f"Z[{value!r}]")
            template = pandas_template(Z.index, value) if hasattr(Z, "iloc") else None
            data = Data(as_rows(values, Z), Layout(values.shape, template=template))
            return Contents(data, (labels,))
    return None


def _read_table(table: Table, chosen: Indices) -> Contents:
    """Read the `chosen` paths of a table, with a row for each of their axes."""
    if not len(chosen):
        raise ValueError("Z is empty: these Paths hold no path. Select at least one.")
    lengths = table.lengths[chosen]
    entries = ranges(table.starts[chosen], lengths)
    n_axes = len(table.values)

    order = table.order[entries]
    index = None if table.index is None else table.index.index
    if len(order) < table.n_rows or not np.array_equal(chosen, np.arange(len(table.starts))):
        index = None if index is None else index[np.sort(order)]
        order = order.argsort(kind="stable").argsort()
    names = list(table.value_names) if table.axes else table.value_names[0]
    layout = Layout(
        (len(order), n_axes) if table.axes else (len(order),),
        order=order,
        template=None if index is None else pandas_template(index, names),
    )

    starts = (np.cumsum(lengths) - lengths)[:, None] + len(entries) * np.arange(n_axes)
    data = Data(
        Ragged(table.values.take(entries, axis=1).ravel(), starts.ravel(), lengths.repeat(n_axes)),
        layout,
        axes=table.axes,
        labels=None if table.labels is None else table.labels[chosen],
        label_names=table.path_names,
        labelled=True,
    )
    return Contents(data, table_rows=TableRows(table, entries, table.times.take(entries)))
