"""The map between dates and the numbers that a fit calls times."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._model import Array
from .calendars import (
    DAY,
    DURATION,
    NUMPY,
    SECOND,
    Integers,
    Zone,
    carry,
    first_days,
    in_calendar,
    in_zone,
    months_of,
    utc_offsets,
    year_length,
)
from .dates import Dates

_YEARS: dict[str, int | Fraction] = {
    "century": 100,
    "decade": 10,
    "year": 1,
    "quarter": Fraction(1, 4),
    "month": Fraction(1, 12),
}
_NANOSECONDS = {
    "week": 7 * DAY,
    "day": DAY,
    "hour": 3600 * SECOND,
    "minute": 60 * SECOND,
    "second": SECOND,
    "millisecond": 10**6,
    "microsecond": 10**3,
    "nanosecond": 1,
}
TIME_UNITS = (*_YEARS, *_NANOSECONDS)

# A weekend and a holiday move a month's first or last working day by up to this much.
_MONTHLY_SLACK = 4 * DAY
# Fewer dates than this can lie within that slack by chance.
_ENOUGH_MONTHS = 6
# Dates before this are mostly a model's, whose years count from its start as times do.
_FIRST_CALENDAR_YEAR = 500


def unit_length(time_unit: str, calendar: str = NUMPY) -> float:
    """Return the nanoseconds in a time unit."""
    return float(_NANOSECONDS.get(time_unit) or _YEARS[time_unit] * year_length(calendar))


@dataclass(frozen=True, eq=False)
class Clock:
    """Times in a named unit. On this clock they stay numbers; its subclasses have dates."""

    time_unit: str

    def dates(self, numbers: ArrayLike) -> Any:
        """Return times as the user writes them, in the shape of `numbers`."""
        return np.asarray(numbers)[()]

    def text(self, number: float) -> str:
        return f"{number:g} {self.time_unit}"

    def numbers(self, dates: Dates, name: str) -> Array:
        raise ValueError(
            f"{name} holds dates or durations, but the fit's times were numbers. Pass numbers, "
            f"in units of {self.time_unit}."
        )

    def step(self, numbers: Array) -> float | None:
        """Return the step of the calendar's grid, if there is one and `numbers` lie on it."""
        return None

    def dump(self) -> dict[str, Any]:
        return {"type": type(self).__name__, **vars(self)}

    @staticmethod
    def load(state: dict[str, Any]) -> "Clock":
        fields = dict(state)
        types = {kind.__name__: kind for kind in (Clock, DateClock, MonthClock)}
        return types[fields.pop("type")](**fields)


