"""Observed paths on their axis, with their regressors, grouped where their grids agree."""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._model import Array, Batch, Form, Grid, Indices
from ..._model.mean import Mean
from ..._runtime.lazy import lazy
from ..._runtime.warnings import warn
from ..arrays import place
from ..containers.data import Data
from .sampling import (
    Sampling,
)

# A jump this many steps after a value is at that value, but for rounding.
_COINCIDENT = 1e-7


class Group(NamedTuple):
    """Rows that share a grid and regressors. `columns` lists their values, if any is missing."""

    rows: Indices
    columns: Indices | None
    grid: Grid


@dataclass(eq=False)
class Dataset:
    """Each path has one row of `data` for each of its axes.

    If these paths are only some of the user's, `numbers` says which.
    """

    data: Data
    sampling: Sampling
    mean: Mean
    numbers: Indices | None = None

    def __len__(self) -> int:
        return len(self.data.values) // self.data.n_axes

    def copy(self) -> "Dataset":
        return Dataset(self.data.copy(), self.sampling, self.mean, self.numbers)

    def select(self, paths: Indices) -> "Dataset":
        return Dataset(self.data.select(paths), self.sampling, self.mean, self.numbered(paths))

    @lazy
    def width(self) -> int:
        """The number of values in the longest path, observed or not."""
        return int(self.data.values.lengths[self.longest])

    @property
    def longest(self) -> int:
        """The first row of that path."""
        return int(self.data.values.lengths.argmax())

    @lazy
    def counts(self) -> Indices:
        """The number of increments that each row has."""
        return np.maximum(self.data.values.lengths - self._missing - self.sampling.has_level, 0)

    @lazy
    def groups(self) -> list[Group]:
        """The rows that have an increment: complete ones, then the others in their order."""
        data, lengths = self.data, self.data.values.lengths
        if len(lengths) == 1:
            return [self._group(np.zeros(1, np.intp))] if self.counts[0] else []
        shared = all(part is None or not part.starts.any() for part in (data.times, data.exog))
        complete = self.counts == self.width - self.sampling.has_level
        groups = []
        if shared and self.width > self.sampling.has_level and complete.any():
            groups.append(self._group(complete.nonzero()[0]))
            if len(groups[0].rows) == len(lengths):
                return groups
        patterns: dict[Any, list[int]] = {}
        plain = (shared & (self._missing == 0)).tolist()
        for row in np.flatnonzero((self.counts > 0) & ~(complete & shared)).tolist():
            patterns.setdefault(lengths[row] if plain[row] else self._pattern(row), []).append(row)
        return groups + [self._group(np.array(rows)) for rows in patterns.values()]

    @lazy
    def rows(self) -> Indices:
        """The rows of one group after another, as a solver numbers them."""
        parts = [group.rows for group in self.groups] or [np.empty(0, np.intp)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def batches(self) -> list[Batch]:
        with np.errstate(all="ignore"):  # overflow is reported once the fit is known
            return list(map(self._batch, self.groups))

    def times(self, row: int, columns: Indices | None = None) -> Array:
        """Return the times of a row's values, or of some of them, as they were given."""
        if self.data.times is not None:
            return self.data.times[row] if columns is None else self.data.times[row][columns]
        if columns is None:
            return self.sampling.default_times(self.data.values.lengths[row])
        return self.sampling.unit * np.add(columns, not self.sampling.has_level, dtype=float)

    def start(self, row: int) -> float:
        """Return the time of a row's first value, observed or not."""
        return self.times(row, np.zeros(1, np.intp)).item()

    @property
    def end(self) -> Array:
        """The time of the last value of all, observed or not, as an array of one."""
        if (times := self.data.times) is None:
            return self.times(0, np.array([self.width - 1]))
        return times.flat[(times.starts + times.lengths - 1)[times.lengths > 0]].max(keepdims=True)

    @property
    def shares_times(self) -> bool:
        return self.data.times is None or not self.data.times.starts.any()

    def regressors(self, row: int, columns: Indices | None = None) -> Array | None:
        """Return the columns of the mean after the drift, at a row's values or some of them."""
        if self.mean.n_columns == self.mean.drift:
            return None
        exog = None if self.data.exog is None else self.data.exog[row]
        if exog is not None and columns is not None:
            exog = exog[columns]
        if exog is not None and not (self.mean.seasons or self.mean.jumps):
            return exog.T
        times = self.times(row, columns)
        if self.data.times is None:  # these lie on the grid already
            return self._design(times, times, exog, on_grid=True)
        return self.regressors_at(times, exog, self.start(row))

    def regressors_at(self, times: Array, exog: Array | None, start: float | None) -> Array:
        """Return those columns at any times, on the grid through `start` if that is given."""
        snapped = times if start is None else self.sampling.snap(times, start)
        return self._design(times, snapped, exog, self.sampling.whole and start is not None)

    def stamps(self, times: Array) -> Array:
        """Return times to compare with those of jumps."""
        return times + max(_COINCIDENT * self.sampling.unit, self.data.clock.rounding)

    def dates(self, times: Array) -> Any:
        """Return times as the user gave them: as dates, if there was a time unit."""
        return self.data.clock.restore(times)

    def text(self, time: float) -> str:
        return self.data.clock.text(time)

    def arrange(self, rows: Array) -> Array:
        """Give a matrix with the rows of `data` a last dimension for axes, and one path none."""
        if self.data.axes is not None:
            rows = rows.reshape(len(self), self.data.n_axes, -1).swapaxes(1, 2)
        return rows[0] if len(self) == 1 else rows

    def numbered(self, paths: Indices) -> Indices:
        """Return the user's numbers for some of these paths."""
        return paths if self.numbers is None else self.numbers[paths]

    def place(self, row: int, column: int) -> str:
        """Write a value's place as users would find it."""
        data = self.data
        (path,) = self.numbered(np.array([row // data.n_axes]))
        if data.labelled:
            name = data.axes[row % data.n_axes] if data.axes else "Z"
            return f"{name} at time {self.text(self.times(row, np.array([column])).item())}"
        if len(self) == 1 and path == 0 and not data.layout.transposed:
            return place("Z", (column,))
        return place("Z", (column, path) if data.layout.transposed else (path, column))

    def label(self, path: int) -> str | None:
        return self.data.label(path)

    def check_numbering(self, times: Array, name: str, *, ahead: bool = False) -> None:
        """Warn of `times`, among the values or `ahead` of them, that may be meant as labels."""
        if self.data.numbering is None:
            return
        code, first, last = self.data.numbering
        start, end = self.start(0), self.end.item()
        meant = (times > last) & (last > end) if ahead else (times >= first) & (times <= last)
        if meant.any() and abs(first - start) + abs(last - end) > self.sampling.unit / 10:
            warn(
                f"{name} has {times[meant][0]:.10g}, and the values are taken to lie at times "
                f"{start:.10g} to {end:.10g}, although {code} runs from {first:.10g} to "
                f"{last:.10g}. To use those labels, fit with times={code}. If they are not "
                "times, fit a NumPy array."
            )

    def _design(self, times: Array, snapped: Array, exog: Array | None, on_grid: bool) -> Array:
        """Seasons follow the grid, and a jump lies between the times as they were given."""
        unit = self.sampling.unit
        even = on_grid and round((snapped[-1] - snapped[0]) / unit) == len(times) - 1
        stamps = self.stamps(times) if self.mean.jumps else times
        return self.mean.design(snapped, stamps, exog, unit if even else None)

    def _batch(self, group: Group) -> Batch:
        values = self.data.values.matrix(group.rows)
        if group.columns is not None:
            values = values.take(group.columns, axis=1)
        design = self.regressors(group.rows[0], group.columns)
        return Batch.centred(group.grid, values, design, self.mean.drift)

    def _group(self, rows: Indices) -> Group:
        row, columns = rows[0], None
        if self._missing[row]:
            values = self.data.values[row]
            columns = (values == values).nonzero()[0]
        elif self.data.times is None:
            return Group(rows, None, self.sampling.regular_grid(int(self.data.values.lengths[row])))
        return Group(rows, columns, self.sampling.grid(self.times(row, columns)))

    def _pattern(self, row: int) -> bytes:
        """Return a digest of all that fixes a row's grid and regressors."""
        data = self.data
        digest = hashlib.blake2b(np.isnan(data.values[row]).tobytes(), digest_size=16)
        if data.times is not None:
            times = data.times[row]
            if not (self.mean.seasons or self.mean.jumps or self.sampling.form == Form.PATH):
                times = (
                    times - times[0]
                ) / self.sampling.unit  # when a path starts does not matter
                times = np.rint(times) if self.sampling.whole else times
            digest.update(times.tobytes())
        if data.exog is not None:
            digest.update(data.exog.starts[row].tobytes())
        return digest.digest()

    @lazy
    def _missing(self) -> Indices:
        values = self.data.values
        with np.errstate(all="ignore"):
            if np.isfinite(np.add.reduce(values.flat, dtype=float)):
                return np.zeros(len(values), np.intp)
        for row in np.flatnonzero(values.count(np.isinf(values.flat)))[:1]:
            column = int(np.isinf(values[row]).argmax())
            raise ValueError(
                f"Z contains infinity: {self.place(row, column)} is {values[row][column]}. Put NaN "
                "there if the value is missing."
            )
        return values.count(np.isnan(values.flat))
