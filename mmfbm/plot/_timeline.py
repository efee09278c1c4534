"""The horizontal axis of a picture over time, in the terms in which the data gave their times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._input import DURATION, NUMPY, Clock, DateClock
from .._model import Array

# Over fewer years than this, days are easier to read than fractions of a year.
_FEW_YEARS = 3
# Matplotlib's dates are in microseconds, so they cannot label less than 10 ms. This is in years.
_MIN_DATED_SPAN = 0.01 / (365.25 * 86_400)


@dataclass(frozen=True)
class Timeline:
    """A horizontal axis. `place` turns the times of a fit into what Matplotlib is given."""

    place: Callable[[Array], Any]
    label: str
    dated: bool = False
    in_years: bool = False

    @classmethod
    def of(cls, clock: Clock, first: float, last: float) -> Self:
        """Return the axis from one of a fit's times to another."""
        if not isinstance(clock, DateClock) or clock.calendar == DURATION:
            return cls(lambda times: np.add(times, float(clock.origin)), with_unit("time", clock))

        calendar = clock.calendar
        year = clock.decimal_year(first)
        rate = 1 / clock.units_per_year
        span = (last - first) * rate
        # Matplotlib's dates are Gregorian, and run from year 1 to 9999, margins included.
        in_range = year - span / 4 > 1 and year + 1.25 * span < 9999
        if calendar == NUMPY and in_range and span >= _MIN_DATED_SPAN:
            zone = f" ({clock.zone})" if isinstance(clock.zone, str) else ""
            return cls(clock.restore, f"date{zone}", dated=True)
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


def with_unit(label: str, clock: Clock) -> str:
    """Add the clock's unit to a label, if it has one."""
    return label if clock.time_unit is None else f"{label} ({_plural(clock.time_unit)})"


def _plural(unit: str) -> str:
    return "centuries" if unit == "century" else f"{unit}s"
