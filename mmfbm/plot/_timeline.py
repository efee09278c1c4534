"""The horizontal axis of a picture over time, in the terms in which the data gave their times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._input import (
    DAY,
    DURATION,
    NUMPY,
    SECOND,
    Clock,
    DateClock,
    as_dates,
    first_days,
    months_of,
    unit_length,
    year_length,
)
from .._model import Array

# Over fewer years than this, days are easier to read than fractions of a year.
_FEW_YEARS = 3


@dataclass(frozen=True)
class Timeline:
    """`place` turns the times of a fit into what Matplotlib is given."""

    place: Callable[[Array], Any]
    label: str
    dated: bool = False
    in_years: bool = False

    @classmethod
    def of(cls, clock: Clock | None, first: float, last: float) -> Self:
        """Return the axis from one time to another."""
        if clock is None:
            return cls(np.asarray, "time")
        if not isinstance(clock, DateClock) or clock.calendar == DURATION:
            return cls(np.asarray, with_unit("time", clock))

        unit, calendar = unit_length(clock.time_unit, clock.calendar), clock.calendar
        start = as_dates(clock.dates(np.array([first])), "times")
        assert start is not None
        years = months_of(start.days, calendar) // 12
        elapsed = (start.days - first_days(12 * years, calendar)) * float(DAY) + start.nanos
        year, rate = 1970 + years + elapsed / year_length(calendar), unit / year_length(calendar)
        span = (last - first) * rate
        # Matplotlib's dates are Gregorian, from year 1 to 9999 with the margins, in microseconds.
        writable = year - span / 4 > 1 and year + 1.25 * span < 9999
        if calendar == NUMPY and writable and (last - first) * unit >= SECOND / 100:
            zone = f" ({clock.zone})" if isinstance(clock.zone, str) else ""
            return cls(clock.dates, f"date{zone}", dated=True)
        note = "" if calendar == NUMPY else f" ({calendar} calendar)"
        if span >= _FEW_YEARS:
            return cls(lambda times: year + rate * (times - first), f"year{note}", in_years=True)
        label = f"{_plural(clock.time_unit)} since {clock.text(first)}{note}"
        return cls(lambda times: times - first, label)

    def finish(self, ax: Axes) -> None:
        """Label the axis, once it has been drawn on."""
        ax.set_xlabel(self.label)
        if self.in_years:
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if self.dated and ax.xaxis.isDefault_majfmt:  # whose long dates would overlap
            zone = ax.xaxis.get_units()
            locator = mdates.AutoDateLocator(zone, minticks=4, maxticks=9)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, zone))


def with_unit(label: str, clock: Clock | None) -> str:
    return label if clock is None else f"{label} ({_plural(clock.time_unit)})"


def _plural(unit: str) -> str:
    return "centuries" if unit == "century" else f"{unit}s"
