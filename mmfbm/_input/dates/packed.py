"""Dates that are packed into one number, such as 20100330, and how to tell them from counters."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .calendars import HOUR, NUMPY, SECOND, Integers, first_days, join_days
from .dates import Dates

#: Numbers from this one up to `LAST_YEAR` may be years.
FIRST_YEAR = 1500
LAST_YEAR = 2200

# The number of digits says which form is meant.
_FORMS = {
    6: "YYYYMM",
    7: "YYYYDDD",
    8: "YYYYMMDD",
    10: "YYYYMMDDhh",
    12: "YYYYMMDDhhmm",
    14: "YYYYMMDDhhmmss",
}
# Identifiers and Unix times pass for the other forms more easily than for these.
_COMMON_FORMS = ("YYYYMM", "YYYYMMDD")
# For the hours, the minutes and the seconds: where their two digits start, how many there are,
# and the nanoseconds in one.
_CLOCK_FIELDS = ((8, 24, HOUR), (10, 60, 60 * SECOND), (12, 60, SECOND))
# An eighth of all numbers end in a month, so fewer than this many may all do so by chance.
_MIN_DISTINCT = 8
# Months and days that never leap to another year or month span less than this.
_MIN_SPAN = 80


def unpack_dates(numbers: NDArray[Any]) -> Dates | None:
    """Return the dates that a 1-D array spells, or None unless every number spells a real one."""
    if not len(numbers) or not 1e5 <= float(numbers[0]) < 1e14:
        return None
    digits = len(str(int(numbers[0])))
    year_place = 10 ** (digits - 4)
    if digits not in _FORMS or not FIRST_YEAR <= int(numbers[0]) // year_place < LAST_YEAR:
        return None
    if len(numbers) > 1 and unpack_dates(numbers[-1:]) is None:  # this spares most counters a pass
        return None
    in_range = (numbers >= FIRST_YEAR * year_place) & (numbers < LAST_YEAR * year_place)
    if not in_range.all() or (numbers.dtype.kind == "f" and (numbers % 1).any()):
        return None
    whole = numbers.astype(np.int64)
    januaries = 12 * (whole // year_place - 1970)

    def field(start: int, width: int = 2) -> Integers:
        return whole // 10 ** (digits - start - width) % 10**width

    if _FORMS[digits] == "YYYYDDD":
        days = first_days(januaries, NUMPY) + field(4, 3) - 1
        if field(4, 3).min() < 1 or (days >= first_days(januaries + 12, NUMPY)).any():
            return None
    else:
        month = field(4)
        if month.min() < 1 or month.max() > 12:
            return None
        day_of_month = field(6) if digits > 6 else np.ones_like(whole)
        try:
            days = join_days(januaries + month - 1, day_of_month, NUMPY)
        except ValueError:
            return None
    nanos = np.zeros_like(days)
    for start, count, length in _CLOCK_FIELDS:
        if start < digits:
            if field(start).max() >= count:
                return None
            nanos += length * field(start)
    return Dates(days, nanos, tentative=True, digits=digits)


def evident_dates(numbers: NDArray[Any]) -> Dates | None:
    """Return the dates that numbers spell, if they also leap as dates do and counters do not."""
    dates = unpack_dates(numbers) if len(numbers) >= _MIN_DISTINCT else None
    if dates is None or dates.digits is None:
        return None
    distinct, positions = np.unique(numbers, return_index=True)
    steps = np.diff(distinct)
    if len(distinct) < _MIN_DISTINCT or not np.ptp(steps):
        return None
    if _FORMS[dates.digits] in _COMMON_FORMS:
        return replace(dates, tentative=False) if np.ptp(distinct) >= _MIN_SPAN else None
    time_per_count = dates[positions].steps / steps
    return dates if time_per_count.max() > 1.01 * time_per_count.min() else None


def advice_on_day_numbers(number: float) -> str:
    """Return a sentence on converting a number that may count days, or else an empty string."""
    if not 10_000 <= number < 100_000:
        return ""
    return (
        f" If numbers such as {number:g} are Excel's serial dates, convert them with "
        "pandas.to_datetime(..., unit='D', origin='1899-12-30'), or for modified Julian days "
        "origin='1858-11-17'."
    )
