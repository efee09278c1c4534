"""One sequence of times, from an argument or from labels, of which some may be missing."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..arrays import as_column, as_frame, is_astropy_time, is_missing, is_sequence, is_xarray
from ..containers.labels import Labels
from ..dates.calendars import NUMPY
from ..dates.reader import Times, read_times
from ..dates.units import time_unit_of


class Stamps(NamedTuple):
    """The `times` that are known, and a mask of where they are `present` unless all are."""

    times: Times
    present: NDArray[np.bool_] | None

    @property
    def size(self) -> int:
        """The number of times, counting missing ones."""
        return int(np.prod(self.times.shape)) if self.present is None else len(self.present)

    def spread(self, known: Array) -> Array:
        """Return a number for each known time in its place, with NaN for the missing times."""
        if self.present is None:
            return known
        spread = np.full(len(self.present), np.nan)
        spread[self.present] = known
        return spread


def stamps_of_argument(argument: Any) -> Stamps:
    """Read the argument `times`."""
    known, present = drop_missing(argument)
    times = read_times(known, "times", NUMPY)
    if sum(size != 1 for size in times.shape) > 1:
        raise ValueError(
            f"times must be one sequence that all series share; got shape {times.shape}. For "
            "series with their own times, use mmfbm.from_table."
        )
    dates = times.dates
    is_partial = dates is not None and dates.tentative and dates.digits is None
    if dates is not None and is_partial and (dates.steps < 0).any() and (dates.steps > 0).any():
        raise ValueError(
            "times lack their day or their century, and such times are read only if they are in "
            "order. Convert them to full dates, as with pandas.to_datetime(..., format=...)."
        )
    return Stamps(times, present)


def stamps_of_labels(labels: Labels | None) -> Stamps | None:
    """Read labels as times, or return None if they only number or name the values."""
    if labels is None or not len(labels):
        return None
    known, present = drop_missing(labels.index)
    if present is not None:
        labels = replace(labels, index=known)
    if labels.dates is not None:
        return Stamps(Times.of_dates(labels.code, labels.dates), present)
    if labels.unread:
        raise ValueError(
            f"{labels.code} looks like dates, but cannot be read. {labels.unread} If they are not "
            "dates, pass a NumPy array."
        )
    if labels.are_parts_of_dates:
        if labels.joined is None:
            raise ValueError(
                f"{labels.code} has years and parts of a year, in the levels "
                f"{list(labels.index.names)}. These are read only as calendar years with months, "
                "or quarters, or months and days. Call such levels 'year', 'month', 'quarter' and "
                "'day', or else pass the dates as times=."
            )
        return Stamps(Times.of_dates(labels.code, labels.joined), present)
    if labels.is_default and present is None:
        return None
    entries = labels.entries
    if entries.dtype.kind in "OSUT":
        try:
            entries = entries.astype(float)
        except (TypeError, ValueError):
            return None
    return None if entries.dtype == bool else Stamps(read_times(entries, labels.code), present)


def drop_missing(values: Any) -> tuple[Any, NDArray[np.bool_] | None]:
    """Return a sequence without its missing entries, and a mask of the others if any is missing."""
    if not is_sequence(values) or isinstance(values, range):
        return values, None
    if isinstance(values, list | tuple):
        present = ~np.fromiter(map(is_missing, values), bool, len(values))
        if present.all():
            return values, None
        return [value for value in values if not is_missing(value)], present

    shape = getattr(values, "shape", ())
    if shape[1:] == (1,) and (frame := as_frame(values)) is not None:
        values = frame.get_column(frame.columns[0]).to_native()
    elif len(shape) == 2 and 1 in shape and isinstance(values, np.ndarray):
        values = values.ravel()
    elif len(shape) > 1:
        return values, None

    present = ~_find_missing(values)
    if present.all():
        return values, None
    if hasattr(values, "isna") or (column := as_column(values)) is None:
        return values[present], present
    return column[np.flatnonzero(present)].to_native(), present


def _find_missing(values: Any) -> NDArray[np.bool_]:
    """Mark the missing entries of a 1-D array, index or column."""
    if getattr(values, "nlevels", 1) > 1:
        return np.asarray((np.asarray(values.codes) < 0).any(axis=0))
    if hasattr(values, "isna"):
        return np.asarray(values.isna())
    if is_astropy_time(values):
        return np.broadcast_to(values.mask, values.shape)
    if (column := as_column(values)) is not None:
        missing = column.is_null().to_numpy()
        return missing | np.isnan(column.to_numpy()) if column.dtype.is_float() else missing
    if time_unit_of(values) is not None:
        return np.isnan(read_times(values, "times").numbers)  # type: ignore[arg-type]
    array = np.asarray(values.values if is_xarray(values) else values)
    if array.dtype == object:
        missing = np.fromiter(map(is_missing, array), bool, len(array))
    else:
        missing = np.isnan(array) if array.dtype.kind in "fMm" else np.zeros(len(array), bool)
    return missing | np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else missing
