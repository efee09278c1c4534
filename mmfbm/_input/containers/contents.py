"""Arrays, frames and lists of paths, as rows with their labels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._runtime.warnings import warn
from ..arrays import as_frame, as_numbers, is_sequence, is_xarray, unit_of
from ..ragged import Ragged
from .labels import Labels, names_time, read_labels, row_labels
from .layout import Layout, dress_of, pandas_dress


class Contents(NamedTuple):
    """Paths in rows, and the labels `across` them.

    `along` holds the labels along time: one entry that all paths share, or one for each path.
    """

    values: Ragged
    layout: Layout
    along: tuple[Labels | None, ...] = (None,)
    across: Labels | None = None


def read_container(Z: Any, *, dated: bool) -> Contents:
    """Read paths in rows. A 1-D array or a single column of numbers is one path.

    If the fit is `dated`, time runs along whichever axis has the dates.
    """
    paths = as_collection(Z)
    if paths is not None:
        return _read_collection(paths, Z)
    series = _dated_column(Z) if dated else None
    if series is not None:
        return series
    values, labels = as_numbers(Z, "Z"), read_labels(Z, "Z")
    rows, layout = as_rows(values, Z), Layout(values.shape, dress=dress_of(Z))
    if not labels:
        return Contents(rows, layout)
    if values.ndim == 1 or values.shape[1] == 1:
        return Contents(rows, layout, labels[:1])
    down, along = labels
    if dated and _has_dates(down) and not _has_dates(along):
        return Contents(as_rows(values.T, Z), layout._replace(transposed=True), (down,), along)
    if doubt := _wrong_direction(down, along, values.shape):
        warn(doubt)
    return Contents(rows, layout, (None if doubt else along,), down)


def as_collection(Z: Any) -> Any:
    """Return the entries of a list, or of a column, if they are sequences; otherwise None."""
    if not isinstance(Z, list | tuple):
        if getattr(getattr(Z, "dtype", None), "kind", "O") != "O" or sparse.issparse(Z):
            return None
        if not is_sequence(Z) or getattr(Z, "shape", ())[1:] not in ((), (1,)):
            return None
        Z = np.asarray(Z).reshape(-1)
    return Z if len(Z) and is_sequence(Z[0]) else None


def as_rows(values: NDArray[Any], Z: Any) -> Ragged:
    if values.ndim not in (1, 2):
        found = f"a {values.ndim}-D array of shape {values.shape}" if values.ndim else repr(Z)
        remedy = " To fit along one dimension, use mmfbm.fit_cube." if is_xarray(Z) else ""
        raise ValueError(f"Z must be 1-D (one path) or 2-D (paths in rows); got {found}.{remedy}")
    if not values.size:
        raise ValueError(
            f"Z is empty: it has 0 {'feature' if len(values) else 'sample'}(s) "
            f"(shape={values.shape}) while a minimum of 2 is required. Pass at least 2 increments."
        )
    one_path = values.ndim == 1 or values.shape[1] == 1
    return Ragged.from_matrix(values.reshape(1, -1) if one_path else values)


def _read_collection(paths: Any, Z: Any) -> Contents:
    rows = Ragged.from_rows([_as_path(path, f"Z[{i}]") for i, path in enumerate(paths)])
    if (rows.lengths == 1).all() or not rows.lengths.any():
        column = rows.flat.reshape(len(rows), -1)
        return Contents(as_rows(column, Z), Layout(column.shape))
    across = row_labels(Z, "Z")
    if set(map(type, paths)) <= {np.ndarray, list}:
        return Contents(rows, Layout(), across=across)
    units = sorted(set(filter(None, map(unit_of, paths))))
    if len(units) > 1:
        raise ValueError(f"The paths in Z have different units: {units}. Convert them to one.")
    along = (row_labels(path, f"Z[{i}]") for i, path in enumerate(paths))
    return Contents(rows, Layout(dress=list(map(dress_of, paths))), tuple(along), across)


def _as_path(path: Any, name: str) -> NDArray[Any]:
    values = as_numbers(path, name)
    if values.shape[1:] == (1,) and hasattr(path, "columns"):
        return values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"Z must be 1-D or 2-D, so each of its paths must be 1-D; {name} has shape "
            f"{values.shape}. For paths with several axes, use mmfbm.from_table."
        )
    return values


def _dated_column(Z: Any) -> Contents | None:
    """Read a table of two columns, dates and values, as a series. Polars has no other index."""
    frame = as_frame(Z) if getattr(Z, "shape", ())[1:] == (2,) else None
    if frame is None:
        return None
    for time, value in (frame.columns, frame.columns[::-1]):
        dates = frame.get_column(time).to_native()
        labels = Labels(
            dates, time, f"Z[{time!r}]", f"mmfbm.from_table(Z, {value!r}, time={time!r})"
        )
        if labels.dates is not None:
            values = as_numbers(frame.get_column(value).to_native(), f"Z[{value!r}]")
            dress = pandas_dress(Z.index, value) if hasattr(Z, "iloc") else None
            return Contents(as_rows(values, Z), Layout(values.shape, dress=dress), (labels,))
    return None


def _has_dates(labels: Labels | None) -> bool:
    return labels is not None and labels.dates is not None


def _wrong_direction(
    down: Labels | None, along: Labels | None, shape: tuple[int, ...]
) -> str | None:
    """Say so if the labels show that time runs down the rows."""
    if shape[0] == 1 or along is None or along.is_time:
        return None
    reading = f"but each row is read as one path of {shape[1]} values"
    if down is not None and down.is_time:
        what = "dates" if down.dates else f"time ({down.name!r})"
        return (
            f"Z has {what} down its {shape[0]} rows, {reading}. If each column is a series, "
            "pass Z.T."
        )
    columns = [] if along.is_default or along.numeric else list(filter(names_time, along.index))
    if 0 < len(columns) < shape[1]:
        return (
            f"Z has a column {columns[0]!r}, {reading}. If it is a long table, use "
            f"mmfbm.from_table(Z, value, time={columns[0]!r}, path=...)."
        )
    return None
