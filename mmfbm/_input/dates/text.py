"""Dates that are written as text, read by ``strptime`` from a short list of formats."""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .calendars import DURATION, HOUR, NUMPY
from .dates import Date, Dates, time_of_day
from .packed import evident_dates, unpack_dates

# `_normalize` first turns separators into "-", and a month's name into its number in angle
# brackets, because "%b" would follow the locale.
_CLEAR_FORMATS = (
    "%Y-%m-%d",
    "%Y-%m",
    "%Y",
    "%m-%Y",
    "%d-<%m>-%Y",
    "<%m>-%d-%Y",
    "<%m>-%Y",
    "%Y-<%m>-%d",
    "%Y-<%m>",
)
# Text can match several of these, so all its entries must match the same one.
_RIVAL_FORMATS = (
    "%m-%d-%Y",
    "%d-%m-%Y",
    "%m-%d-%y",
    "%d-%m-%y",
    "%y-%m-%d",
    "%d-<%m>-%y",
    "<%m>-%d-%y",
    "<%m>-%y",
)

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
#: The number of each month, by its name in lower case or by three or more of its first letters.
MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES, 1)
    for length in range(3, len(name) + 1)
}

# This is wider than what can be read: the rest is reported, and not taken for other text.
_LOOKS_LIKE_DATE = re.compile(
    rf"""
    ((mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?
    ( \d{{1,4}}[-/.]\d\d?[-/.]\d                                # 30/03/2010
    | \d{{4}}[-/]\d\d?$ | \d\d?[-/]\d{{4}}$                     # 2010-03
    | \d{{4}}\W?[mqw]\d | q[1-4]\W?\d{{4}}                      # 2010Q1
    | (\d{{8}}[ t])?\d\d?:\d\d | \d{{8}}[ t]\d                  # 14:00
    | (?=.*\d\d) (\d+(st|nd|rd|th)?\W*)? ({"|".join(MONTHS)}) (?![a-z_])   # 30 Mar 2010
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d(:[\d:.]+)?)?)?")
_DATE_AND_TIME = (
    re.compile(r"(\d+[-/.]\d+[-/.]\d+|\d{8})[ T]+(.+)"),
    re.compile(r"(.*?),?(?:^| +)(\d\d?:\d\d.*)"),
)


class UnreadDatesError(ValueError):
    """Text looks like dates, but cannot be read as such."""


def looks_like_date(text: str) -> bool:
    return _LOOKS_LIKE_DATE.match(text.strip()) is not None


def as_text(value: str | bytes) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def parse_dates(texts: Sequence[str | None], name: str, calendar: str | None) -> Dates | None:
    """Return the dates in stripped text, or None if it is other text. None is a missing entry.

    A `calendar` says that dates are expected. They are read on it, and may then be bare years.
    """
    first = next(text for text in texts if text is not None)
    if first.isdecimal() and len(first) > 4:
        return _parse_digits(texts)
    is_year = calendar is not None and first.isdecimal() and len(first) == 4
    if not (is_year or looks_like_date(first)):
        return None
    calendar = NUMPY if calendar in (None, DURATION) else str(calendar)
    strptime = _strptime_on(calendar)
    first_date = _normalize(_split(first)[0])
    rivals = [form for form in _RIVAL_FORMATS if _matches(strptime, first_date, form)]
    if not rivals:
        dates = _parse_all(texts, name, strptime, list(_CLEAR_FORMATS))
        return dates if first_date else replace(dates, tentative=True)

    readings = []
    for form in rivals:
        try:
            readings.append(_parse_all(texts, name, strptime, [form]))
        except UnreadDatesError:
            if form == rivals[-1] and not readings:
                raise
    best = min(readings, key=lambda dates: np.abs(dates.steps).sum())
    if "%y" in rivals[0]:
        return replace(best, ambiguity=f"text with no century, such as {first!r}", tentative=True)
    if np.array_equal(readings[0].days, readings[-1].days):
        return best
    swappable = "text in which the day and the month could be either way round"
    return replace(best, ambiguity=f"{swappable}, such as {first!r}")


def parse_plain_iso(array: NDArray[Any], first: str) -> Dates | None:
    """Return what NumPy's much faster parser reads, if all the text has one plain ISO form."""
    if not _PLAIN_ISO.fullmatch(first):
        return None
    with contextlib.suppress(ValueError):
        text = array.astype(str)
        if (np.char.str_len(text) == len(first)).all():
            parsed = text.astype("M8")
            # Units finer than microseconds overflow in silence, beyond some range of years.
            fine = np.datetime_data(parsed.dtype)[0] in ("ns", "ps", "fs", "as")
            if not fine or (parsed.astype("M8[Y]") == text.astype("U4").astype("M8[Y]")).all():
                return Dates.from_numpy(parsed)
    return None


def _parse_digits(texts: Sequence[str | None]) -> Dates | None:
    """Read text such as "20100330". Unlike numbers, text is seldom a counter."""
    if not all(text is not None and text.isdecimal() and len(text) <= 14 for text in texts):
        return None
    numbers = np.array(texts).astype(np.int64)
    return evident_dates(numbers) or unpack_dates(numbers)


def _parse_all(
    texts: Sequence[str | None],
    name: str,
    strptime: Callable[[str, str], Any],
    formats: list[str],
) -> Dates:
    """Read each entry by any of the formats. A time with no date is a duration since midnight."""
    known = {"": Date(0, 0, DURATION)}
    entries: list[Date | None] = []
    for position, text in enumerate(texts):
        if not text:
            entries.append(None)
            continue
        date, time = _split(text)
        try:
            if date not in known:
                known[date] = _parse_date(_normalize(date), strptime, formats)
            day, _, calendar, _ = known[date]
            nano, offset = _parse_time(time) if time else (0, None)
        except ValueError:
            where = f"{name}[{position}] is" if len(texts) > 1 else f"{name} has"
            raise UnreadDatesError(
                f"{where} {text!r}, which cannot be read as a date: there is no {date or text} in "
                "the calendar, or its format is unknown. Write it as '2010-03-30' or '2010-03-30 "
                "14:00', or convert it with pandas.to_datetime(..., format=...)."
            ) from None
        entries.append(Date(day, nano, calendar, offset if date else None))
    try:
        return Dates.from_entries(entries, name)
    except ValueError as error:
        raise UnreadDatesError(
            f"{error} For text such as {texts[0]!r}, use pandas.to_datetime."
        ) from None


def _split(text: str) -> tuple[str, str]:
    """Return the date and the time of day. Either may be empty."""
    for pattern in _DATE_AND_TIME:
        if match := pattern.fullmatch(text):
            return match[1], match[2]
    return text, ""


def _normalize(date: str) -> str:
    """Rewrite a date in the terms of the formats above."""
    date = date.lower()
    date = re.sub(r"^(q\d)\W?(\d{4})$", r"\2\1", date)
    if period := re.fullmatch(r"(\d{4})\W?(?:q([1-4])|m(\d\d?))", date):
        return f"{period[1]}-{period[3] or 3 * int(period[2]) - 2}"
    if len(date) == 8 and date.isdecimal():
        return f"{date[:4]}-{date[4:6]}-{date[6:]}"
    if re.fullmatch(r"\d+\.\d+", date):  # 2010.10 is a decimal year, and not October
        return date
    parts = re.findall(r"\d+|[^\W\d]+", date)
    return "-".join(f"<{MONTHS[part]}>" if part in MONTHS else part for part in parts)


def _parse_date(date: str, strptime: Callable[[str, str], Any], formats: list[str]) -> Date:
    """Try each format. The one that matches moves to the front of the list, for the next entry."""
    for position, form in enumerate(formats):
        with contextlib.suppress(ValueError):
            parsed = strptime(date, form)
            formats.insert(0, formats.pop(position))
            return Date.of(parsed)
    raise ValueError(f"No format matches {date!r}.")


def _parse_time(time: str) -> tuple[int, datetime.timedelta | None]:
    """Return the nanoseconds since midnight, and the offset from UTC if there is one."""
    time = time.upper().replace(" ", "").replace("UTC", "Z")
    half_day = time[-2:] if time.endswith(("AM", "PM")) else ""
    time = time.removesuffix(half_day)
    parsed = datetime.time.fromisoformat(f"0{time}" if time[1:2] == ":" else time)
    nano = time_of_day(parsed)
    if beyond_microseconds := re.search(r"\.\d{6}(\d{1,3})", time):
        nano += int(beyond_microseconds[1].ljust(3, "0"))
    if half_day:
        nano = nano % (12 * HOUR) + 12 * HOUR * (half_day == "PM")
    return nano, parsed.utcoffset()


def _strptime_on(calendar: str) -> Callable[[str, str], Any]:
    if calendar == NUMPY:
        return datetime.datetime.strptime
    import cftime

    return lambda text, form: cftime.datetime.strptime(text, form, calendar=calendar)


def _matches(strptime: Callable[[str, str], Any], text: str, form: str) -> bool:
    try:
        strptime(text, form)
    except ValueError:
        return False
    return True
