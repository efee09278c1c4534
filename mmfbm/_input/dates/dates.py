"""`Dates`: the one form that dates and durations take, wherever they came from."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..._runtime.lazy import lazy
from .calendars import (
    DAY,
    DURATION,
    NUMPY,
    SECOND,
    Integers,
    Zone,
    carry,
    join_days,
    name_zone,
    split_days,
)

_EPOCH_ORDINAL = datetime.date(1970, 1, 1).toordinal()
_NANOSECONDS_IN_TICK = {("s", 1): SECOND, ("ms", 1): 10**6, ("us", 1): 10**3, ("ns", 1): 1}


class Date(NamedTuple):
    """One entry of `Dates`. `offset` is how far its wall clock is ahead of UTC, if known."""

    day: int
    nano: int
    calendar: str = NUMPY
    offset: datetime.timedelta | None = None

    @classmethod
    def of(cls, value: Any) -> Self:
        """Read a date or a datetime of the standard library, pandas or cftime."""
        if not isinstance(value, datetime.date):
            return cls(value.toordinal(), time_of_day(value), value.calendar)
        day = value.toordinal() - _EPOCH_ORDINAL
        if isinstance(value, datetime.datetime):
            return cls(day, time_of_day(value), NUMPY, value.utcoffset())
        return cls(day, 0)


@dataclass(frozen=True, eq=False)
class Dates:
    """A sequence of dates, as a wall clock shows them, or of durations.

    Attributes
    ----------
    days, nanos : ndarray of shape (n,)
        The day numbers, and the nanoseconds since each day's midnight.
    calendar : str
    offsets : ndarray of shape (n,), or None
        In a time `zone`, the nanoseconds by which the wall clock is ahead of UTC.
    zone : str, int or None
    missing : int or None
        The position of the first NaT. If there is one, the other entries may mean nothing.
    ambiguity : str or None
        Why text could stand for other dates. Its order can be checked, but it gives no times.
    tentative : bool
        Whether the entries only seem to be dates, and need not sort as their times do: years of
        two digits, times of day, or numbers that may be identifiers.
    digits : int or None
        The length of the numbers that spelt the dates, if they were written like 20100330.
    """

    days: Integers
    nanos: Integers
    calendar: str = NUMPY
    offsets: Integers | None = None
    zone: Zone | None = None
    missing: int | None = None
    ambiguity: str | None = None
    tentative: bool = False
    digits: int | None = None

    @classmethod
    def from_numpy(cls, array: NDArray[Any]) -> Self:
        """Read a 1-D array of ``datetime64`` or ``timedelta64``, in any unit."""
        kind = array.dtype.kind
        absent = np.isnat(array)
        if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
            array = array.astype(f"{kind}8[s]")
        return cls(
            *_split_at_midnight(array),
            NUMPY if kind == "M" else DURATION,
            missing=int(absent.argmax()) if absent.any() else None,
        )

    @classmethod
    def from_entries(cls, entries: Sequence[Date | None], name: str, tzinfo: Any = None) -> Self:
        """Collect single dates, with None for one that is missing."""
        present = [entry for entry in entries if entry is not None]
        if len(present) < len(entries):
            blank = np.zeros(len(entries), np.int64)
            return cls(blank, blank, missing=entries.index(None))
        days, nanos, calendars, offsets = zip(*present, strict=True)
        if len(set(calendars)) > 1 or 0 < offsets.count(None) < len(offsets):
            raise _mixed_kinds(name)
        dates = cls(np.array(days, np.int64), np.array(nanos, np.int64), calendars[0])
        if offsets[0] is None:
            return dates
        ahead = np.array(offsets, "m8[ns]").astype(np.int64)
        return replace(dates, offsets=ahead, zone=name_zone(tzinfo, int(ahead[0])))

    @classmethod
    def concatenate(cls, parts: Sequence[Self], name: str) -> Self:
        """Join sequences that have no missing dates."""
        first = parts[0]
        if len(parts) == 1:
            return first
        if len({(part.calendar, part.zone is None) for part in parts}) > 1:
            raise _mixed_kinds(name)
        offsets = [part.offsets for part in parts if part.offsets is not None]
        return replace(
            first,
            days=np.concatenate([part.days for part in parts]),
            nanos=np.concatenate([part.nanos for part in parts]),
            offsets=np.concatenate(offsets) if offsets else None,
            ambiguity=next((part.ambiguity for part in parts if part.ambiguity), None),
        )

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, key: Any) -> Self:
        offsets = None if self.offsets is None else self.offsets[key]
        return replace(self, days=self.days[key], nanos=self.nanos[key], offsets=offsets)

    @property
    def instants(self) -> tuple[Integers, Integers]:
        """The days and nanoseconds in UTC, if there is a zone."""
        if self.offsets is None:
            return self.days, self.nanos
        return carry(self.days, self.nanos - self.offsets)

    @lazy
    def steps(self) -> Array:
        """The nanoseconds from each date to the next, of shape (n - 1,)."""
        days, nanos = self.instants
        steps = np.subtract(days[1:], days[:-1], dtype=float)
        steps *= DAY
        steps += np.diff(nanos)
        return steps

    def on_calendar(self, calendar: str) -> Self:
        """Return the dates that are written the same on another calendar."""
        if calendar == self.calendar:
            return self
        days = join_days(*split_days(self.days, self.calendar), calendar)
        return replace(self, days=days, calendar=calendar)

    def text(self, position: int) -> str:
        """Write one date, without the parts of its time that are 0."""
        nano = int(self.nanos[position])
        if self.calendar == DURATION:
            return f"{(int(self.days[position]) * DAY + nano) / SECOND:.12g} s"
        month, day = split_days(self.days[[position]], self.calendar)
        time = np.datetime_as_string(np.datetime64(nano, "ns"), unit="auto").partition("T")[2]
        return f"{month.astype('M8[M]')[0]}-{day[0]:02} {time}".rstrip()


def time_of_day(value: Any) -> int:
    """Return the nanoseconds since midnight of a time, or of any library's datetime."""
    seconds = 3600 * value.hour + 60 * value.minute + value.second
    return seconds * SECOND + 1000 * value.microsecond + getattr(value, "nanosecond", 0)


def _split_at_midnight(array: NDArray[Any]) -> tuple[Integers, Integers]:
    """Return the days and the nanoseconds of ``datetime64`` or ``timedelta64``."""
    tick = _NANOSECONDS_IN_TICK.get(np.datetime_data(array.dtype))
    if tick is None or not array.dtype.isnative:
        whole = array.astype(f"{array.dtype.kind}8[D]")
        return whole.astype(np.int64), (array - whole).astype("m8[ns]").astype(np.int64)
    # Integers are several times faster than NumPy's conversions between units.
    ticks = array.view(np.int64)
    days = ticks // (DAY // tick)
    nanos = days * -(DAY // tick)
    nanos += ticks
    nanos *= tick
    return days, nanos


def _mixed_kinds(name: str) -> ValueError:
    return ValueError(
        f"{name} mixes dates of different kinds: with and without a time zone, on different "
        "calendars, or dates and durations. Convert them all to one kind."
    )
