"""The labels along each axis of a container, whichever library made it."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import as_frame, is_xarray
from ..dates.calendars import DURATION
from ..dates.dates import YEARS, Dates, as_dates, packed_dates

_TIME_NAME = re.compile(
    r"(?i)t|(time(stamp)?|date(time)?|frame|year|month|day|epoch|mjd)s?([_ ].*)?"
)


def names_time(name: Any) -> bool:
    return isinstance(name, str) and bool(_TIME_NAME.fullmatch(name))


@dataclass(frozen=True, eq=False)
class Labels:
    """A pandas index, an xarray coordinate or a table's column names.

    `code` is how the user would write them, and `sort` how to put the container in their order.
    A `coordinate` was put there on purpose, whereas an index may only number rows.
    """

    index: Any
    name: Any
    code: str
    sort: str
    coordinate: bool = False

    def __len__(self) -> int:
        return len(self.index)

    @cached_property
    def dates(self) -> Dates | None:
        for level in () if _is_range(self.index) else self._levels:
            dates = as_dates(level, self.code)
            if dates is not None or (dates := packed_dates(level)) is not None:
                return dates
        return None

    @cached_property
    def entries(self) -> NDArray[Any]:
        """One value for each label, which orders them."""
        if self._counts_years:
            return self.index.argsort().argsort()
        level = (self._varying or self._levels)[-1]
        entries = np.asarray(getattr(level, "mid", level))
        if len(entries) and all(
            isinstance(e, str) and len(e) == 4 and e.isdecimal() for e in entries
        ):
            years = entries.astype(int)
            return years if _are_years(years) else entries
        return entries

    @property
    def numeric(self) -> bool:
        return self.dates is None and self.entries.dtype.kind in "fiu"

    @property
    def is_time(self) -> bool:
        """Whether the labels say that this axis is time."""
        return names_time(self.name) or self.dates is not None

    @property
    def has_order(self) -> bool:
        """Whether the values belong in the order of these numbers, as they need not for rows'."""
        meant = self.coordinate or self.is_time or self._counts_years
        return meant or self.entries.dtype.kind == "f" or _are_years(self.entries)

    @property
    def stacked(self) -> bool:
        """Whether the labels name several series, one after another."""
        if len(self._varying) > 1:
            return not self._counts_years
        if self.dates is not None or self.numeric:
            return False
        text = self.entries.astype(str)
        runs = 1 + int(np.count_nonzero(text[1:] != text[:-1]))
        return 1 < runs <= len(self) / 2

    @property
    def is_default(self) -> bool:
        """Whether the labels are 0, 1, 2, ..., as a container has when it was given none."""
        if _is_range(self.index):
            return (self.index.start, self.index.step) == (0, 1)
        return self.numeric and np.array_equal(self.entries, np.arange(len(self)))

    @cached_property
    def _levels(self) -> list[Any]:
        count = getattr(self.index, "nlevels", 1)
        return [self.index.get_level_values(k) for k in range(count)] if count > 1 else [self.index]

    @cached_property
    def _varying(self) -> list[Any]:
        if len(self._levels) == 1:
            return self._levels
        return [level for level in self._levels if level.nunique() > 1]

    @property
    def _counts_years(self) -> bool:
        """Whether the levels are parts of one date, such as a year and a month."""
        if len(self._varying) < 2 or self.dates is not None or not self.index.is_unique:
            return False
        outer = self._varying[0]
        in_years = outer.name is None and _are_years(np.asarray(outer))
        return in_years or str(outer.name).lower() in ("year", "yr")


def read_labels(container: Any, name: str) -> tuple[Labels | None, ...]:
    """Return the labels of each axis. A container that can have none gives an empty tuple."""
    if isinstance(container, np.ndarray | list | tuple):
        return ()
    if hasattr(container, "iloc"):
        index = container.index
        rows = Labels(index, index.names[-1], f"{name}.index", f"{name}.sort_index()")
        if container.ndim == 1:
            return (rows,)
        columns = container.columns
        return rows, Labels(columns, columns.name, f"{name}.columns", f"{name}.sort_index(axis=1)")
    if is_xarray(container):
        return tuple(_coordinate(container, dim, name) for dim in container.dims)
    frame = as_frame(container)
    if frame is not None:
        sort = f"{name}.select(sorted({name}.columns))"
        return None, Labels(frame.columns, None, f"{name}.columns", sort)
    return ()


def row_labels(container: Any, name: str) -> Labels | None:
    return next(iter(read_labels(container, name)), None)


def of_dates(dates: Any, name: str) -> Labels | None:
    """Return an argument's dates as labels, if it has dates."""
    labels = Labels(dates, None, name, "")
    return labels if labels.dates is not None else None


def check_agreement(own: Labels | None, other: Labels | None, name: str) -> None:
    """Refuse an argument that goes with the data by position, if its labels say otherwise.

    `other` may run on beyond `own`, as what paths of several lengths share does.
    """
    if own is None or other is None or own.index is other.index or len(other) < len(own):
        return
    differ = _differences(own, other)
    if differ.any():
        at = int(differ.argmax())
        raise ValueError(
            f"{other.code} and {own.code} differ: at position {at} they have {_text(other, at)} "
            f"and {_text(own, at)}. Align them, as with reindex, or pass {name} as a NumPy array "
            "to match them by position."
        )


def _differences(own: Labels, other: Labels) -> NDArray[np.bool_]:
    """Labels of different kinds, such as dates and row numbers, do not contradict each other."""
    size, nothing = len(own), np.zeros(0, bool)
    if own.dates is not None and other.dates is not None:
        first, second = own.dates, other.dates[:size]
        if (first.calendar == DURATION) != (second.calendar == DURATION):
            return nothing
        second = second.on_calendar(first.calendar)
        if first.zone is None or second.zone is None:
            differ = (first.days != second.days) | (first.nanos != second.nanos)
        else:
            differ = np.not_equal(first.instants, second.instants).any(axis=0)
        return differ
    if own.dates is not None or other.dates is not None or own.numeric != other.numeric:
        return nothing
    if own.is_default or other.is_default:
        same_labels = np.array_equal(np.sort(own.entries), np.sort(other.entries[:size]))
        if not same_labels:
            return nothing
    if getattr(own.index, "nlevels", 1) == getattr(other.index, "nlevels", 1) > 1:
        return np.asarray(own.index != other.index[:size])
    return own.entries != other.entries[:size]


def _text(labels: Labels, position: int) -> str:
    if labels.dates is not None:
        return labels.dates.text(position)
    return str(labels.index[position])


def _coordinate(array: Any, dim: Any, name: str) -> Labels:
    """Return a dimension's index, unless another of its coordinates holds the times."""
    keys = [dim, *(key for key, values in array.coords.items() if values.dims == (dim,))]
    candidates = [
        Labels(array[key].to_index(), key, f"{name}[{key!r}]", f"{name}.sortby({key!r})", True)
        for key in keys
    ]
    if candidates[0].stacked:
        return candidates[0]
    return max(candidates, key=lambda labels: (labels.dates is not None, labels.is_time))


def _is_range(index: Any) -> bool:
    return isinstance(index, range) or type(index).__name__ == "RangeIndex"


def _are_years(numbers: NDArray[Any]) -> bool:
    numeric = numbers.dtype.kind in "fiu"
    return numeric and YEARS[0] < numbers.min() < numbers.max() < YEARS[1]
