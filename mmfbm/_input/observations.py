"""Observed paths, grouped by which values they miss."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._model import Batch, Grid, Indices
from .._solvers import Solver, choose
from .arrays import as_numbers, place, snapshot
from .axis import Axis, read_axis
from .dates import check_dates


class Block(NamedTuple):
    """The observed values of some rows that miss the same ones. Small enough to send."""

    axis: Axis
    grid: Grid
    values: NDArray[Any]

    def batch(self) -> Batch:
        with np.errstate(all="ignore"):  # overflow is reported once the fit is known
            return Batch.centred(self.grid, self.axis.to_increments(self.values))


class Group(NamedTuple):
    """Rows that miss the same values, the columns that they have, and their grid."""

    rows: Indices
    columns: Indices | None
    grid: Grid


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths in rows, of any real type, with NaN where a value is missing."""

    values: NDArray[Any]
    axis: Axis

    def snapshot(self) -> "Paths":
        """Return a copy that later changes to the user's array cannot reach."""
        return Paths(snapshot(self.values), self.axis)

    @cached_property
    def patterns(self) -> list[Indices]:
        """The rows of each pattern of missing values."""
        complete = self._complete
        if np.count_nonzero(complete) == len(complete):
            return [np.arange(len(complete))]
        patterns: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(~complete).tolist():
            self._refuse_infinity(row)
            # A digest, because overlapping windows can have as many patterns as rows.
            mask = np.packbits(np.isnan(self.values[row])).tobytes()
            key = hashlib.blake2b(mask, digest_size=16).digest()
            patterns.setdefault(key, []).append(row)
        rows = [np.flatnonzero(complete), *map(np.array, patterns.values())]
        return rows if len(rows[0]) else rows[1:]

    def count(self, row: int) -> int:
        """Return the number of increments that a row has."""
        missing = 0 if self._complete[row] else np.count_nonzero(np.isnan(self.values[row]))
        return max(self.axis.n - int(missing), 0)

    def group(self, rows: Indices) -> Group:
        """Return the group of one of `patterns`."""
        n = self.count(rows[0])
        if not n:
            raise self.too_short(rows[0], 1)
        columns = None if n == self.axis.n else np.flatnonzero(~np.isnan(self.values[rows[0]]))
        return Group(rows, columns, self.axis.observed_grid(columns))

    def groups(self) -> list[Group]:
        return [self.group(rows) for rows in self.patterns]

    def block(self, group: Group) -> Block:
        rows, columns, grid = group
        consecutive = rows[-1] - rows[0] == len(rows) - 1
        values = self.values[rows[0] : rows[-1] + 1] if consecutive else self.values[rows]
        return Block(self.axis, grid, values if columns is None else values[:, columns])

    def batches(self) -> list[Batch]:
        return [self.block(group).batch() for group in self.groups()]

    def solver(self, name: str) -> type[Solver]:
        """Return the named solver, if it can take these paths."""
        longest = max(self.count(rows[0]) for rows in self.patterns)
        complete = len(self.patterns) == 1 and longest == self.axis.n
        return choose(name, longest, complete and self.axis.grid.regular)

    def too_short(self, row: int, minimum: int, remedy: str = "Drop that row.") -> ValueError:
        subject = f"Row {row} of Z"
        if len(self.values) == 1:
            subject, remedy = "Z", "A fit needs at least 2 increments."
        return ValueError(
            f"{subject} has {self.count(row)} observed increment(s) with kind={self.axis.kind!r}, "
            f"which is fewer than {minimum}. {remedy}"
        )

    @cached_property
    def _complete(self) -> NDArray[np.bool_]:
        """Rows that are certainly finite. The others may only have a sum that overflows."""
        with np.errstate(all="ignore"):
            return np.isfinite(np.add.reduce(self.values, axis=1, dtype=float))

    def _refuse_infinity(self, row: int) -> None:
        infinite = np.isinf(self.values[row])
        if infinite.any():
            column = int(infinite.argmax())
            index = (row, column) if len(self.values) > 1 else (column,)
            raise ValueError(
                f"Z contains infinity: {place('Z', index)} is {self.values[row, column]}. Put NaN "
                "there if the value is missing."
            )


def _read_values(Z: ArrayLike, has_times: bool) -> NDArray[Any]:
    """Return paths in rows. A 1-D array or a single column is one path."""
    values = as_numbers(Z, "Z")
    if values.ndim not in (1, 2):
        found = f"a {values.ndim}-D array of shape {values.shape}" if values.ndim else repr(Z)
        raise ValueError(f"Z must be 1-D (one path) or 2-D (paths in rows); got {found}.")
    if not values.size:
        raise ValueError(
            f"Z is empty: it has 0 {'feature' if len(values) else 'sample'}(s) "
            f"(shape={values.shape}) while a minimum of 2 is required. Pass at least 2 increments."
        )
    check_dates(Z, has_times)
    return values.reshape(1, -1) if values.ndim == 1 or values.shape[1] == 1 else values


def read_paths(
    Z: ArrayLike, kind: str, h: float, times: ArrayLike | None, timed: bool = False
) -> Paths:
    """Read paths and their axis. `timed` says that the caller has times for them elsewhere."""
    values = _read_values(Z, timed or times is not None)
    paths = Paths(values, read_axis(values.shape[1], kind, h, times))
    if not paths.axis.n:
        raise paths.too_short(0, 1)
    return paths
