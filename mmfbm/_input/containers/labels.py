"""The labels along each dimension of a container, and what they seem to mean."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..._runtime.lazy import lazy
from ..arrays import as_frame, is_xarray
from ..dates.dates import Dates
from ..dates.packed import FIRST_YEAR, LAST_YEAR, unpack_dates
from ..dates.parts import holds_years, join_parts
from ..dates.reader import Times, spot_times
from ..dates.text import UnreadDatesError

_TIME_NAME = re.compile(
    r"(?i)t|(time(stamp)?|date(time)?|frame|year|month|day|epoch|mjd)s?([_ ].*)?"
)


def names_time(name: Any) -> bool:
    """Whether the name of a column or a dimension is a usual one for time."""
    return isinstance(name, str) and bool(_TIME_NAME.fullmatch(name))


@dataclass(frozen=True, eq=False)
class Labels:
    """A pandas index, an xarray coordinate or a table's column names.

    Attributes
    ----------
    index : sequence
        The user's own object.
    name : hashable or None
    code, sort_code : str
        For messages: how the user would write the labels, and sort the container by them.
    coordinate : bool
        Whether they are xarray's. Those were put there on purpose, whereas an index may only
        number rows.
    """

    index: Any
    name: Any
    code: str
    sort_code: str
    coordinate: bool = False

    @classmethod
    def of_times(cls, times: Times, code: str) -> Self | None:
        """Return an argument's times as labels, to compare with others, if they are dates."""
        if times.dates is None or times.dates.tentative:
            return None
        return cls(times.dates, None, code, "")

    def __len__(self) -> int:
        return len(self.index)

    @property
    def dates(self) -> Dates | None:
        """The dates or durations in the first level that has any, or increasing `joined` ones."""
        return self._reading if isinstance(self._reading, Dates) else None

    @property
    def sure_dates(self) -> Dates | None:
        """The `dates`, unless they are tentative."""
        return None if self.dates is None or self.dates.tentative else self.dates

    @property
    def unread(self) -> str | None:
        """Why text that looks like dates gives no `dates`, with a remedy."""
        return self._reading if isinstance(self._reading, str) else None

    @lazy
    def joined(self) -> Dates | None:
        """The dates that several levels spell together, as a year and a month do, in any order."""
        return join_parts(self._varying_levels)

    @property
    def are_parts_of_dates(self) -> bool:
        """Whether the levels are a year and parts of it, and yet give no `dates`."""
        if len(self._varying_levels) < 2 or self.dates is not None or not self.index.is_unique:
            return False
        return self.joined is not None or holds_years(self._varying_levels[0])

    @property
    def named_part(self) -> str | None:
        """An entry of a level within the year that holds text, such as "Apr", if there is one."""
        firsts = (level[0] for level in self._varying_levels[1:])
        return next((first for first in firsts if isinstance(first, str)), None)

    @lazy
    def entries(self) -> NDArray[Any]:
        """One value for each label, by which they are ordered."""
        if self.are_parts_of_dates:
            return self._order_of_parts().argsort()
        level = (self._varying_levels or self._levels)[-1]
        entries = np.asarray(getattr(level, "mid", level))
        if len(entries) and all(map(_is_four_digits, entries)):
            years = entries.astype(int)
            return years if _are_years(years) else entries
        return entries

    @lazy
    def steps(self) -> Array:
        """The differences between neighbours, in nanoseconds for dates. Other text has none."""
        if self.dates is not None:
            return self.dates.steps
        if not self.numeric:
            return np.zeros(0)
        kind = float if self.entries.dtype.kind == "f" else np.int64
        return np.diff(self.entries.astype(kind, copy=False)).astype(float, copy=False)

    @property
    def numeric(self) -> bool:
        """Whether the labels are plain numbers."""
        return self.dates is None and self.entries.dtype.kind in "fiu"

    @property
    def names(self) -> NDArray[np.str_] | None:
        """The labels as text, if they are neither numbers nor dates, and have one level."""
        if len(self._levels) > 1 or _is_range(self.index) or self.sure_dates is not None:
            return None
        return self.entries.astype(str) if self.entries.dtype.kind in "OUS" else None

    @property
    def are_years(self) -> bool:
        """Whether the labels are different numbers that could all be years."""
        return len(self) > 1 and not self.is_default and self.numeric and _are_years(self.entries)

    @property
    def is_time(self) -> bool:
        """Whether the labels, or their name, say that this dimension is time."""
        return names_time(self.name) or self.sure_dates is not None

    @property
    def has_order(self) -> bool:
        """Whether the values belong in the order of these numbers, as they need not for rows'."""
        if self.coordinate or self.is_time or self.are_parts_of_dates:
            return True
        entries = self.entries
        return entries.dtype.kind == "f" or _are_years(entries) or bool(unpack_dates(entries))

    @property
    def stacked(self) -> bool:
        """Whether the labels name several series, one after another."""
        if len(self._varying_levels) > 1:
            return not (
                self.are_parts_of_dates or (self.joined is not None and self.index.is_unique)
            )
        if self.dates is not None or self.numeric:
            return False
        text = self.entries.astype(str)
        n_runs = 1 + int(np.count_nonzero(text[1:] != text[:-1]))
        return 1 < n_runs <= len(self) / 2

    @lazy
    def is_default(self) -> bool:
        """Whether the labels are 0, 1, 2, ..., as a container has when it was given none."""
        if _is_range(self.index):
            return (self.index.start, self.index.step) == (0, 1)
        return self.numeric and np.array_equal(self.entries, np.arange(len(self)))

    def text(self, position: int) -> str:
        """Write one label, for a message."""
        dates = self.sure_dates
        return str(self.index[position]) if dates is None else dates.text(position)

    @lazy
    def _reading(self) -> Dates | str | None:
        """The dates, or else the reason why text that looks like them cannot be read."""
        if isinstance(self.index, Dates):
            return self.index
        if self.joined is not None and (self.joined.steps > 0).all():
            return self.joined
        reason = None
        for level in () if _is_range(self.index) else self._levels_varying_first:
            try:
                times = spot_times(level, self.code)
            except UnreadDatesError as error:
                reason = str(error)
                continue
            if times is None or times.dates is None:
                continue
            if not times.dates.tentative or _runs_one_way(times.dates):
                return times.dates
            if times.numbers is None and times.dates.digits is None:
                reason = (
                    f"{self.code} has {str(level[0])!r}, which lacks its day or its century, and "
                    "such labels are read only if they are in order. Convert them with "
                    "pandas.to_datetime(..., format=...)."
                )
        return reason

    @lazy
    def _levels(self) -> list[Any]:
        count = getattr(self.index, "nlevels", 1)
        return [self.index.get_level_values(k) for k in range(count)] if count > 1 else [self.index]

    @lazy
    def _varying_levels(self) -> list[Any]:
        if len(self._levels) == 1:
            return self._levels
        return [level for level in self._levels if level.nunique() > 1]

    def _order_of_parts(self) -> NDArray[np.intp]:
        """Return the positions that sort parts of dates by time."""
        if self.joined is not None:
            return self.joined.days.argsort()
        if self.named_part is not None:  # unknown names are taken to be in order within a year
            return np.asarray(self._varying_levels[0]).argsort(kind="stable")
        return np.asarray(self.index.argsort())

    @property
    def _levels_varying_first(self) -> list[Any]:
        return sorted(self._levels, key=lambda one: all(one is not x for x in self._varying_levels))


