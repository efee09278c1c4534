"""A fit's clock: the map between the user's times and the plain numbers that the fit works with.

Every fit has one. It reads later times (`read`), writes a time as text (`text`), and gives times
back in the user's type (`restore`). `Clock` is for numbers, `DateClock` for dates and durations,
and `MonthClock` for values that come once a month, a quarter or a year.
"""

import decimal
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._model import Array
from ..._runtime.warnings import warn
from .calendars import (
    DAY,
    DURATION,
    NUMPY,
    SECOND,
    Integers,
    Zone,
    as_aware,
    as_cftime,
    carry,
    convert_zone,
    first_days,
    months_of,
    year_length,
    zone_of_daily_values,
)
from .dates import Dates
from .packed import unpack_dates
from .reader import MAX_EXACT_INTEGER, Times, read_times
from .steps import step_before_first
from .units import YEARS_IN_UNIT, convert, spell_out, unit_length

_EPSILON = float(np.finfo(float).eps)
# Times that their type rounds by more than this fraction of a step are taken as they are.
_MAX_ROUNDING = 1 / 8
# A weekend and a holiday move a month's first or last working day by up to this much.
_MONTHLY_SLACK = 4 * DAY
# Fewer dates than this can lie within that slack by chance.
_MIN_ROUGH_MONTHS = 6
# Dates before this year are mostly a model's, whose years count from its start as times do.
_FIRST_CALENDAR_YEAR = 500


