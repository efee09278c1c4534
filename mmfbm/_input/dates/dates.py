"""Dates and durations from any library, or from text, in one form."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..arrays import as_column, as_numbers, is_missing, is_temporal
from .calendars import (
    DAY,
    DURATION,
    EPOCH,
    NUMPY,
    SECOND,
    Integers,
    Zone,
    carry,
    days_of,
    first_days,
    months_of,
    name_zone,
)

_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/M](\d\d?)(?:[-/](\d\d?)(?:[ T](.+))?)?|-?Q([1-4]))?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_PLAIN_ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?")
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"(?i)(?:(\d\d?)[- ]?)?({'|'.join(_MONTH_NAMES)})[a-z]*\.?[- ]?(?:(\d\d?),? )?(\d{{4}})"
)

#: Numbers between these are taken for years.
YEARS = 1500, 2200
# An eighth of all numbers end in a month, so fewer than this many may all do so by chance.
_ENOUGH_PACKED = 8


@dataclass(frozen=True, eq=False)
class Dates:
    """A sequence of dates, as a wall clock shows them, or of durations.

    In a time `zone`, `offsets` holds how far that clock is ahead of UTC. `missing` is the position
    of the first NaT. `ambiguous` dates were text in which day and month could be swapped.
    """

    days: Integers
    nanos: Integers
    calendar: str = NUMPY
    offsets: Integers | None = None
    zone: Zone | None = None
    missing: int | None = None
    ambiguous: bool = False

    @classmethod
    def join(cls, parts: Sequence["Dates"], name: str) -> Self:
        first = parts[0]
        if len({(part.calendar, part.zone is None) for part in parts}) > 1:
            raise _mixture(name)
        offsets = [part.offsets for part in parts if part.offsets is not None]
        return cls(
            np.concatenate([part.days for part in parts]),
            np.concatenate([part.nanos for part in parts]),
            first.calendar,
            np.concatenate(offsets) if offsets else None,
            first.zone,
            ambiguous=any(part.ambiguous for part in parts),
        )

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, key: Any) -> Self:
        offsets = None if self.offsets is None else self.offsets[key]
        return replace(self, days=self.days[key], nanos=self.nanos[key], offsets=offsets)

    @property
    def instants(self) -> tuple[Integers, Integers]:
        """The days and nanoseconds in UTC, if there is a zone."""
        if self.offsets is None:
            return self.days, self.nanos
        return carry(self.days, self.nanos - self.offsets)

    @property
    def steps(self) -> Array:
        """The nanoseconds from each date to the next."""
        days, nanos = self.instants
        return np.diff(days) * float(DAY) + np.diff(nanos)

    def on_calendar(self, calendar: str) -> Self:
        """Return the dates that are written the same on another calendar."""
        if calendar == self.calendar:
            return self
        months = months_of(self.days, self.calendar)
        days = days_of(months, self.days - first_days(months, self.calendar), calendar)
        return replace(self, days=days, calendar=calendar)

    def text(self, position: int) -> str:
        """Write one date, without the parts of its time that are 0."""
        day, nano = self.days[[position]], int(self.nanos[position])
        if self.calendar == DURATION:
            return f"{(int(day[0]) * DAY + nano) / SECOND:.12g} s"
        month = months_of(day, self.calendar)
        date = f"{month.astype('M8[M]')[0]}-{(day - first_days(month, self.calendar))[0] + 1:02}"
        time = np.datetime_as_string(np.datetime64(nano, "ns"), unit="auto").partition("T")[2]
        return f"{date} {time}".rstrip()


def as_dates(values: Any, name: str, calendar: str | None = None) -> Dates | None:
    """Return the dates or durations in a container, flattened, or None if it holds other things.

    A `calendar` says that dates are expected. Text is read on it, and may then be a bare year.
    """
    dtype = getattr(values, "dtype", None)
    if getattr(dtype, "kind", "O") in "fiub":
        return None
    if hasattr(dtype, "freq"):
        return _from_periods(values.array if hasattr(values, "array") else values)
    column = as_column(values)
    if column is not None and getattr(column.dtype, "time_zone", None):
        return _from_zoned(column)
    if isinstance(values, list | tuple) and values and not np.ndim(values[0]):
        array = np.fromiter(values, object, len(values))
    else:
        array = np.asarray(getattr(values, "datetime64", values)).ravel()  # astropy's Time
    if array.dtype.kind in "Mm":
        return _from_numpy(array)
    if array.dtype.kind not in "OUT":
        return None
    first = next((value for value in array if not is_missing(value)), None)
    if isinstance(first, str):
        return _from_text(array, str(first), name, calendar)
    return _from_objects(array, name, calendar or NUMPY) if is_temporal(first) else None


def packed_dates(values: Any) -> Dates | None:
    """Return the dates that numbers such as 201003 or 20100330 spell, if they clearly all do."""
    try:
        numbers = as_numbers(values, "dates").ravel()
    except (TypeError, ValueError):
        return None
    first = float(numbers[0]) if len(numbers) >= _ENOUGH_PACKED else 0.0
    scale = 100 if YEARS[0] < first / 100 < YEARS[1] else 1
    if not YEARS[0] < first * scale / 10_000 < YEARS[1]:
        return None
    if not (np.abs(numbers) < 10_000 * YEARS[1] / scale).all() or (numbers % 1).any():
        return None
    year, rest = np.divmod(numbers.astype(np.int64) * scale + (scale > 1), 10_000)
    month, day = np.divmod(rest, 100)
    if year.min() < YEARS[0] or month.min() < 1 or month.max() > 12:
        return None
    distinct = np.unique(numbers)
    if len(distinct) < _ENOUGH_PACKED or not np.ptp(np.diff(distinct)) or np.ptp(distinct) < 80:
        return None  # a counter has even steps, and a date leaps at the end of a month or a year
    try:
        days = days_of(12 * (year - 1970) + month - 1, day - 1, NUMPY)
    except ValueError:
        return None
    return Dates(days, np.zeros_like(days))


def _from_numpy(array: NDArray[Any]) -> Dates:
    kind, absent = array.dtype.kind, np.isnat(array)
    if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
        array = array.astype(f"{kind}8[s]")
    days = array.astype(f"{kind}8[D]")
    return Dates(
        days.astype(np.int64),
        (array - days).astype("m8[ns]").astype(np.int64),
        NUMPY if kind == "M" else DURATION,
        missing=int(absent.argmax()) if absent.any() else None,
    )


def _from_periods(periods: Any) -> Dates:
    """Return when each period starts."""
    try:
        return _from_numpy(np.asarray(periods.to_timestamp()))
    except ValueError:  # pandas 2 has only nanoseconds here, which reach back to 1677
        return _from_numpy(periods.asfreq("D", how="start").asi8.view("M8[D]"))


def _from_zoned(column: nw.Series[Any]) -> Dates:
    wall = column.dt.replace_time_zone(None).to_numpy()
    utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
    dates, offsets = _from_numpy(wall), (wall - utc).astype("m8[ns]").astype(np.int64)
    if dates.missing is not None or not len(dates):
        return dates
    return replace(dates, offsets=offsets, zone=name_zone(column[0].tzinfo, int(offsets[0])))


def _from_text(array: NDArray[Any], first: str, name: str, calendar: str | None) -> Dates | None:
    if _YEAR_LAST.match(first):
        return _from_year_last(array, name, calendar)
    if first.isdigit() and len(first) > 4:
        return packed_dates([int(entry) if str(entry).isdecimal() else 0 for entry in array])
    if not (_YEAR_FIRST.fullmatch(first) or _NAMED_MONTH.fullmatch(first)):
        return None
    if first.isdigit() and calendar is None:
        return None
    if calendar in (None, NUMPY) and _PLAIN_ISO.fullmatch(first):
        text = array.astype(str)
        if (np.char.str_len(text) == len(first)).all():
            with contextlib.suppress(ValueError):
                return _from_numpy(text.astype("M8"))
    try:
        return _from_objects(array, name, calendar or NUMPY)
    except ValueError:
        if calendar is None:
            return None
        raise


def _from_year_last(array: NDArray[Any], name: str, calendar: str | None) -> Dates | None:
    """Day and month may come either way round. The reading with the shortest steps is the best."""
    readings = []
    for form in (r"\4-\1-\3", r"\4-\3-\1"):
        text = [_YEAR_LAST.sub(form, entry) if isinstance(entry, str) else entry for entry in array]
        with contextlib.suppress(ValueError):
            readings.append(_from_objects(text, name, calendar or NUMPY))
    if not readings:
        return None
    best = min(readings, key=lambda dates: np.abs(dates.steps).sum())
    return replace(best, ambiguous=not np.array_equal(readings[0].days, readings[-1].days))


class _Date(NamedTuple):
    day: int
    nano: int
    calendar: str = NUMPY
    offset: datetime.timedelta | None = None


def _from_objects(values: Any, name: str, calendar: str) -> Dates:
    entries = []
    for position, value in enumerate(values):
        if is_missing(value):
            blank = np.zeros(len(values), np.int64)
            return Dates(blank, blank, missing=position)
        try:
            entries.append(_split(value, calendar))
        except ValueError as error:
            raise ValueError(
                f"{name}[{position}] is {value!r}, which cannot be read as a date. {error}"
            ) from None
    days, nanos, calendars, offsets = zip(*entries, strict=True)
    if len(set(calendars)) > 1 or 0 < offsets.count(None) < len(offsets):
        raise _mixture(name)
    dates = Dates(np.array(days, np.int64), np.array(nanos, np.int64), calendars[0])
    if offsets[0] is None:
        return dates
    ahead = np.array(offsets, "m8[ns]").astype(np.int64)
    zone = name_zone(getattr(values[0], "tzinfo", None), int(ahead[0]))
    return replace(dates, offsets=ahead, zone=zone)


def _split(value: Any, calendar: str) -> _Date:
    if isinstance(value, str):
        return _parse(value, calendar)
    if isinstance(value, datetime.date):
        day = value.toordinal() - EPOCH.toordinal()
        if isinstance(value, datetime.datetime):
            return _Date(day, _time_of_day(value), NUMPY, value.utcoffset())
        return _Date(day, 0)
    if not is_temporal(value):
        raise ValueError("Pass only dates, or only numbers.")
    if hasattr(value, "calendar"):
        return _Date(value.toordinal(), _time_of_day(value), value.calendar)
    if hasattr(value, "asfreq"):
        return _Date(value.asfreq("D", how="start").ordinal, _period_start(value))
    dates = _from_numpy(np.array([_numpy_scalar(value)]))
    return _Date(int(dates.days[0]), int(dates.nanos[0]), dates.calendar)


def _parse(text: str, calendar: str) -> _Date:
    if named := _NAMED_MONTH.fullmatch(text):
        text = f"{named[4]}-{_MONTH_NAMES.index(named[2].lower()) + 1}-{named[1] or named[3] or 1}"
    match = _YEAR_FIRST.fullmatch(text)
    if not match or not 1 <= int(match[2] or 1) <= 12:
        raise ValueError("Write it as '2010-03-30', or as '2010-03-30 14:00'.")
    year, month, day, time, quarter = match.groups()
    months = 12 * (int(year) - 1970) + (3 * int(quarter) - 3 if quarter else int(month or 1) - 1)
    calendar = NUMPY if calendar == DURATION else calendar
    (number,) = days_of(np.array([months]), np.array([int(day or 1) - 1]), calendar)
    clock = datetime.time.fromisoformat(re.sub(r"^\d:", r"0\g<0>", time or "00"))
    return _Date(int(number), _time_of_day(clock), calendar, clock.utcoffset())


def _time_of_day(value: Any) -> int:
    seconds = 3600 * value.hour + 60 * value.minute + value.second
    return seconds * SECOND + 1000 * value.microsecond + getattr(value, "nanosecond", 0)


def _period_start(period: Any) -> int:
    """Return the time of day at which a period starts."""
    return period.asfreq("s", how="start").ordinal * SECOND % DAY


def _numpy_scalar(value: Any) -> Any:
    if hasattr(value, "to_timedelta64"):  # which keeps pandas' nanoseconds
        return value.to_timedelta64()
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def _mixture(name: str) -> ValueError:
    return ValueError(
        f"{name} mixes dates of different kinds: with and without a time zone, on different "
        "calendars, or dates and durations. Convert them all to one kind."
    )