@dataclass(frozen=True, eq=False)
class DateClock(Clock):
    """The time elapsed since an origin, at `nano` on `day`.

    In a time `zone`, time is that of UTC or, if `wall`, that of the local clock, on which the days
    that daylight saving stretches are as long as the others.
    """

    calendar: str
    zone: Zone | None
    wall: bool
    day: int
    nano: int

    def dates(self, numbers: ArrayLike) -> Any:
        numbers = np.asarray(numbers, dtype=float)
        known = np.isfinite(numbers)
        found = self._in_users_type(*self._locate(numbers[known]))
        dates = np.full(numbers.shape, None, found.dtype)
        dates[known] = found
        return dates[()]

    def text(self, number: float) -> str:
        if self.calendar == DURATION or not math.isfinite(number):
            return super().text(number)
        days, nanos = self._locate(np.array([number], dtype=float))
        if self.zone is not None and not self.wall:
            days, nanos = carry(days, nanos + utc_offsets(days, nanos, self.zone, utc=True))
        return Dates(days, nanos, self.calendar).text(0)

    def numbers(self, dates: Dates, name: str) -> Array:
        if (dates.calendar == DURATION) != (self.calendar == DURATION):
            given, own = ("dates", "durations")[:: 1 if self.calendar == DURATION else -1]
            raise ValueError(f"{name} holds {given}, but the times of Z are {own}. Pass {own}.")
        if self.zone is None and dates.zone is not None:
            raise ValueError(
                f"{name} has a time zone, and the dates of Z have none. Give one to both, or to "
                "neither."
            )
        return self._measure(*self._on_own_time(dates.on_calendar(self.calendar)))

    def could_be_year(self, number: float) -> bool:
        """Whether a time in years or longer units is nearer to the origin's year than to 0."""
        if self.calendar == DURATION or _YEARS.get(self.time_unit, 0) < 1:
            return False
        year = 1970 + int(months_of(np.array([self.day]), self.calendar)[0]) // 12
        return year >= _FIRST_CALENDAR_YEAR and number > year / 2

    def _on_own_time(self, dates: Dates) -> tuple[Integers, Integers]:
        """Dates without a zone are taken to be in the clock's."""
        days, nanos = dates.days, dates.nanos
        if self.zone is None or (self.wall and dates.zone in (None, self.zone)):
            return days, nanos
        if dates.zone is None:
            return carry(days, nanos - utc_offsets(days, nanos, self.zone, utc=False))
        days, nanos = dates.instants
        if self.wall:
            return carry(days, nanos + utc_offsets(days, nanos, self.zone, utc=True))
        return days, nanos

    def _measure(self, days: Integers, nanos: Integers) -> Array:
        elapsed = (days - self.day) * float(DAY) + (nanos - self.nano)
        return elapsed / unit_length(self.time_unit, self.calendar)

    def _locate(self, numbers: Array) -> tuple[Integers, Integers]:
        elapsed = numbers * unit_length(self.time_unit, self.calendar)
        days, nanos = _whole_nanoseconds(elapsed, np.abs(elapsed).max(initial=0))
        return carry(self.day + days, self.nano + nanos)

    def _in_users_type(self, days: Integers, nanos: Integers) -> Any:
        if self.zone is not None:
            return np.array(in_zone(days, nanos, self.zone, utc=not self.wall), dtype=object)
        if self.calendar not in (NUMPY, DURATION):
            return in_calendar(days, nanos, self.calendar)
        unit, tick = "s", SECOND
        for finer, size in (("ms", 10**6), ("us", 10**3), ("ns", 1)):
            in_range = (np.abs(days).max(initial=0) + 1.0) * (DAY // size) < 2.0**63
            if (nanos % tick).any() and in_range:
                unit, tick = finer, size
        return (days * (DAY // tick) + nanos // tick).astype(f"{self.calendar}[{unit}]")


@dataclass(frozen=True, eq=False)
class MonthClock(DateClock):
    """A clock on which all months are equally long, for values that come every `stride` months.

    Each month has a mark, which is where its value is dated, and time runs evenly from one mark
    to the next. The mark lies `lead` nanoseconds after the fraction `share` of the month: its
    start, middle or end. In `odd_months` the data put it elsewhere, at `odd_marks`. Time 0 is
    the mark of the month that holds `day`.
    """

    stride: int
    share: float
    lead: float
    odd_months: Integers
    odd_marks: Array

    def step(self, numbers: Array) -> float | None:
        on_grid = np.array_equal(np.round(numbers / self._step) * self._step, numbers)
        return self._step if on_grid else None

    @property
    def _step(self) -> float:
        return (
            self.stride
            * year_length(self.calendar)
            / (12 * unit_length(self.time_unit, self.calendar))
        )

    @property
    def _origin(self) -> Integers:
        return months_of(np.array([self.day]), self.calendar)

    def _marks(self, months: Integers) -> tuple[Integers, Array]:
        """Return the day on which each month starts, and the nanoseconds from then to its mark."""
        starts = first_days(months, self.calendar)
        lengths = (first_days(months + 1, self.calendar) - starts) * float(DAY)
        marks = np.clip(self.lead + self.share * lengths, 0, lengths - DAY + self.lead % DAY)
        odd = np.isin(months, self.odd_months)
        marks[odd] = self.odd_marks[self.odd_months.searchsorted(months[odd])]
        return starts, marks

    def _periods(self, months: Integers) -> tuple[Integers, Array, Array]:
        """Return the same, and the nanoseconds from each mark to the next."""
        (starts, marks), (later, next_marks) = self._marks(months), self._marks(months + 1)
        return starts, marks, (later - starts) * float(DAY) + next_marks - marks

    def _measure(self, days: Integers, nanos: Integers) -> Array:
        months = months_of(days, self.calendar)
        starts, marks = self._marks(months)
        late = (days - starts) * float(DAY) + nanos - marks
        monthly = np.diff(months).all() and (np.abs(late) <= _MONTHLY_SLACK).all()
        if monthly and len(self.odd_months):  # the other months' marks are only known roughly
            late[~np.isin(months, self.odd_months)] = 0
        lengths = self._periods(months - (late < 0))[2]
        return (months - self._origin + late / lengths) / self.stride * self._step

    def _locate(self, numbers: Array) -> tuple[Integers, Integers]:
        count = numbers / self._step * self.stride
        whole = np.floor(count)
        starts, marks, lengths = self._periods(self._origin + whole.astype(np.int64))
        reach = (np.abs(count).max(initial=0) + 1) * 31 * DAY
        days, nanos = _whole_nanoseconds((count - whole) * lengths, reach)
        return carry(starts + days, marks.astype(np.int64) + nanos)


def make_clock(dates: Dates, time_unit: str, *, step_back: bool) -> Clock:
    """Return the clock that starts at the earliest date or, with `step_back`, a step before it.

    Durations have an origin of their own, which is kept.
    """
    if dates.calendar == DURATION:
        return DateClock(time_unit, DURATION, None, False, 0, 0)
    wall = dates.zone is not None and not np.ptp(dates.nanos)
    days, nanos = (dates.days, dates.nanos) if wall else dates.instants
    _, distinct = np.unique((days - days[0]) * float(DAY) + nanos, return_index=True)
    own = Dates(days[distinct], nanos[distinct], dates.calendar)
    common = time_unit, dates.calendar, dates.zone, wall
    monthly = _month_clock(own, common, step_back)
    if monthly is not None:
        return monthly
    back = divmod(_one_step(own.steps), DAY) if step_back else (0, 0)
    return DateClock(*common, int(own.days[0]) - back[0], int(own.nanos[0]) - back[1])


def _month_clock(dates: Dates, common: tuple[Any, ...], step_back: bool) -> MonthClock | None:
    """Return a clock of months, if each of the increasing dates has the same place in its own."""
    steps, calendar = dates.steps, dates.calendar
    if not len(steps) or steps.min() < 28 * DAY - _MONTHLY_SLACK:
        return None
    months = months_of(dates.days, calendar)
    starts = first_days(months, calendar)
    lengths = (first_days(months + 1, calendar) - starts) * float(DAY)
    marks = (dates.days - starts) * float(DAY) + dates.nanos
    share = min((0.0, 1.0, 0.5), key=lambda share: np.ptp(marks - share * lengths))
    leads = np.sort(marks - share * lengths)
    exact = leads[0] == leads[-1]
    rough = np.ptp(leads) <= _MONTHLY_SLACK and len(months) >= _ENOUGH_MONTHS and np.ptp(steps)
    if not (exact or rough) or not np.diff(months).all():
        return None
    stride = int(np.gcd.reduce(np.diff(months)))
    (origin,) = first_days(months[:1] - stride * step_back, calendar).tolist()
    odd, lead = slice(0 if exact else None), float(leads[len(leads) // 2])
    return MonthClock(*common, origin, 0, stride, share, lead, months[odd], marks[odd])  # type: ignore[call-arg]


def _one_step(steps: Array) -> int:
    """Return the step of a grid with holes, or else a typical one."""
    if not len(steps):
        return DAY
    shortest = steps.min()
    return int(np.median(steps) if (steps % shortest).any() else shortest)


def _whole_nanoseconds(elapsed: Array, reach: float) -> tuple[Integers, Integers]:
    """Split into days and nanoseconds, less the digits that are rounding in a time of `reach`."""
    tick = min(10 ** math.ceil(math.log10(max(16 * np.finfo(float).eps * reach, 1))), SECOND)
    days, rest = np.divmod(elapsed, DAY)
    return days.astype(np.int64), np.round(rest / tick).astype(np.int64) * tick