def read_labels(container: Any, name: str) -> tuple[Labels | None, ...]:
    """Return the labels of each dimension. A container that can have none gives an empty tuple."""
    if isinstance(container, np.ndarray | list | tuple):
        return ()
    if hasattr(container, "iloc"):
        index = _without_lone_level(container.index)
        rows = Labels(index, index.names[-1], f"{name}.index", f"{name}.sort_index()")
        if container.ndim == 1:
            return (rows,)
        columns = _without_lone_level(container.columns)
        return rows, Labels(columns, columns.name, f"{name}.columns", f"{name}.sort_index(axis=1)")
    if is_xarray(container):
        return tuple(_coordinate(container, dim, name) for dim in container.dims)
    frame = as_frame(container)
    if frame is not None:
        sort_code = f"{name}.select(sorted({name}.columns))"
        return None, Labels(frame.columns, None, f"{name}.columns", sort_code)
    return ()


def row_labels(container: Any, name: str) -> Labels | None:
    """Return the labels of the first dimension, if there are any."""
    return next(iter(read_labels(container, name)), None)


def _without_lone_level(index: Any) -> Any:
    """Return a MultiIndex of one level as a plain index, and any other index as it is."""
    return index.get_level_values(0) if index.nlevels == 1 else index


def _coordinate(array: Any, dim: Any, name: str) -> Labels:
    """Return a dimension's index, unless another of its coordinates holds the times."""
    others = [key for key, values in array.coords.items() if values.dims == (dim,) and key != dim]
    candidates = [
        Labels(index, key, f"{name}[{key!r}]", f"{name}.sortby({key!r})", True)
        for key in (dim, *others)
        for index in [_without_lone_level(array[key].to_index())]
        if key == dim or len(index) < 2 or index.nunique() > 1  # a constant is no time axis
    ]
    if candidates[0].stacked:
        return candidates[0]
    return max(
        candidates,
        key=lambda each: (each.sure_dates is not None, each.is_time, each.dates is not None),
    )


def _runs_one_way(dates: Dates) -> bool:
    return dates.missing is None and bool((dates.steps > 0).all() or (dates.steps < 0).all())


def _is_range(index: Any) -> bool:
    return isinstance(index, range) or type(index).__name__ == "RangeIndex"


def _is_four_digits(entry: Any) -> bool:
    return isinstance(entry, str) and len(entry) == 4 and entry.isdecimal()


def _are_years(numbers: NDArray[Any]) -> bool:
    return numbers.dtype.kind in "fiu" and FIRST_YEAR < numbers.min() < numbers.max() < LAST_YEAR
