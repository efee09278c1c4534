"""Observed paths, grouped where their grids agree."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model import Array, Batch, Grid, Indices
from .arrays import as_rows, place
from .axis import Axis, read_axis
from .dates import check_dates
from .ragged import Ragged


class Group(NamedTuple):
    """Rows that have the same values observed, the columns of those values, and their grid."""

    rows: Indices
    columns: Indices | None
    grid: Grid


@dataclass(frozen=True, eq=False)
class Observations:
    """Paths in rows, with NaN where a value is missing. Each starts where `axis` does."""

    values: Ragged
    axis: Axis

    def __len__(self) -> int:
        return len(self.values)

    def copy(self) -> "Observations":
        return Observations(self.values.copy(), self.axis)

    def select(self, rows: Indices) -> "Observations":
        return Observations(self.values.select(rows), self.axis)

    @cached_property
    def counts(self) -> Indices:
        """The number of increments that each row has."""
        return np.maximum(self.values.lengths - self._missing - (self.axis.kind == "levels"), 0)

    @cached_property
    def groups(self) -> list[Group]:
        """The rows that have an increment: complete ones, then the others in their order."""
        lengths, patterns = self.values.lengths, dict[object, list[int]]()
        keys = np.where(self.counts, lengths, -1)
        if (keys == self.axis.width).all() and not self._missing.any():
            return [Group(np.arange(len(self)), None, self.axis.grid)]
        for row in np.flatnonzero(self.counts).tolist():
            mask = np.isnan(self.values[row]).tobytes() if self._missing[row] else None
            digest = mask and hashlib.blake2b(mask, digest_size=16).digest()
            patterns.setdefault((lengths[row], digest), []).append(row)
        groups = [self._group(np.array(rows)) for rows in patterns.values()]
        return sorted(groups, key=lambda group: group.columns is not None)

    def observed(self, group: Group) -> Array:
        values = self.values.matrix(group.rows)
        return values if group.columns is None else values[:, group.columns]

    def batch(self, group: Group) -> Batch:
        with np.errstate(all="ignore"):  # overflow is reported once the fit is known
            return Batch.centred(group.grid, self.axis.to_increments(self.observed(group)))

    def batches(self) -> list[Batch]:
        return [self.batch(group) for group in self.groups]

    def padded(self, row: int) -> Array:
        """Return a row with a value or NaN for every time of the axis."""
        return np.append(self.values[row], [np.nan] * (self.axis.width - self.values.lengths[row]))

    def require(self, minimum: int, remedy: str = "Drop that row.") -> None:
        """Refuse a row that has fewer increments than `minimum`."""
        row = int(np.argmax(self.counts < minimum))
        if self.counts[row] < minimum:
            subject = f"Row {row} of Z"
            if len(self) == 1:
                subject, remedy = "Z", "A fit needs at least 2 increments."
            raise ValueError(
                f"{subject} has {self.counts[row]} observed increment(s) with "
                f"kind={self.axis.kind!r}, which is fewer than {minimum}. {remedy}"
            )

    def _group(self, rows: Indices) -> Group:
        columns = np.flatnonzero(~np.isnan(self.values[rows[0]]))
        if len(columns) == self.axis.width:
            return Group(rows, None, self.axis.grid)
        return Group(rows, columns, self.axis.observed_grid(columns))

    @cached_property
    def _missing(self) -> Indices:
        flat = self.values.flat
        with np.errstate(all="ignore"):
            if np.isfinite(np.add.reduce(flat, dtype=float)):
                return np.zeros(len(self), np.intp)
        infinite = self.values.count(np.isinf(flat))
        if infinite.any():
            row = int(np.flatnonzero(infinite)[0])
            column = int(np.isinf(self.values[row]).argmax())
            raise ValueError(
                f"Z contains infinity: {place('Z', (row, column)[len(self) == 1 :])} is "
                f"{self.values[row][column]}. Put NaN there if the value is missing."
            )
        return self.values.count(np.isnan(flat))


def read_observations(
    Z: ArrayLike, kind: str, h: float, times: ArrayLike | None, timed: bool = False
) -> Observations:
    """Read paths and their axis. `timed` says that the caller has times for them elsewhere."""
    values = as_rows(Z)
    check_dates(Z, timed or times is not None)
    observations = Observations(values, read_axis(int(values.lengths.max()), kind, h, times))
    if not observations.axis.n:
        observations.require(1)
    return observations
