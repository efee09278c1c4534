"""The dates and durations of NumPy, pandas, Polars, Arrow, cftime, Astropy and `datetime`."""

import datetime
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from ..arrays import as_column, is_astropy_time, is_missing, is_temporal
from .calendars import DAY, DURATION, HOUR, NUMPY, SECOND, carry, join_days, name_zone
from .dates import Date, Dates, time_of_day
from .text import UnreadDatesError, as_text, looks_like_date, parse_dates, parse_plain_iso


def find_dates(values: Any, name: str, calendar: str | None = None) -> Dates | None:
    """Return the dates or durations in a container, flattened, or None if it holds other things.

    A `calendar` says that dates are expected, and text is read on it.
    """
    if is_astropy_time(values):
        return _from_astropy(values.ravel())
    dtype = getattr(values, "dtype", None)
    if getattr(dtype, "kind", "O") in "fiub":
        return None
    if hasattr(dtype, "freq"):
        return _from_periods(values.array if hasattr(values, "array") else values)
    column = None if isinstance(dtype, np.dtype) else as_column(values)
    if column is not None and getattr(column.dtype, "time_zone", None):
        return _from_zoned(column)
    if isinstance(values, list | tuple) and values and not np.ndim(values[0]):
        array = np.fromiter(values, object, len(values))
    else:
        array = np.asarray(values).ravel()
    if array.dtype.kind in "Mm":
        return Dates.from_numpy(array)
    if array.dtype.kind not in "OSUT":
        return None
    first = next((value for value in array if not is_missing(value)), None)
    if isinstance(first, str | bytes):
        return _from_text(array, as_text(first), name, calendar)
    return _from_objects(array, name, calendar) if is_temporal(first) else None


def _from_periods(periods: Any) -> Dates:
    """Return when each period starts."""
    try:
        return Dates.from_numpy(np.asarray(periods.to_timestamp()))
    except ValueError:  # pandas 2 has only nanoseconds here, which reach back to 1677
        return Dates.from_numpy(periods.asfreq("D", how="start").asi8.view("M8[D]"))


def _from_zoned(column: nw.Series[Any]) -> Dates:
    wall = column.dt.replace_time_zone(None).to_numpy()
    dates = Dates.from_numpy(wall)
    if dates.missing is not None or not len(dates):
        return dates
    utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
    offsets = (wall - utc).astype("m8[ns]").astype(np.int64)
    return replace(dates, offsets=offsets, zone=name_zone(column[0].tzinfo, int(offsets[0])))


def _from_astropy(times: Any) -> Dates:
    """Read a 1-D ``Time`` or ``TimeDelta``. Its own ``datetime64`` overflows before 1678."""
    if np.any(times.mask):
        blank = np.zeros(len(times), np.int64)
        return Dates(blank, blank, missing=int(np.argmax(times.mask)))
    if "ymdhms" not in times.FORMATS:
        days = np.floor(np.asarray(times.jd1))
        nanos = np.rint(np.asarray(times.jd1 - days + times.jd2) * DAY)
        return Dates(*carry(days.astype(np.int64), nanos.astype(np.int64)), DURATION)
    fields = np.asarray(times.ymdhms)
    year, month, day, hour, minute = (
        fields[field].astype(np.int64) for field in ("year", "month", "day", "hour", "minute")
    )
    nanos = hour * HOUR + minute * 60 * SECOND + np.rint(fields["second"] * SECOND).astype(np.int64)
    return Dates(*carry(join_days(12 * (year - 1970) + month - 1, day, NUMPY), nanos))


def _from_text(array: NDArray[Any], first: str, name: str, calendar: str | None) -> Dates | None:
    """Read an array whose `first` entry is text. The others may be date objects."""
    if not (first.isdecimal() or looks_like_date(first)):
        return None
    if calendar in (None, NUMPY) and (dates := parse_plain_iso(array, first)):
        return dates
    entries = array.tolist()
    if all(isinstance(entry, str | bytes) or is_missing(entry) for entry in entries):
        texts = [as_text(entry) if isinstance(entry, str | bytes) else None for entry in entries]
        return parse_dates(texts, name, calendar)
    if parse_dates([first], name, calendar) is None:
        return None
    try:
        return _from_objects(array, name, calendar)
    except ValueError as error:
        raise UnreadDatesError(f"{error} Convert {name} with pandas.to_datetime.") from None


def _from_objects(array: NDArray[Any], name: str, calendar: str | None) -> Dates:
    entries = [
        None if is_missing(value) else _read_object(value, name, position, calendar)
        for position, value in enumerate(array)
    ]
    dates = Dates.from_entries(entries, name, getattr(array[0], "tzinfo", None))
    is_time_of_day = isinstance(array[0 if dates.missing != 0 else -1], datetime.time)
    return replace(dates, tentative=True) if is_time_of_day else dates


def _read_object(value: Any, name: str, position: int, calendar: str | None) -> Date:
    if isinstance(value, datetime.date) or hasattr(value, "toordinal"):
        return Date.of(value)
    if isinstance(value, datetime.time):
        return Date(0, time_of_day(value), DURATION)
    if hasattr(value, "asfreq"):  # a period of pandas
        nano = value.asfreq("s", how="start").ordinal * SECOND % DAY
        return Date(value.asfreq("D", how="start").ordinal, nano)

    if hasattr(value, "to_timedelta64"):  # which keeps pandas' nanoseconds
        value = value.to_timedelta64()
    elif isinstance(value, datetime.timedelta):
        value = np.timedelta64(value)
    dates = None
    if isinstance(value, np.datetime64 | np.timedelta64):
        dates = Dates.from_numpy(np.array([value]))
    elif is_astropy_time(value):
        dates = _from_astropy(value.ravel())
    elif isinstance(value, str | bytes):
        dates = parse_dates([as_text(value)], name, calendar or NUMPY)
    if dates is None or dates.ambiguity or dates.missing is not None:
        raise ValueError(
            f"{name}[{position}] is {value!r}, which cannot be read as a date. Pass only dates, "
            "or only numbers."
        )
    offset = (
        None if dates.offsets is None else datetime.timedelta(0, int(dates.offsets[0]) / SECOND)
    )
    return Date(int(dates.days[0]), int(dates.nanos[0]), dates.calendar, offset)
