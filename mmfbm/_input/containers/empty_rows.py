"""Rows with neither a date nor a value, as spreadsheets save, in a dated series or frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import as_frame, is_sequence


def find_empty_rows(Z: Any, *, seek_dates: bool) -> NDArray[np.bool_] | None:
    """Mark the rows that have no date and no value, or return None if there are none.

    The dates are a pandas index or, with `seek_dates`, one of the two columns of a table.
    """
    shape = getattr(Z, "shape", ())
    has_plain_index = hasattr(Z, "iloc") and not hasattr(Z.index, "levels")
    if has_plain_index and (Z.ndim == 1 or Z.index.dtype.kind == "M"):
        if not Z.index.hasnans:
            return None
        is_empty = Z.index.isna() & np.asarray(Z.isna()).reshape(len(Z), -1).all(axis=1)
    elif seek_dates and shape[1:] == (2,) and (frame := as_frame(Z)) is not None:
        if not any(dtype.is_temporal() for dtype in frame.schema.values()):
            return None
        is_empty = np.all([column.is_null().to_numpy() for column in frame.iter_columns()], axis=0)
    else:
        return None
    return np.asarray(is_empty) if 0 < is_empty.sum() < len(is_empty) else None


def drop_rows(container: Any, is_dropped: NDArray[np.bool_]) -> Any:
    """Return a container without the marked rows, or as it is if it has another number of rows."""
    if isinstance(container, Mapping):
        return {name: drop_rows(column, is_dropped) for name, column in container.items()}
    if not is_sequence(container) or len(container) != len(is_dropped):
        return container
    kept = np.flatnonzero(~is_dropped)
    if isinstance(container, list | tuple | range):
        return [container[row] for row in kept]
    takes_rows = hasattr(container, "take") and not isinstance(container, np.ndarray)
    return container.take(kept) if takes_rows else container[kept]
