"""Arithmetic of months and time zones, on arrays of dates.

A date is a day number and the nanoseconds since that day's midnight. That pair is exact in any
year, which no one unit of ``datetime64`` is. Months are numbered from January 1970. A calendar is
`NUMPY`, `DURATION`, or the name of one of cftime's.
"""

import datetime
import functools
import zoneinfo
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]
#: The name of a time zone, or its fixed offset from UTC in seconds.
Zone: TypeAlias = str | int

#: The proleptic Gregorian calendar, with day 0 on 1 January 1970.
NUMPY = "datetime64"
#: No calendar: the days and nanoseconds are a length of time.
DURATION = "timedelta64"

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_DAYS_IN_MODEL_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366}
# In cftime's "standard" calendar, the 4th of October 1582 is followed by the 15th.
_REFORM_MONTH = 12 * (1582 - 1970) + 9
# A time zone is sought only for dates in this range of day numbers, the years 1900 to 2200.
_ZONED_DAYS = range(-25_567, 84_006)
# Fewer dates than this can match some zone's daylight saving by chance.
_MIN_DATES_FOR_ZONE = 8


def year_length(calendar: str) -> int:
    """Return the nanoseconds in a year. A model's calendar has its own, which its seasons keep."""
    return int(_DAYS_IN_MODEL_YEAR.get(calendar, 365.25) * 86_400) * SECOND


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


def split_days(days: Integers, calendar: str) -> tuple[Integers, Integers]:
    """Return the month of each day, and its day of that month, counted from 1."""
    months = months_of(days, calendar)
    day_of_month = days - first_days(months, calendar) + 1
    if calendar == "standard":
        day_of_month += 10 * ((months == _REFORM_MONTH) & (day_of_month > 4))
    return months, day_of_month


def join_days(months: Integers, day_of_month: Integers, calendar: str) -> Integers:
    """Return day numbers, as the inverse of `split_days`. Refuse a date that does not exist."""
    days = first_days(months, calendar) + day_of_month - 1
    absent = day_of_month < 1
    if calendar == "standard":
        reformed = (months == _REFORM_MONTH) & (day_of_month > 4)
        absent |= reformed & (day_of_month < 15)
        days -= 10 * reformed
    absent |= days >= first_days(months + 1, calendar)
    if absent.any():
        at = absent.argmax()
        date = f"{months[at].astype('M8[M]')}-{day_of_month[at]:02}"
        raise ValueError(f"The {calendar} calendar has no {date}. Pass a date that it has.")
    return days


def carry(days: Integers, nanos: Integers) -> tuple[Integers, Integers]:
    """Move whole days from `nanos` into `days`."""
    whole, rest = np.divmod(nanos, DAY)
    return days + whole, rest


def as_cftime(days: Integers, nanos: Integers, calendar: str) -> NDArray[np.object_]:
    """Return an array of ``cftime.datetime``."""
    import cftime

    dates = [
        cftime.datetime.fromordinal(day, calendar=calendar).replace(hour=0)
        + datetime.timedelta(microseconds=nano // 1000)
        for day, nano in zip(days.tolist(), nanos.tolist(), strict=True)
    ]
    return np.array(dates, dtype=object)


def name_zone(tzinfo: Any, offset: int) -> Zone:
    """Name a zone of zoneinfo, pytz or dateutil. One with no name is known by its `offset`."""
    path = getattr(tzinfo, "_filename", "").rpartition("zoneinfo/")[2]
    name = getattr(tzinfo, "key", None) or getattr(tzinfo, "zone", None) or path
    try:
        return zoneinfo.ZoneInfo(name).key
    except (ValueError, OSError, zoneinfo.ZoneInfoNotFoundError):
        return offset // SECOND


def as_aware(days: Integers, nanos: Integers, zone: Zone, *, utc: bool) -> list[datetime.datetime]:
    """Return datetimes in a zone, from dates in UTC or else on the zone's wall clock."""
    tzinfo: datetime.tzinfo
    if isinstance(zone, str):
        tzinfo = zoneinfo.ZoneInfo(zone)
    else:
        tzinfo = datetime.timezone(datetime.timedelta(seconds=zone))
    naive = (days * (DAY // 1000) + nanos // 1000).astype("M8[us]").tolist()
    dates = [date.replace(tzinfo=tzinfo) for date in naive]
    return [tzinfo.fromutc(date) for date in dates] if utc else dates


def convert_zone(
    days: Integers, nanos: Integers, source: Zone | None, target: Zone | None
) -> tuple[Integers, Integers]:
    """Move dates from the wall clock of one zone to that of another. None stands for UTC."""
    if source == target:
        return days, nanos
    if source is not None:
        days, nanos = carry(days, nanos - _offsets(as_aware(days, nanos, source, utc=False)))
    if target is not None:
        days, nanos = carry(days, nanos + _offsets(as_aware(days, nanos, target, utc=True)))
    return days, nanos


def zone_of_daily_values(days: Integers, nanos: Integers) -> Zone | None:
    """Return a zone in which increasing UTC dates all have one time of day, if they need one.

    Local midnights that were converted to UTC move by an hour whenever daylight saving starts or
    ends. Any zone whose changes explain every such move will do.
    """
    moves = np.flatnonzero(nanos[1:] != nanos[:-1])
    if not len(moves) or len(days) < _MIN_DATES_FOR_ZONE:
        return None
    first_day = int(days[0])
    last_day = int(days[-1])
    if first_day not in _ZONED_DAYS or last_day not in _ZONED_DAYS:
        return None
    if len(moves) > 2 + 2 * (last_day - first_day) / 365:  # clocks change twice a year
        return None
    if not np.isin((nanos[moves + 1] - nanos[moves]) % DAY, (HOUR, DAY - HOUR)).all():
        return None

    def has_one_time_of_day(zone: str, chosen: Any) -> bool:
        return not np.ptp(convert_zone(days[chosen], nanos[chosen], None, zone)[1])

    # The dates around the first and last moves rule out nearly all zones, at little cost.
    probes = [0, moves[0], moves[0] + 1, moves[-1], moves[-1] + 1, -1]
    for zone in _all_zones():
        if has_one_time_of_day(zone, probes) and has_one_time_of_day(zone, slice(None)):
            return zone
    return None


@functools.cache
def _all_zones() -> list[str]:
    """Return the names of the form "Area/City", which every tz database has."""
    return sorted(name for name in zoneinfo.available_timezones() if "/" in name)


def _offsets(dates: list[datetime.datetime]) -> Integers:
    """Return how many nanoseconds each date's wall clock is ahead of UTC."""
    return np.array([date.utcoffset() for date in dates], "m8[ns]").astype(np.int64)


def _for_each_distinct(function: Callable[[int], int], values: Integers) -> Integers:
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.fromiter(map(function, distinct.tolist()), np.int64, len(distinct))[inverse]
