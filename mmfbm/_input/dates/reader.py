"""Arguments that hold times: numbers, quantities, or dates on a clock."""

from typing import Any

import numpy as np

from ..._model import Array
from ..._runtime.warnings import warn
from ..arrays import as_numbers, is_missing
from ..label_checks.spacing import check_trading_time
from .calendars import DURATION, NUMPY
from .clocks import TIME_UNITS, Clock, DateClock, make_clock
from .dates import Dates, as_dates, packed_dates
from .units import convert, spell_out, time_unit_of


def read_time_unit(value: Any) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str) or spell_out(value) not in TIME_UNITS:
        raise ValueError(
            f"time_unit must be None or one of {', '.join(map(repr, TIME_UNITS))}; got {value!r}."
        )
    return spell_out(value)


def clock_for(times: Any, time_unit: str | None, kind: str) -> Clock | None:
    """Return the clock that a fit's `times` set, or None if they are plain numbers."""
    unit = time_unit_of(times)
    if unit is not None:
        return Clock(time_unit or spell_out(unit))
    if time_unit is None:
        return None
    dates = times if isinstance(times, Dates) else as_dates(times, "times", NUMPY)
    dates = dates or packed_dates(times)
    if not dates:
        raise ValueError(
            f"time_unit={time_unit!r} is for dates or durations, and the times are plain numbers. "
            "Leave it out: theta is then per unit of those numbers."
        )
    _check_usable(dates, "times")
    if kind == "increments":
        check_trading_time(dates)
    return make_clock(dates, time_unit, step_back=kind == "path")


def read_times(times: Any, clock: Clock | None = None) -> Array:
    """Return one strictly increasing sequence of numbers."""
    array = to_numbers(times, "times", clock)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"times must be one sequence that all paths share; got shape {array.shape}. For paths "
            "with their own times, use mmfbm.from_table."
        )
    _check_finite(array, "times", "Drop that observation.")
    if (array[1:] <= array[:-1]).any():
        at = int(np.argmax(array[1:] <= array[:-1]))
        earlier, later = (clock.text(time) if clock else time for time in array[at : at + 2])
        raise ValueError(
            f"times must be strictly increasing; times[{at}] is {earlier} and times[{at + 1}] is "
            f"{later}. Sort the data by time, and keep one value for each time. For several "
            "series in one column, use mmfbm.from_table."
        )
    return array


def read_instants(values: Any, name: str, clock: Clock | None) -> Array:
    """Return any number of times, in the order given."""
    if isinstance(values, list | tuple):  # each may be written in its own way
        for position in np.flatnonzero(list(map(is_missing, values)))[:1]:
            raise ValueError(f"{name}[{position}] is missing ({values[position]}). Leave it out.")
        parts = [read_instants(value, name, clock) for value in values]
        return np.concatenate([np.empty(0), *parts])
    if getattr(getattr(values, "dtype", None), "kind", None) == "b" or isinstance(values, bool):
        raise ValueError(f"{name} must hold times, and not True or False. Pass times[mask].")
    array = to_numbers(values, name, clock).ravel()
    _check_finite(array, name, "Leave it out.")
    return array


def to_numbers(values: Any, name: str, clock: Clock | None) -> Array:
    """Return times as numbers on the clock, in a new array of at least one dimension."""
    if isinstance(values, Dates):
        return _measure(values, name, clock)
    if time_unit_of(values) is not None:
        return np.atleast_1d(convert(values, name, clock))
    calendar = getattr(clock, "calendar", None)
    dates = as_dates(values, name, calendar)
    if dates is not None:
        return _measure(dates, name, clock).reshape(np.shape(values) or 1)
    if isinstance(values, str):
        raise ValueError(
            f"{name} has {values!r}, which cannot be read as a date. Write it as '2010-03-30'."
            if calendar
            else f"{name} has the text {values!r}. Pass a number or, for dates, use time_unit=."
        )
    numbers = np.array(as_numbers(values, name), dtype=float, ndmin=1)
    if dates := packed_dates(numbers):
        if calendar:
            return _measure(dates, name, clock).reshape(numbers.shape)
        warn(
            f"{name} looks like dates, such as {numbers.flat[0]:.0f} for {dates.text(0)}, but is "
            "being read as plain numbers, which leap at the end of a month or a year. To use the "
            "dates, pass time_unit='day', 'year' or the like."
        )
    if isinstance(clock, DateClock) and numbers.size and clock.could_be_year(numbers.min()):
        warn(
            f"{name} has the number {numbers.min():g}, which counts {clock.time_unit}s from "
            f"{clock.text(0)}. {_as_date(numbers.min())}"
        )
    return numbers


def _as_date(number: float) -> str:
    """Advise how to write a number that may be a decimal year or a modified Julian day."""
    if number < 10_000:
        year = np.datetime64(int(number) - 1970, "Y")
        start, end = year.astype("M8[D]"), (year + 1).astype("M8[D]")
        date = start + int(number % 1 * (end - start).astype(int)) if number % 1 else year
        return f"If it is a year, write it as a date: '{date}'."
    if number < 100_000:
        date = np.datetime64("1858-11-17") + int(number)
        return f"If it is a modified Julian day, write it as a date: '{date}'."
    return "If it stands for a date, write it as one, such as '2010-03-30'."


def _measure(dates: Dates, name: str, clock: Clock | None) -> Array:
    if clock is None:
        raise _no_unit(dates, name)
    _check_usable(dates, name)
    return clock.numbers(dates, name)


def _no_unit(dates: Dates, name: str) -> ValueError:
    message = (
        f"{name} holds dates or durations, and the model has no time unit to measure them in. Fit "
        "dated data with time_unit='day', 'year' or the like, or else pass numbers."
    )
    if name == "times" and dates.calendar in (NUMPY, DURATION):
        from_first = "; t = t - t[0]" if dates.calendar == NUMPY else ""
        message += (
            f" For days: t = np.asarray(times, dtype='{dates.calendar}[us]'){from_first}; "
            "times = t / np.timedelta64(1, 'D'), and use kind='levels'."
        )
    if name == "jumps":
        message += (
            " In trading time, where rows are h apart, the number for a date is "
            "h * Z.index.searchsorted(date) for kind='levels' or 'averages', and h more for the "
            "other kinds."
        )
    return ValueError(message)


def _check_usable(dates: Dates, name: str) -> None:
    if dates.missing is not None:
        raise ValueError(f"{name}[{dates.missing}] is a missing date (NaT). Drop or repair it.")
    if dates.ambiguous:
        raise ValueError(
            f"The dates in {name} are text in which the day and the month could be either way "
            "round. Convert them first, as with pandas.to_datetime(..., format='%d/%m/%Y')."
        )


def _check_finite(array: Array, name: str, remedy: str) -> None:
    if not np.isfinite(array).all():
        at = np.argmin(np.isfinite(array))
        raise ValueError(f"{name} must be finite; {name}[{at}] is {array[at]}. {remedy}")
