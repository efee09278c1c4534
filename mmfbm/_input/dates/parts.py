"""Dates that are spread over the levels of an index: a year, a month or a quarter, and a day."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .calendars import NUMPY, Integers, join_days
from .dates import Dates
from .packed import FIRST_YEAR, LAST_YEAR
from .text import MONTHS

# A level with one of these names holds years, whatever its numbers are.
_YEAR_NAMES = ("year", "yr")
# With these names, or with none, its numbers must also look like years.
_WEAK_YEAR_NAMES = (None, "y", "yy", "yyyy")
_MONTH_NAMES = ("month", "mon", "mo", "m", "mm")
_QUARTER_NAMES = ("quarter", "qtr", "q")
_DAY_NAMES = (None, "day", "d", "dd")
# The month in which each named part of a year starts.
_FIRST_MONTHS = MONTHS | {"q1": 1, "q2": 4, "q3": 7, "q4": 10}


def join_parts(levels: Sequence[Any]) -> Dates | None:
    """Return the dates that the levels of a pandas index spell, or None if they spell none."""
    if len(levels) not in (2, 3):
        return None
    years = _read_years(levels[0])
    months = None if years is None else _read_months(levels[1])
    if years is None or months is None or _start_in_another_month(years, months):
        return None
    days_of_month: Integers | None = np.ones_like(months)
    if len(levels) == 3:
        days_of_month = _as_integers(levels[2]) if _name(levels[2]) in _DAY_NAMES else None
    if days_of_month is None:
        return None
    try:
        days = join_days(12 * (years - 1970) + months - 1, days_of_month, NUMPY)
    except ValueError:  # as for 30 February, on a model's calendar
        return None
    return Dates(days, np.zeros_like(days))


def holds_years(level: Any) -> bool:
    """Whether a level is of years, whatever the other levels are."""
    return _name(level) in _YEAR_NAMES or (level.name is None and _read_years(level) is not None)


def are_parts_of_a_year(labels: Any) -> bool:
    """Whether all the labels are names of months or of quarters."""
    return all(_as_word(label) in _FIRST_MONTHS for label in labels)


def _read_years(level: Any) -> Integers | None:
    if _name(level) in _YEAR_NAMES:
        return _as_integers(level)
    years = _as_integers(level) if _name(level) in _WEAK_YEAR_NAMES else None
    if years is None or not FIRST_YEAR < years.min() <= years.max() < LAST_YEAR:
        return None
    return years


def _read_months(level: Any) -> Integers | None:
    """Return the month, from 1 to 12, in which each entry starts."""
    numbers = _as_integers(level)
    if numbers is None:
        codes, words = level.factorize()
        if codes.min() < 0 or not are_parts_of_a_year(words):
            return None
        return np.array([_FIRST_MONTHS[_as_word(word)] for word in words], np.int64)[codes]
    if _name(level) in _QUARTER_NAMES:
        numbers = 3 * numbers - 2
    # Unnamed numbers that stop short of 12 may count other parts of a year.
    elif _name(level) not in _MONTH_NAMES and (level.name is not None or numbers.max() != 12):
        return None
    return numbers if numbers.min() >= 1 and numbers.max() <= 12 else None


def _start_in_another_month(years: Integers, months: Integers) -> bool:
    """Whether the months run on from December to January within a year, as in water years."""
    runs_on = (np.diff(years) == 0) & (months[:-1] >= 10) & (months[1:] == 1)
    return bool(runs_on.any() and (np.diff(months) % 12 <= 3).all())


def _as_integers(level: Any) -> Integers | None:
    """Return whole numbers of any type, or text of digits, as integers."""
    entries = np.asarray(level)
    if entries.dtype.kind not in "fiuO":
        return None
    try:
        numbers = entries.astype(float)
    except (TypeError, ValueError):
        return None
    return (
        numbers.astype(np.int64)
        if (np.isfinite(numbers) & (numbers == numbers.round())).all()
        else None
    )


def _name(level: Any) -> str | None:
    return None if level.name is None else _as_word(level.name)


def _as_word(label: Any) -> str:
    return str(label).strip(" .").lower()
