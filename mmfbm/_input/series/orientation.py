"""Where the series are in a container: in its rows, or in its columns beside one of times."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import as_frame, as_numbers, is_xarray
from ..containers.contents import Contents, as_rows, read_array, read_collection
from ..containers.data import Data
from ..containers.labels import Labels, names_time, row_labels
from ..containers.layout import Layout
from ..containers.templates import pandas_template, template_of
from .stamps import drop_missing

# These name time and nothing else, unlike "t" or "day_length".
_PLAIN_TIME_NAME = re.compile(r"(?i)(time(stamp)?|date(time)?|year|month|day|epoch|mjd)s?")
# Fewer labels than this make no series, and may be identifiers that only look like times.
_MIN_TIMES = 8


def find_series(Z: Any) -> Contents:
    """Read a container with a row of `data` for each series, and with its labels along time."""
    if (contents := read_collection(Z)) is not None:
        return contents
    if is_xarray(Z) and len(Z.dims) > 2 and hasattr(Z, "shape"):
        raise ValueError(
            f"Z has the dimensions {list(Z.dims)}, and may have one or two. For a trend in each "
            "cell of a cube, use mmfbm.map_trends."
        )
    is_frame = len(getattr(Z, "shape", ())) == 2 and hasattr(Z, "columns")
    if is_frame and (contents := _read_with_time_column(Z)) is not None:
        return contents
    contents = read_array(Z, partial(_time_runs_down, by_default=is_frame and len(Z) > 1))
    if is_frame and Z.shape[1] == 1:
        contents.data.labels = _column_names(Z)
    return contents


def _time_runs_down(rows: Labels | None, columns: Labels | None, *, by_default: bool) -> bool:
    """Whether each column is a series. The labels that look more like time decide."""
    if rows is not None and len(rows) == 1:
        return False
    down = _likeness_to_time(rows)
    across = _likeness_to_time(columns)
    if by_default and not down and not across and columns is not None:
        later = replace(columns, index=columns.index[len(columns) // 2 :])
        if len(later) >= _MIN_TIMES and later.sure_dates is not None:
            raise ValueError(
                f"Most of {columns.code} are dates, but not all. If each row is a series, keep "
                "only the columns of dates, as with set_index or drop."
            )
    if not down and not across and rows and columns and rows.coordinate:
        # A coordinate of text names series, and one of numbers may be time.
        return rows.numeric and not rows.is_default and not columns.numeric
    return by_default if down == across else down > across


def _likeness_to_time(labels: Labels | None) -> int:
    """Return 3 for dates, 2 for years or a name of time, 1 for what may be dates, or else 0."""
    if labels is None:
        return 0
    labels = replace(labels, index=drop_missing(labels.index)[0]) if _has_nan(labels) else labels
    many = len(labels) >= _MIN_TIMES
    if labels.sure_dates is not None:
        return 3
    if labels.is_time or (many and labels.are_years):
        return 2
    return int(many and (labels.dates is not None or labels.unread is not None))


def _has_nan(labels: Labels) -> bool:
    return getattr(labels.index, "nlevels", 0) == 1 and labels.index.hasnans


def _column_names(Z: Any) -> Any:
    frame = None if hasattr(Z, "iloc") else as_frame(Z)
    return Z.columns if frame is None else frame.columns


def _read_with_time_column(Z: Any) -> Contents | None:
    """Read a frame that has its times in a column, and a series in each of the others."""
    names = list(_column_names(Z))
    index = row_labels(Z, "Z")
    if len(names) < 2 or (index is not None and index.sure_dates is not None):
        return None
    dated, numbered = _time_columns(Z, names)
    found = dated or ({} if index is not None and index.is_time else numbered)
    if not found:
        return None
    if len(found) > 1:
        raise ValueError(
            f"Z has several columns that look like time: {[names[j] for j in found]}. Keep one, "
            "or combine them into one column of dates, as with pandas.to_datetime. To say which "
            "is which, use mmfbm.from_table(Z, value, time=...)."
        )

    ((time_column, labels),) = found.items()
    others = [j for j in range(len(names)) if j != time_column]
    if hasattr(Z, "iloc"):
        rest = Z.iloc[:, others]
        template = template_of(rest) if len(others) > 1 else pandas_template(Z.index, *rest.columns)
    else:
        frame = as_frame(Z)
        assert frame is not None
        rest = frame.drop(names[time_column]).to_native()
        template = None
    values = as_numbers(rest, "Z")
    layout = Layout(values.shape, transposed=True, template=template)
    if len(others) == 1:
        layout = Layout(values.shape[:1], template=template)
    series = Labels(_column_names(rest), None, "Z.columns", "")
    return Contents(Data(as_rows(values.T, Z), layout, labels=series.index), (labels,), series)


def _time_columns(Z: Any, names: list[Any]) -> tuple[dict[int, Labels], dict[int, Labels]]:
    """Return, by position, the columns that hold dates, and those whose numbers may be times."""
    in_pandas = hasattr(Z, "iloc")
    if in_pandas:
        is_numeric = [dtype.kind in "fiub" for dtype in Z.dtypes]
    elif (frame := as_frame(Z)) is not None:
        is_numeric = [dtype.is_numeric() for dtype in frame.schema.values()]
    else:
        return {}, {}

    dated = {}
    numbered = {}
    for j, name in enumerate(names):
        if is_numeric[j] and (not names_time(name) or name == "T"):  # which is temperature
            continue
        if in_pandas:
            import pandas as pd

            column = pd.Index(Z.iloc[:, j])
        else:
            assert frame is not None
            column = frame.get_column(name).to_native()
        labels = Labels(column, name, f"Z[{name!r}]", "")
        if not is_numeric[j] and (labels.dates is not None or labels.unread):
            dated[j] = labels
        elif names_time(name) and (_PLAIN_TIME_NAME.fullmatch(name) or _is_monotonic(labels)):
            numbered[j] = labels
    return dated, numbered


def _is_monotonic(labels: Labels) -> bool:
    steps = labels.steps[~np.isnan(labels.steps)]
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
