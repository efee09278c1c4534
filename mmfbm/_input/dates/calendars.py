"""Months and time zones, on dates held as a day number and the nanoseconds since its midnight.

That pair is exact in any year, which no one unit of ``datetime64`` is. Months count from January
1970. A calendar is `NUMPY`, `DURATION`, or the name of one of cftime's.
"""

import datetime
import zoneinfo
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]
#: The name of a time zone, or its fixed offset from UTC in seconds.
Zone: TypeAlias = str | int

NUMPY, DURATION = "datetime64", "timedelta64"
SECOND = 10**9
DAY = 86_400 * SECOND
EPOCH = datetime.datetime(1970, 1, 1)

_MODEL_YEARS = {"360_day": 360, "noleap": 365, "all_leap": 366}


def year_length(calendar: str) -> int:
    """Return the nanoseconds in a year. A model's calendar has its own, which its seasons keep."""
    return int(_MODEL_YEARS.get(calendar, 365.25) * 86_400) * SECOND


def first_days(months: Integers, calendar: str) -> Integers:
    """Return the day on which each month starts."""
    if calendar == NUMPY:
        return months.astype("M8[M]").astype("M8[D]").astype(np.int64)
    import cftime

    def first_day(month: int) -> int:
        year, month = divmod(month, 12)
        date = cftime.datetime(1970 + year, month + 1, 1, calendar=calendar, has_year_zero=True)
        return date.toordinal()

    return _for_each_distinct(first_day, months)


def months_of(days: Integers, calendar: str) -> Integers:
    """Return the month in which each day lies."""
    if calendar == NUMPY:
        return days.astype("M8[D]").astype("M8[M]").astype(np.int64)
    import cftime

    def month_of(day: int) -> int:
        date = cftime.datetime.fromordinal(day, calendar=calendar, has_year_zero=True)
        return 12 * (date.year - 1970) + date.month - 1

    return _for_each_distinct(month_of, days)


def days_of(months: Integers, days_in: Integers, calendar: str) -> Integers:
    """Return the days that lie `days_in` days into `months`, which must be long enough."""
    days = first_days(months, calendar) + days_in
    absent = (days_in < 0) | (days >= first_days(months + 1, calendar))
    if absent.any():
        at = absent.argmax()
        date = f"{months[at].astype('M8[M]')}-{days_in[at] + 1:02}"
        raise ValueError(f"The {calendar} calendar has no {date}. Pass a date that it has.")
    return days


def carry(days: Integers, nanos: Integers) -> tuple[Integers, Integers]:
    """Move whole days from `nanos` into `days`."""
    whole, rest = np.divmod(nanos, DAY)
    return days + whole, rest


def name_zone(zone: Any, offset: int) -> Zone:
    """Name a zone of zoneinfo, pytz or dateutil. One with no name is known by its `offset`."""
    path = getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or path
    try:
        return zoneinfo.ZoneInfo(name).key
    except (ValueError, OSError, zoneinfo.ZoneInfoNotFoundError):
        return offset // SECOND


def in_zone(days: Integers, nanos: Integers, zone: Zone, *, utc: bool) -> list[datetime.datetime]:
    """Return aware datetimes, from dates in UTC or else on the zone's wall clock."""
    info: datetime.tzinfo
    if isinstance(zone, str):
        info = zoneinfo.ZoneInfo(zone)
    else:
        info = datetime.timezone(datetime.timedelta(seconds=zone))
    naive = (days * (DAY // 1000) + nanos // 1000).astype("M8[us]").tolist()
    dates = [date.replace(tzinfo=info) for date in naive]
    return [info.fromutc(date) for date in dates] if utc else dates


def in_calendar(days: Integers, nanos: Integers, calendar: str) -> NDArray[np.object_]:
    """Return cftime's dates."""
    import cftime

    dates = [
        cftime.datetime.fromordinal(day, calendar=calendar).replace(hour=0)
        + datetime.timedelta(microseconds=nano // 1000)
        for day, nano in zip(days.tolist(), nanos.tolist(), strict=True)
    ]
    return np.array(dates, dtype=object)


def utc_offsets(days: Integers, nanos: Integers, zone: Zone, *, utc: bool) -> Integers:
    """Return how many nanoseconds the zone's wall clock is ahead of UTC, at each date."""
    offsets = [date.utcoffset() for date in in_zone(days, nanos, zone, utc=utc)]
    return np.array(offsets, "m8[ns]").astype(np.int64)


def _for_each_distinct(function: Callable[[int], int], values: Integers) -> Integers:
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.fromiter(map(function, distinct.tolist()), np.int64, len(distinct))[inverse]