class UnexpectedDatesError(ValueError):
    """An argument holds dates or durations, and the clock measures only numbers."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Clock:
    """The clock of times that are numbers.

    Attributes
    ----------
    time_unit : str or None
        The unit of the fit's times. Plain numbers have none.
    origin : int
        The user's number for the fit's time 0. It is 0 unless the times were integers too large
        for floats.
    resolution : float
        The shortest step between the fit's times, which their text must tell apart.
    rounding : float
        How far those times may lie from what was meant, if their type was coarser than float64.
    """

    #: Whether the user's times are dates or durations.
    has_dates: ClassVar[bool] = False

    time_unit: str | None = None
    origin: int = 0
    resolution: float = math.inf
    rounding: float = 0.0

    def parse(self, values: Any, name: str) -> Times:
        """Return what an argument holds, with text read as this clock expects it."""
        return read_times(values, name)

    def read(self, values: Any, name: str) -> Array:
        """Return the fit's times for an argument, in a new array of at least one dimension."""
        return self.measure(self.parse(values, name))

    def measure(self, times: Times) -> Array:
        """Return the fit's times, in a new array of the shape of `times`."""
        if times.unit is not None:
            return self._measure_quantity(times).reshape(times.shape)
        return self.measure_plain(times).reshape(times.shape)

    def measure_plain(self, times: Times, scale: float = 1.0) -> Array:
        """Return the fit's times, flat, for plain numbers that count steps of `scale`."""
        if times.numbers is None:
            raise self._refuse_dates(times)
        if times.dates is not None:
            warn(
                f"{times.name} looks like dates, such as {times.numbers[0]:.0f} for "
                f"{times.dates.text(0)}, but is being read as plain numbers, which leap at the "
                "end of a day, a month or a year. To use the dates, pass time_unit='day', 'year' "
                "or the like."
            )
        return self._from_origin(times.numbers, scale)

    def adapted_to(self, times: Times, measured: Array) -> Self:
        """Return this clock with the `resolution` and `rounding` of times that it `measured`."""
        steps = measured[1:] - measured[:-1]
        steps[steps <= 0] = math.inf  # as where one path ends and the next begins
        resolution = float(steps.min(initial=self.resolution))
        rounding = 0.0
        if times.relative_rounding > _EPSILON:
            rounding = times.relative_rounding * float(np.abs(measured).max(initial=0))
        elif not self.origin and times.are_huge_integers:
            rounding = _EPSILON / 2 * float(np.abs(measured).max())
        if rounding > _MAX_ROUNDING * resolution:
            rounding = 0.0
        return replace(self, resolution=resolution, rounding=max(rounding, self.rounding))

    def restore(self, times: ArrayLike) -> Any:
        """Return the fit's times as the user gave them, in the same shape."""
        times = np.asarray(times)
        if not self.origin:
            return times if times.ndim else times.item()
        if abs(self.origin) > MAX_EXACT_INTEGER // 2 and (np.abs(times) < 2.0**63).all():
            origin = np.asarray(self.origin)
            if origin.dtype.kind in "iu":
                return (origin + np.rint(times).astype(np.int64).astype(origin.dtype))[()]
        return (times + float(self.origin))[()]

    def round_trip_error(self, reach: float) -> float:
        """Return how far a time of up to `reach` may move, as the user writes it or gets it."""
        return max(self.rounding, 4 * _EPSILON * reach)

    def text(self, time: float) -> str:
        """Write a time, with enough digits to tell it from its neighbours."""
        if self.time_unit is None:
            return self._write_number(time, digits=10)
        return f"{self._write_number(time, digits=6)} {self.time_unit}"

    def short_text(self, time: float) -> str:
        """Write a time that is only to be looked up. A number such as 77/12 gets fewer digits."""
        text = self.text(time)
        if self.time_unit is not None or math.isclose(float(text), time, rel_tol=4 * _EPSILON):
            return text
        if self.resolution == math.inf:  # nothing says how many digits tell times apart
            return text
        return min(text, self._write_number(time, digits=6), key=len)

    def as_argument(self, time: float, after: float, until: float) -> int | float | str:
        """Return what a user could pass for `time`, or for a rounder one in (`after`, `until`]."""
        if self.origin:
            return self.origin + int(time) if float(time).is_integer() else self.origin + time
        rounded = (float(f"{time:.{digits}g}") for digits in range(6, 17))
        return next((number for number in rounded if after < number <= until), time)

    def calendar_step(self, times: Array) -> float | None:
        """Return the step of the calendar's grid, if it has one and the times lie on it."""
        return None

    def _from_origin(self, numbers: NDArray[Any], scale: float = 1.0) -> Array:
        """Return ``scale * numbers - origin``. Integers lose their origin before they round."""
        if not self.origin or not len(numbers):
            return np.multiply(numbers, scale, dtype=float)
        if numbers.dtype.kind in "iu":
            least = int(numbers.min())
            excess = (numbers - numbers.min()).astype(f"u{numbers.itemsize}").astype(float)
        else:
            least = int(float(self.origin / scale))
            excess = numbers.astype(float) - float(least)
        return scale * excess + float(least * _as_written(scale) - self.origin)

    def _write_number(self, time: float, digits: int) -> str:
        """Write so many significant `digits` or, if those are too few, all that the time has."""
        if not math.isfinite(time):
            return f"{time:g}"
        last_digit = 10.0 ** (math.floor(math.log10(abs(time))) - digits + 1) if time else 0.0
        if not self.origin and last_digit <= self.resolution / 2:
            return f"{time:.{digits}g}"
        context = decimal.Context(prec=40)
        exact = context.add(decimal.Decimal(self.origin), decimal.Decimal(repr(float(time))))
        return f"{context.normalize(exact):f}"

    def _measure_quantity(self, times: Times) -> Array:
        if self.time_unit is None:
            raise ValueError(
                f"{times.name} has the unit {times.unit}, but the model's times have none to "
                "convert it to. Pass plain numbers, in the unit of h or of the times that were "
                "fitted."
            )
        if times.numbers is not None and spell_out(str(times.unit)) == self.time_unit:
            return self._from_origin(times.numbers)
        return self._from_origin(convert(times.quantity, times.name, self.time_unit).ravel())

    def _refuse_dates(self, times: Times) -> ValueError:
        assert times.dates is not None
        if self.time_unit is not None:
            return UnexpectedDatesError(
                f"{times.name} holds dates or durations, but the fit's times were numbers. Pass "
                f"numbers, in units of {self.time_unit}."
            )
        message = (
            f"{times.name} holds dates or durations, and the model has no time unit to measure "
            "them in. Fit dated data with time_unit='day', 'year' or the like, or else pass "
            "numbers."
        )
        calendar = times.dates.calendar
        if times.name == "times" and calendar in (NUMPY, DURATION):
            from_first = "; t = t - t[0]" if calendar == NUMPY else ""
            message += (
                f" For days: t = np.asarray(times, dtype='{calendar}[us]'){from_first}; "
                "times = t / np.timedelta64(1, 'D'), and use kind='levels'."
            )
        if times.name == "jumps":
            message += (
                " In trading time, where rows are h apart, the number for a date is "
                "h * Z.index.searchsorted(date) for kind='levels' or 'averages', and h more for "
                "the other kinds."
            )
        return UnexpectedDatesError(message)


