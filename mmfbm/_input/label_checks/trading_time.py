"""Nights, weekends and holidays: the gaps in dates that trading time skips, and that lose nothing.

`steps` are the nanoseconds between neighbouring dates, and a mask has an entry for each step.
"""

import numpy as np
from numpy.typing import NDArray

from ..._runtime.warnings import warn
from ..dates.calendars import DAY, DURATION, Integers
from ..dates.dates import Dates
from ..dates.steps import usual_step

# A step within a day that is this many times the usual one is a break, such as a night.
_BREAK_RATIO = 10
# The longest that markets close for a holiday.
_LONGEST_HOLIDAY = 11 * DAY
# Fewer nights or weekends than this may be empty by chance.
_MIN_CLOSURES = 3


def check_trading_time(dates: Dates) -> None:
    """Warn of dated increments that skip nights or weekends, as returns do without a loss."""
    steps = dates.steps
    if dates.calendar == DURATION or not (steps > 0).any():
        return
    usual = usual_step(steps[steps > 0])
    intraday = usual < DAY / 2
    skips_nights = (
        intraday and recurring(steps > _BREAK_RATIO * usual, dates).sum() >= _MIN_CLOSURES
    )
    days = np.unique(dates.days)
    # Markets that trade round the clock leave only one day of the week empty.
    skips_weekdays = len(np.unique(days % 7)) <= (6 if intraday else 5)
    if skips_nights or (skips_weekdays and 7 * _MIN_CLOSURES <= np.ptp(days) < 2 * len(days)):
        warn(
            "The dates skip nights or weekends, and kind='increments' takes the changes over "
            "those to be missing, so theta counts them as if they were like the others. For "
            "returns in trading time, leave out time_unit and pass h, such as h=1/252. If they "
            "are missing, reindex so that they hold NaN."
        )


def closures(holes: NDArray[np.bool_], dates: Dates, usual: float) -> NDArray[np.bool_]:
    """Mark those `holes` in increasing dates that may be nights, weekends or holidays."""
    days = dates.days
    brief = holes & (dates.steps <= _LONGEST_HOLIDAY)
    if usual < DAY / 2:
        breaks = dates.steps > _BREAK_RATIO * usual
        pauses = ~breaks & recurring(holes, dates)
        return brief & (pauses | (breaks & ~_outages(breaks, days)))
    has_every_weekday = np.bincount(days % 7, minlength=7).min() > len(days) / 14
    return brief & (usual <= 5 * DAY and not has_every_weekday)


def recurring(marked: NDArray[np.bool_], dates: Dates) -> NDArray[np.bool_]:
    """Mark the `marked` steps that start at the same time on most days, as a lunch break does."""
    n_days = 1 + np.count_nonzero(np.diff(dates.days))
    _, inverse, counts = np.unique(
        dates.nanos[:-1][marked], return_inverse=True, return_counts=True
    )
    daily = np.zeros_like(marked)
    daily[marked] = counts[inverse] >= max(n_days / 2, 2)
    return daily


def _outages(breaks: NDArray[np.bool_], days: Integers) -> NDArray[np.bool_]:
    """Mark the breaks in intraday data that are not nights, lunch breaks or weekends."""
    days_crossed = np.diff(days)
    n_days = 1 + np.count_nonzero(days_crossed)
    by_day = breaks & (days_crossed == 0)
    by_night = breaks & (days_crossed > 0)
    # Day 2 of the epoch is a Saturday.
    weekend = (days[1:] - 2) // 7 > (days[:-1] - 3) // 7
    rare_nights = by_night & ~weekend & (by_night.sum() < n_days / 2 - 1)
    return rare_nights | (by_day & (n_days == 1 or by_day.sum() < max(n_days / 2, 2)))
