"""The one reader of times: for labels, `times`, `jumps`, a table's column and forecasts.

It says what the user gave, in the precision that it was given. It asks nothing of the order of
the times, and knows no `time_unit`.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._runtime.lazy import lazy
from ..arrays import as_frame, as_numbers, is_plain
from .dates import Dates
from .libraries import find_dates
from .packed import evident_dates
from .text import as_text
from .units import time_unit_of

#: Double precision holds every integer up to this one.
MAX_EXACT_INTEGER = 2**53


@dataclass(frozen=True, eq=False)
class Times:
    """Times as they were given: dates or durations, plain numbers, or a quantity with a unit.

    Attributes
    ----------
    name : str
        How the user would write them, for messages.
    shape : tuple of int
        Their shape, with at least one dimension. `dates` and `numbers` are flat.
    dates : Dates or None
    numbers : ndarray or None
        In their own dtype. Numbers that evidently spell dates, as 20100330 does, have both.
    unit : str or None
        The unit of `quantity`, which is the user's own object.
    """

    name: str
    shape: tuple[int, ...]
    dates: Dates | None = None
    numbers: NDArray[Any] | None = None
    unit: str | None = None
    quantity: Any = None

    @classmethod
    def of_dates(cls, name: str, dates: Dates) -> Self:
        return cls(name, (len(dates),), dates)

    def take(self, positions: NDArray[np.intp]) -> Self:
        """Return some of the dates or plain numbers."""
        return replace(
            self,
            shape=positions.shape,
            dates=None if self.dates is None else self.dates[positions],
            numbers=None if self.numbers is None else self.numbers[positions],
        )

    @lazy
    def are_huge_integers(self) -> bool:
        """Whether the numbers are integers that floats would round, such as Unix nanoseconds."""
        numbers = self.numbers
        if numbers is None or numbers.dtype.kind not in "iu" or not len(numbers):
            return False
        return max(int(numbers.max()), -int(numbers.min())) > MAX_EXACT_INTEGER

    @property
    def relative_rounding(self) -> float:
        """How far a float's type may have moved each number, as a fraction of it."""
        if self.numbers is None or self.numbers.dtype.kind != "f":
            return 0.0
        return float(np.finfo(self.numbers.dtype).eps) / 2


def read_times(values: Any, name: str, calendar: str | None = None) -> Times:
    """Read one time, or any container of them. Refuse what is neither dates nor numbers.

    A `calendar` says that dates are expected. Text is read on it, and may then be a bare year.
    """
    if not is_plain(values):
        if (unit := time_unit_of(values)) is not None:
            return _read_quantity(values, name, unit)
        if getattr(values, "shape", ())[1:] == (1,) and (frame := as_frame(values)) is not None:
            values = frame.get_column(frame.columns[0]).to_native()
        if (dates := find_dates(values, name, calendar)) is not None:
            flat = getattr(values, "ndim", 1) < 2 and not isinstance(values, list | tuple)
            return Times(name, (len(dates),) if flat else np.shape(values), dates)
        if isinstance(values, str | bytes):
            raise _not_a_date(as_text(values), name, expected=calendar is not None)
    return _read_numbers(values, name)


def spot_times(labels: Any, name: str) -> Times | None:
    """Read 1-D labels as `read_times` would, or return None if they are no times at all."""
    if (dates := find_dates(labels, name)) is not None:
        return Times.of_dates(name, dates)
    try:
        return _read_numbers(labels, name)
    except (TypeError, ValueError, OverflowError):
        return None


def _read_numbers(values: Any, name: str) -> Times:
    array = np.atleast_1d(as_numbers(values, name))
    numbers = array.ravel()
    return Times(name, array.shape, evident_dates(numbers), numbers)


def _read_quantity(quantity: Any, name: str, unit: str) -> Times:
    if isinstance(quantity, list | tuple):  # each entry may have another unit
        shape = (len(quantity), *np.shape(quantity[0]))
        return Times(name, shape, unit=unit, quantity=quantity)
    array = np.atleast_1d(as_numbers(quantity, name))
    return Times(name, array.shape, None, array.ravel(), unit, quantity)


def _not_a_date(text: str, name: str, *, expected: bool) -> ValueError:
    if expected:
        return ValueError(
            f"{name} has {text!r}, which cannot be read as a date. Write it as '2010-03-30'."
        )
    return ValueError(f"{name} has the text {text!r}. Pass a number or, for dates, use time_unit=.")