#: The clock of plain numbers, and of values that are only known to be a step h apart.
PLAIN_CLOCK = Clock()


@dataclass(frozen=True, eq=False, kw_only=True)
class DateClock(Clock):
    """The clock of dates or durations. A time is the `time_unit`s elapsed since an origin.

    Attributes
    ----------
    calendar : str
    zone : str, int or None
        The time zone of the user's dates. Later dates that have none are taken to be in it.
    wall_zone : str, int or None
        The zone on whose wall clock time is counted, so that the days that daylight saving
        stretches are as long as the others. With None it is counted in UTC.
    day, nano : int
        The origin, on that wall clock.
    digits : int or None
        If the user's dates were written like 20100330, later numbers of this length are too.
    """

    has_dates: ClassVar[bool] = True

    time_unit: str
    calendar: str
    zone: Zone | None = None
    wall_zone: Zone | None = None
    day: int = 0
    nano: int = 0
    digits: int | None = None

    def parse(self, values: Any, name: str) -> Times:
        return read_times(values, name, self.calendar)

    def measure(self, times: Times) -> Array:
        if times.unit is not None:
            if self.calendar != DURATION:
                raise ValueError(
                    f"{times.name} has the unit {times.unit}, but the times of Z are dates. Pass "
                    "dates."
                )
            return super().measure(times)
        dates = times.dates
        if dates is None and times.numbers is not None:
            dates = unpack_dates(times.numbers) if self.digits else None
            if dates is None or dates.digits != self.digits:
                self._warn_of_bare_year(times.numbers, times.name)
                return super().measure(times)
        assert dates is not None
        self._check_kind(dates, times.name)
        counted = self._on_wall_clock(dates.on_calendar(self.calendar))
        return self._elapsed(*counted).reshape(times.shape)

    def adapted_to(self, times: Times, measured: Array) -> Self:
        # The text of a date has all its digits anyway.
        if times.dates is not None and self.calendar != DURATION:
            return self
        return super().adapted_to(times, measured)

    def restore(self, times: ArrayLike) -> Any:
        times = np.asarray(times, dtype=float)
        known = np.isfinite(times)
        found = self._in_users_type(*self._locate(times[known]))
        dates = np.full(times.shape, None, found.dtype)
        dates[known] = found
        return dates[()]

    def round_trip_error(self, reach: float) -> float:
        unit = unit_length(self.time_unit, self.calendar)
        # The datetimes of Python and of cftime have only microseconds.
        in_objects = self.zone is not None or self.calendar not in (NUMPY, DURATION)
        # NumPy's nanoseconds overflow far from 1970, where microseconds stand in for them.
        tick = 1000 if in_objects or abs(self.day) * DAY + reach * unit >= 2**63 else 0
        return max(self.rounding, (_tick(1.1 * reach * unit) + tick) / unit)

    def text(self, time: float) -> str:
        if self.calendar == DURATION or not math.isfinite(time):
            return super().text(time)
        return self._dates_at(time).text(0)

    def as_argument(self, time: float, after: float, until: float) -> int | float | str:
        if self.calendar == DURATION:
            return super().as_argument(time, after, until)
        return self.text(time)

    @property
    def units_per_year(self) -> float:
        return year_length(self.calendar) / unit_length(self.time_unit, self.calendar)

    @property
    def units_per_day(self) -> float:
        return DAY / unit_length(self.time_unit, self.calendar)

    def decimal_year(self, time: float) -> float:
        """Return the year of a time, with the fraction of it that has passed."""
        date = self._dates_at(time)
        years = months_of(date.days, self.calendar) // 12
        elapsed = (date.days - first_days(12 * years, self.calendar)) * float(DAY) + date.nanos
        return (1970 + years + elapsed / year_length(self.calendar)).item()

    def _dates_at(self, time: float) -> Dates:
        """Return one time as the user's wall clock shows it."""
        days, nanos = self._locate(np.array([time], dtype=float))
        return Dates(*convert_zone(days, nanos, self.wall_zone, self.zone), self.calendar)

    def _check_kind(self, dates: Dates, name: str) -> None:
        _check_usable(dates, name)
        if (dates.calendar == DURATION) != (self.calendar == DURATION):
            given = "durations" if dates.calendar == DURATION else "dates"
            own = "durations" if self.calendar == DURATION else "dates"
            raise ValueError(f"{name} holds {given}, but the times of Z are {own}. Pass {own}.")
        if self.zone is None and dates.zone is not None:
            raise ValueError(
                f"{name} has a time zone, and the dates of Z have none. Give one to both, or to "
                "neither."
            )

    def _warn_of_bare_year(self, numbers: NDArray[Any], name: str) -> None:
        """Warn of a time, in years or longer units, that is nearer the origin's year than 0."""
        if self.calendar == DURATION or YEARS_IN_UNIT.get(self.time_unit, 0) < 1:
            return
        year = 1970 + int(months_of(np.array([self.day]), self.calendar)[0]) // 12
        least = float(numbers.min()) if len(numbers) else 0.0
        if year >= _FIRST_CALENDAR_YEAR and year / 2 < least < math.inf:
            warn(
                f"{name} has the number {least:g}, which counts {self.time_unit}s from "
                f"{self.text(0)}. {_advice_on_number(least)}"
            )

    def _on_wall_clock(self, dates: Dates) -> tuple[Integers, Integers]:
        """Return the days and nanoseconds of dates in `wall_zone`."""
        if dates.zone is None:
            return convert_zone(dates.days, dates.nanos, self.zone, self.wall_zone)
        if dates.zone == self.wall_zone:
            return dates.days, dates.nanos
        return convert_zone(*dates.instants, None, self.wall_zone)

    def _elapsed(self, days: Integers, nanos: Integers) -> Array:
        """Return the times of dates on the wall clock."""
        elapsed = np.subtract(days, self.day, dtype=float)
        elapsed *= DAY
        elapsed += nanos - self.nano if self.nano else nanos
        elapsed /= unit_length(self.time_unit, self.calendar)
        return elapsed

    def _locate(self, times: Array) -> tuple[Integers, Integers]:
        """Return the dates of times, as the inverse of `_elapsed`."""
        elapsed = times * unit_length(self.time_unit, self.calendar)
        days, nanos = _whole_nanoseconds(elapsed, np.abs(elapsed).max(initial=0))
        return carry(self.day + days, self.nano + nanos)

    def _in_users_type(self, days: Integers, nanos: Integers) -> NDArray[Any]:
        if self.zone is not None and self.zone == self.wall_zone:
            return np.array(as_aware(days, nanos, self.zone, utc=False), dtype=object)
        days, nanos = convert_zone(days, nanos, self.wall_zone, None)
        if self.zone is not None:
            return np.array(as_aware(days, nanos, self.zone, utc=True), dtype=object)
        if self.calendar not in (NUMPY, DURATION):
            return as_cftime(days, nanos, self.calendar)
        # Take the coarsest unit that is exact, or else the finest that does not overflow.
        unit, tick = "s", SECOND
        for finer_unit, finer_tick in (("ms", 10**6), ("us", 10**3), ("ns", 1)):
            in_range = (np.abs(days).max(initial=0) + 1.0) * (DAY // finer_tick) < 2.0**63
            if (nanos % tick).any() and in_range:
                unit, tick = finer_unit, finer_tick
        return (days * (DAY // tick) + nanos // tick).astype(f"{self.calendar}[{unit}]")


@dataclass(frozen=True, eq=False, kw_only=True)
class MonthClock(DateClock):
    """A clock on which all months are equally long.

    Each month has a mark, which is where its value is dated, and time runs evenly from one mark
    to the next. Time 0 is the mark of the month that holds `day`.

    Attributes
    ----------
    stride : int
        The months from one value to the next.
    share, lead : float
        A mark lies `lead` nanoseconds after the fraction `share` of its month: 0, 0.5 or 1.
    odd_months, odd_marks : ndarray
        If the data keep to that rule only roughly, as last working days do: their months, and
        the nanoseconds from the start of each to its mark.
    """

    stride: int
    share: float
    lead: float
    odd_months: Integers
    odd_marks: Array

    def calendar_step(self, times: Array) -> float | None:
        on_grid = np.array_equal(np.round(times / self._step) * self._step, times)
        return self._step if on_grid else None

    @property
    def _step(self) -> float:
        """The length of `stride` months, in time units."""
        unit = unit_length(self.time_unit, self.calendar)
        return self.stride * year_length(self.calendar) / (12 * unit)

    @property
    def _first_month(self) -> Integers:
        return months_of(np.array([self.day]), self.calendar)

    def _marks(self, months: Integers) -> tuple[Integers, Array]:
        """Return the day on which each month starts, and the nanoseconds from then to its mark."""
        starts, lengths = _month_bounds(months, self.calendar)
        marks = np.clip(self.lead + self.share * lengths, 0, lengths - DAY + self.lead % DAY)
        odd = np.isin(months, self.odd_months)
        marks[odd] = self.odd_marks[self.odd_months.searchsorted(months[odd])]
        return starts, marks

    def _mark_to_mark(self, months: Integers) -> Array:
        """Return the nanoseconds from each month's mark to the next month's."""
        starts, marks = self._marks(months)
        next_starts, next_marks = self._marks(months + 1)
        return (next_starts - starts) * float(DAY) + next_marks - marks

    def _elapsed(self, days: Integers, nanos: Integers) -> Array:
        months = months_of(days, self.calendar)
        starts, marks = self._marks(months)
        late = (days - starts) * float(DAY) + nanos - marks
        monthly = np.diff(months).all() and (np.abs(late) <= _MONTHLY_SLACK).all()
        if monthly and len(self.odd_months):  # the other months' marks are only known roughly
            late[~np.isin(months, self.odd_months)] = 0
        lengths = self._mark_to_mark(months - (late < 0))
        return (months - self._first_month + late / lengths) / self.stride * self._step

    def _locate(self, times: Array) -> tuple[Integers, Integers]:
        count = times / self._step * self.stride
        whole = np.floor(count)
        months = self._first_month + whole.astype(np.int64)
        starts, marks = self._marks(months)
        reach = (np.abs(count).max(initial=0) + 1) * 31 * DAY
        days, nanos = _whole_nanoseconds((count - whole) * self._mark_to_mark(months), reach)
        return carry(starts + days, marks.astype(np.int64) + nanos)


def make_clock(
    times: Times, time_unit: str | None, *, starts_at_zero: bool, scale: float = 1.0
) -> Clock:
    """Return the clock for the times of a fit, which may come in any order.

    Dates get a clock in `time_unit`, if there is one. Plain numbers ignore it, and will be
    multiplied by `scale`. For a process that `starts_at_zero`, numbers keep their origin, and
    the origin of dates is a step before the earliest.
    """
    if times.dates and time_unit is not None:
        _check_usable(times.dates, times.name)
        return _date_clock(times.dates, time_unit, step_back=starts_at_zero)
    own_unit = times.unit and spell_out(times.unit)
    unit = own_unit and (time_unit or own_unit)
    if times.numbers is None or starts_at_zero or unit != own_unit or not times.are_huge_integers:
        return Clock(time_unit=unit)
    return Clock(time_unit=unit, origin=round(int(times.numbers.min()) * _as_written(scale)))


def _as_written(number: float) -> Fraction:
    """Return the decimal that a float stands for. Its binary error would show in a large origin."""
    return Fraction(str(number))


def _check_usable(dates: Dates, name: str) -> None:
    """Refuse dates that give no times: missing or ambiguous ones."""
    if dates.missing is not None:
        raise ValueError(f"{name}[{dates.missing}] is a missing date (NaT). Drop or repair it.")
    if dates.ambiguity:
        raise ValueError(
            f"The dates in {name} are {dates.ambiguity}. Convert them first, as with "
            "pandas.to_datetime(..., format='%d/%m/%Y')."
        )


def _date_clock(dates: Dates, time_unit: str, *, step_back: bool) -> DateClock:
    """Return the clock that starts at the earliest date or, with `step_back`, a step before it."""
    if dates.calendar == DURATION:  # these have an origin of their own
        return DateClock(time_unit=time_unit, calendar=DURATION)
    one_local_time = dates.zone is not None and not np.ptp(dates.nanos)
    wall_zone = dates.zone if one_local_time else None
    days, nanos = (dates.days, dates.nanos) if one_local_time else dates.instants
    if not (dates.steps > 0).all():
        _, distinct = np.unique((days - days[0]) * float(DAY) + nanos, return_index=True)
        days, nanos = days[distinct], nanos[distinct]
    if wall_zone is None and dates.calendar == NUMPY:
        wall_zone = zone_of_daily_values(days, nanos)
        days, nanos = convert_zone(days, nanos, None, wall_zone)

    unchanged = days is dates.days and dates.offsets is None  # then its steps are known already
    increasing = dates if unchanged else Dates(days, nanos, dates.calendar)
    days_back, nanos_back = divmod(step_before_first(increasing.steps) if step_back else 0, DAY)
    clock = DateClock(
        time_unit=time_unit,
        calendar=dates.calendar,
        zone=dates.zone,
        wall_zone=wall_zone,
        day=int(days[0]) - days_back,
        nano=int(nanos[0]) - nanos_back,
        digits=dates.digits,
    )
    return _month_clock(clock, increasing, step_back=step_back) or clock


def _month_clock(clock: DateClock, dates: Dates, *, step_back: bool) -> MonthClock | None:
    """Return `clock` in months, if each of the increasing dates has the same place in its own."""
    # This is less than any month, and spares most dates the rest.
    if not len(dates.steps) or dates.steps.min() < 14 * DAY:
        return None
    months = months_of(dates.days, dates.calendar)
    if not np.diff(months).all():
        return None
    starts, lengths = _month_bounds(months, dates.calendar)
    marks: Array = (dates.days - starts) * float(DAY) + dates.nanos
    # October 1582 lost ten days in one calendar, so its mark need not keep to the rule.
    whole = lengths >= 28 * DAY
    share = min((0.0, 1.0, 0.5), key=lambda share: np.ptp((marks - share * lengths)[whole]))
    leads = marks - share * lengths
    usual_leads = np.sort(leads[whole])
    exact = not np.ptp(leads)
    rough = np.ptp(usual_leads) <= _MONTHLY_SLACK and len(months) >= _MIN_ROUGH_MONTHS
    if not (exact or (rough and np.ptp(dates.steps))):
        return None
    stride = int(np.gcd.reduce(np.diff(months)))
    (first_day,) = first_days(months[:1] - stride * step_back, dates.calendar).tolist()
    odd = slice(0 if exact else None)
    return MonthClock(
        **vars(replace(clock, day=first_day, nano=0)),
        stride=stride,
        share=share,
        lead=float(usual_leads[len(usual_leads) // 2]),
        odd_months=months[odd],
        odd_marks=marks[odd],
    )


def _month_bounds(months: Integers, calendar: str) -> tuple[Integers, Array]:
    """Return the day on which each month starts, and its length in nanoseconds."""
    starts = first_days(months, calendar)
    return starts, (first_days(months + 1, calendar) - starts) * float(DAY)


def _tick(reach: float) -> int:
    """Return the power of ten of nanoseconds that is safe from rounding, in a time of `reach`."""
    return int(min(10 ** math.ceil(math.log10(max(16 * _EPSILON * reach, 1))), SECOND))


def _whole_nanoseconds(elapsed: Array, reach: float) -> tuple[Integers, Integers]:
    """Split into days and nanoseconds, less the digits that are rounding in a time of `reach`."""
    tick = _tick(reach)
    days, rest = np.divmod(elapsed, DAY)
    return days.astype(np.int64), np.round(rest / tick).astype(np.int64) * tick


def _advice_on_number(number: float) -> str:
    """Advise how to write a number that may be a decimal year, or a count of days."""
    if number < 10_000:
        year = np.datetime64(int(number) - 1970, "Y")
        start = year.astype("M8[D]")
        length = ((year + np.timedelta64(1, "Y")).astype("M8[D]") - start).astype(int)
        date = start + np.timedelta64(int(number % 1 * length), "D") if number % 1 else year
        return f"If it is a year, write it as a date: '{date}'."
    if number < 100_000:
        julian = np.datetime64("1858-11-17") + np.timedelta64(int(number), "D")
        serial = np.datetime64("1899-12-30") + np.timedelta64(int(number), "D")
        return (
            f"If it is a modified Julian day, write it as a date: '{julian}'. If it is one of "
            f"Excel's serial dates, write '{serial}'."
        )
    return "If it stands for a date, write it as one, such as '2010-03-30'."
